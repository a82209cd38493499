"""`load_fit`: the result of a fit, from its folder."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from cryptfate.api.saved import find_fit, fit_file, read_fit
from cryptfate.calibration.deferred import Deferred
from cryptfate.experiments import FITS
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError
from cryptfate.moran.simulation.sampling import choose_workers
from cryptfate.results.base import announce
from cryptfate.results.fits.fitted import Fitted
from cryptfate.study.run import Study, about_faults, load
from cryptfate.study.scenario.loading import load_scenario


def load_fit(folder: str | os.PathLike[str]) -> Fitted:
    """The fit that `out` or `save` wrote into a folder, with its figures and draws.

    Nothing is fitted again, unless the folder is of release 0.2.0 or earlier. A damaged fit is
    refused, and damage to a table or a figure beside it brings a warning. If a study has several
    fits, give the file of one, such as "study/fits/fit_clones.json".
    """
    file, path = find_fit(folder), Path(folder).expanduser()
    if file is None:
        return announce(refit(path))
    fit = read_fit(file)
    beside = _study(path).diagnostics if path.is_dir() else ()
    damage = [each for each in beside if each.code == "damaged"]
    return announce(replace(fit, diagnostics=(*damage, *fit.diagnostics)))


def refit(folder: Path) -> Fitted:
    """That of a study which was written before fits were saved whole."""
    from cryptfate.study.verbs import ask

    study = _study(folder)
    sections = [section for section in study._sections if section.name in FITS]
    if not sections:
        raise InputError(f"The study in '{folder}' has no fit; open it with cryptfate.load.")
    for section in sections:
        if (name := fit_file(section.name)) in section.checksums:
            raise InputError(about_faults(folder, {name: "is missing"}))
    record, name = study.provenance, sections[0].name
    draft = ask(
        load_scenario(record["inputs"]["scenario"]), name, record["seed"], choose_workers(None)
    )
    if (fit := draft.fit) is None:
        raise SolverError(" ".join(draft.section.warnings))
    text = (
        f"'{folder}' was written by cryptfate {record['versions']['cryptfate']}, which saved no "
        f"whole fit, so [{name}] was fitted again from its data. {_agreement(fit, study)} To save "
        f"the wait, run {folder / 'provenance.json'} into a new folder, or use save."
    )
    note, crypts = Diagnostic("refitted", text), fit._crypts
    return replace(
        fit,
        diagnostics=(note, *fit.diagnostics),
        _crypts=Deferred(
            lambda: tuple(replace(c, diagnostics=(note, *c.diagnostics)) for c in crypts.get())
        ),
    )


def _study(folder: Path) -> Study:
    with warnings.catch_warnings(action="ignore", category=CryptfateWarning):
        return load(folder)


def _agreement(fit: Fitted, study: Study) -> str:
    """Later releases have corrected some answers."""
    saved: dict[str, list[float]] = {}
    for row in study.estimates:  # a study may have fitted several models
        saved.setdefault(row["parameter"], []).append(row["value"])
    moved = [
        f"{label} was {values[0]:.4g} and is {now.value:.4g}"
        for label, values in saved.items()
        if (now := fit.estimates.get(label))
        and all(abs(now.value - value) > 0.005 * abs(value) + 1e-9 for value in values)
    ]
    if gone := saved.keys() - fit.estimates.keys():
        moved.append(f"{', '.join(sorted(gone))} are no longer fitted")
    return f"The estimates have changed: {'; '.join(moved)}." if moved else "The estimates agree."
