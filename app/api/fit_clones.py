"""`fit_clones`: stem-cell dynamics from clone sizes over time."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.clones.analysis import analyse
from cryptfate.calibration.experiments.clones.models import Plugged, TwoCompartment
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.experiments.clones.report import report
from cryptfate.calibration.inference.bootstrap import check_samples
from cryptfate.calibration.inference.unknowns import rivals_of
from cryptfate.calibration.reading.clone_table import CloneTable, read_clone_tables
from cryptfate.calibration.reading.sources import Source
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Structure
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import choose_seed
from cryptfate.results.base import announce
from cryptfate.results.clone_fit import CloneFit

Clones: TypeAlias = Source | Sequence[Mapping[str, Any]]


def fit_clones(
    control: Clones,
    *,
    mutant: Clones | None = None,
    model: str = "one-ring",
    free: str | Sequence[str] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    versus: Sequence[Mapping[str, Any]] = (),
    structure: Structure | None = None,
    hold_control: bool = False,
    replacement_rate: float | None = None,
    lag: float | None = None,
    bins: int | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    **parameters: float | None,
) -> CloneFit:
    """Fit the sizes of labelled clones on several days after labelling.

    The control gives the number of stem cells, their replacement rate per day, and the lag before
    a clone begins to grow. A mutant's clones then give its advantage and its fixation probability.

    Args:
        control: wild-type clones, as a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
        mutant: mutant clones from the same tissue.
        model: "one-ring" fits the chance `p_replace` that a mutant wins against a neighbour.
            "two-compartment" fits the crypt's own parameters, and ranks changed division, changed
            differentiation and dedifferentiation by AIC. Any other name is a plugin's.
        free: the mutant's parameters to estimate in "two-compartment", by default `eta_mut`.
        bounds: (lowest, highest) by name, for anything that is fitted.
        versus: other models to rank with this one by AIC, each as the options and parameters in
            which it differs: `[{"p_replace": 0.5}, {"lag": 0}]`.
        structure: that of "two-compartment", by default the rings.
        hold_control: treat the control's best values as exact when fitting the mutant. By default
            the two tables are fitted together, so that the intervals carry both uncertainties.
        replacement_rate: hold it at this value. So too `lag` and `n_sc`.
        bins: the parts into which the crypt was divided, where the table does not say.
        bootstrap: the number of simulated repeats of the experiment, for a second interval.
        seed: for the bootstrap; by default a fresh one, kept in the result's provenance.
        parameters: `n_sc`, and for "two-compartment" any field of `Parameters`. There `n_dc` is by
            default `n_sc`, and each of the mutant's values is by default the wild type's. In
            other models, one of their own parameters is held for the mutant.

    >>> clones = pd.DataFrame({"size": [1, 2, 3, 4], 5: [61, 27, 9, 3], 20: [22, 26, 19, 33]})
    >>> fit_clones(clones, lag=0).estimates["n_sc"].value
    4
    """
    options = {"model": model, "free": free, "bounds": bounds, "structure": structure}
    question = Question.choose(
        options | {"replacement_rate": replacement_rate, "lag": lag} | parameters
    )
    rivals = rivals_of(question.varied, versus)
    _check_mutant(question, mutant, hold_control)
    samples, seed = check_samples(bootstrap), choose_seed(seed)

    sources = {"control": control} | ({} if mutant is None else {"mutant": mutant})
    tables = read_clone_tables({role: _as_source(s) for role, s in sources.items()}, bins=bins)
    for asked in (question, *rivals.values()):
        asked.check_timing(max(float(table.days[-1]) for table in tables.values()))
    mutants = {role: table for role, table in tables.items() if role != "control"}
    with progress("Fitting (model evaluations)", None) as tick:
        analysis = analyse(
            question, tables["control"], mutants, rivals, hold_control=hold_control, tick=tick
        )
        analysis = analysis.with_bootstrap(samples, np.random.default_rng(seed))

    # The counts as read stand in for the tables, so that the fit repeats without the files.
    inputs: dict[str, Any] = {role: _rows(table) for role, table in tables.items()}
    inputs |= {"hold_control": hold_control} | question.inputs(bool(mutants))
    inputs |= {"versus": [rival.changes for rival in rivals.values()]} if rivals else {}
    inputs |= {"bootstrap": samples, "seed": seed} if samples else {}
    record = provenance("fit_clones", inputs)
    record["data"] = {
        role: os.fspath(source) if isinstance(source, str | os.PathLike) else None
        for role, source in sources.items()
    }
    if isinstance(question.model, Plugged):
        record["models"] = {model: question.model.plugin.origin}
    held = question.model.held(bool(mutants))
    if isinstance(question.model, TwoCompartment) and "n_sc" in question.held:
        held = {"n_sc": question.held["n_sc"]} | held
    fields: dict[str, Any] = {
        "model": model,
        "structure": inputs.get("structure"),
        "hold_control": hold_control,
    }
    return announce(CloneFit(**report(analysis), **fields, held=held, provenance=record))


def _check_mutant(question: Question, mutant: object, hold_control: object) -> None:
    if not isinstance(hold_control, bool):
        raise InputError(f"hold_control = {hold_control!r} is neither True nor False; give one.")
    given = question.options | {"hold_control": hold_control or None}
    for name in (*question.model.fittable(), "free", "hold_control") if mutant is None else ():
        if (value := given.get(name)) is not None:
            raise InputError(f"{name} = {value!r} needs a mutant; give that, or leave {name} out.")


def _as_source(clones: Any) -> Source:
    return pd.DataFrame(clones) if isinstance(clones, list | tuple) else clones


def _rows(table: CloneTable) -> list[dict[str, int]]:
    """In a form that is read back without a doubt about the bins or the days."""
    days = [f"{day:.15g} days" for day in table.days]
    return [
        {f"size (1-{table.bins})": size} | dict(zip(days, counts, strict=True))
        for size, counts in enumerate(table.counts.T.tolist(), 1)
    ]
