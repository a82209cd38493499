"""`fit_clones`: stem-cell dynamics from clone sizes over time."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.clones.analysis import analyse
from cryptfate.calibration.experiments.clones.models import Plugged
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.experiments.clones.report import report
from cryptfate.calibration.experiments.clones.roles import control_and_mutants
from cryptfate.calibration.inference.bootstrap import check_samples
from cryptfate.calibration.inference.unknowns import rivals_of
from cryptfate.calibration.reading.clones.table import (
    as_rows,
    read_clone_groups,
)
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.moran.checks import check_flag
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import During
from cryptfate.moran.process import Structure
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.results.base import announce
from cryptfate.results.clone_fit import CloneFit
from cryptfate.results.fitted import inferred

Clones: TypeAlias = Source | Sequence[Mapping[str, Any]]


def fit_clones(
    control: Clones,
    *,
    mutant: Clones | Sequence[Clones] | None = None,
    reference: str | None = None,
    model: str = "one-ring",
    free: str | Sequence[str] | None = None,
    separate: str | Sequence[str] = (),
    bounds: Mapping[str, Sequence[float]] | None = None,
    prior: Mapping[str, Sequence[float]] | None = None,
    posterior: bool = False,
    versus: Sequence[Mapping[str, Any]] = (),
    structure: Structure | None = None,
    start: str | None = None,
    during: During = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    hold_control: bool = False,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
    p_replace: float | None = None,
    layout: str | None = None,
    days: Sequence[float] | None = None,
    unit: str | None = None,
    bins: int | None = None,
    scoring: str | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    **parameters: float | None,
) -> CloneFit:
    """Fit the sizes of labelled clones on several days after labelling.

    The control gives the number of stem cells, their replacement rate per day, and the lag before
    a clone begins to grow. A mutant's clones then give its advantage and its fixation probability.

    Args:
        control: wild-type clones, as a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
            It may hold several groups, in a column or in sheets.
        mutant: mutant clones from the same tissue, or a list of such tables.
        reference: the group that is the control, unless it is plainly called WT or control.
        model: "one-ring" fits the chance `p_replace` that a mutant wins against a neighbour.
            "two-compartment" fits the crypt's own parameters, and ranks changed division, changed
            differentiation and dedifferentiation by AIC. Any other name is a plugin's.
        free: the mutant's parameters to estimate in "two-compartment", by default `eta_mut`; and
            the tissue's, such as `eta` and `during.eta`, which need no mutant.
        separate: those of `n_sc`, `replacement_rate` and `lag` that each mutant has for itself.
        bounds: (lowest, highest) by name, for anything that is fitted.
        prior: (lowest, highest) by name. It is uniform, and frees a value that would be held.
        posterior: also draw from the posterior.
        versus: other models to rank with this one by AIC, each as the options and parameters in
            which it differs: `[{"p_replace": 0.5}, {"lag": 0}]`.
        structure: that of "two-compartment", by default the rings.
        start: where its labelled cells begin: "sc", "dc" or "random". A size counts stem cells.
        during: its injuries, in days from the labelling, as for `fit`.
        eta: its value for both genotypes. So too `u` and `r_dc`.
        hold_control: treat the control's best values as exact when fitting the mutant. By default
            the tables are fitted together, so that the intervals carry both uncertainties.
        replacement_rate: hold it at this value. So too `lag`, `n_sc` and `p_replace`.
        layout: whether cells are "counts" or single "clones", where the table does not show it.
        days: those of the columns, in a table without a header.
        unit: that of the sizes, such as "degrees" or "eighths", where the table does not say.
        bins: the parts into which the crypt was divided, where the table does not say.
        scoring: how sizes were put in bins. "stretched", the field's convention and the default,
            gives each size an equal stretch of them. "nearest" rounds the share that cells of
            unequal width cover.
        bootstrap: the number of simulated repeats of the experiment, for a second interval.
        seed: for the bootstrap and the posterior; by default a fresh one, kept in the provenance.
        parameters: `n_sc`, and for "two-compartment" any field of `Parameters`. There `n_dc` is by
            default `n_sc`, and each of the mutant's values is by default the wild type's. In
            other models, one of their own parameters is held for the mutant.

    >>> clones = pd.DataFrame({"size": [1, 2, 3, 4], 5: [61, 27, 9, 3], 20: [22, 26, 19, 33]})
    >>> fit_clones(clones, lag=0).estimates["n_sc"].value
    4
    """
    options: dict[str, Any] = {"model": model, "structure": structure, "p_replace": p_replace}
    options |= {"free": free, "separate": separate, "bounds": bounds, "prior": prior}
    options |= {"start": start, "during": during or None, "eta": eta, "u": u, "r_dc": r_dc}
    options |= {"replacement_rate": replacement_rate, "lag": lag, "scoring": scoring}
    question = Question.choose(options | parameters)
    rivals = rivals_of(question.varied, versus)
    if not isinstance(hold_control, bool):
        raise InputError(f"hold_control = {hold_control!r} is neither True nor False; give one.")
    check_flag("posterior", posterior)
    samples, seed = check_samples(bootstrap), choose_seed(seed)

    sources = _sources(control, mutant)
    groups = read_clone_groups(sources, bins=bins, layout=layout, days=days, unit=unit)
    basis, mutants = control_and_mutants(groups, reference)
    for asked in (question, *rivals.values()):
        asked.check_data(basis, mutants, hold_control)
    with progress("Fitting (model evaluations)", None) as tick:
        analysis = analyse(question, basis, mutants, rivals, hold_control=hold_control, tick=tick)
        analysis = analysis.with_bootstrap(samples, np.random.default_rng(seed))
        sampled = analysis.posterior(np.random.default_rng(seed)) if posterior else None

    # The counts as read stand in for the tables, so that the fit repeats without the files.
    is_pair = len(mutants) < len(sources) <= 2 and not question.unknowns.separate and not reference
    inputs: dict[str, Any] = {"control": as_rows([basis], named=not is_pair)}
    inputs |= {"mutant": as_rows(mutants, named=not is_pair)} if mutants else {}
    inputs |= {"hold_control": hold_control} | question.inputs(bool(mutants))
    inputs |= {"versus": [rival.changes for rival in rivals.values()]} if rivals else {}
    inputs |= {"bootstrap": samples, "seed": seed} if samples else {}
    inputs |= {"posterior": True, "seed": seed} if posterior else {}
    return announce(
        CloneFit(
            **report(analysis, sampled),
            **inferred(question.unknowns, question.assumed, sampled),
            held=question.in_force(bool(mutants)),
            model=model,
            structure=inputs.get("structure"),
            hold_control=hold_control,
            provenance=_provenance(inputs, sources, question),
            _readings=tuple(dict.fromkeys((t.place, t.layout) for t in (basis, *mutants))),
            _by_role=is_pair,
        )
    )


def _sources(control: Any, mutant: Any) -> dict[str, Source]:
    """By role. A list is one table if it holds rows, and otherwise holds tables."""
    is_several = isinstance(mutant, list | tuple) and not any(
        isinstance(m, Mapping) for m in mutant
    )
    mutants = list(mutant) if is_several else [mutant] * (mutant is not None)
    roles = ["control", "mutant", *(f"mutant {n}" for n in range(2, len(mutants) + 1))]
    return {
        role: pd.DataFrame(source) if isinstance(source, list | tuple) else source
        for role, source in zip(roles, [control, *mutants], strict=False)
    }


def _provenance(
    inputs: dict[str, Any], sources: dict[str, Source], question: Question
) -> dict[str, Any]:
    record = provenance("fit_clones", inputs)
    record["data"] = {
        role: os.fspath(source) if isinstance(source, str | os.PathLike) else None
        for role, source in sources.items()
    }
    if isinstance(question.model, Plugged):
        record["models"] = {question.model.name: question.model.plugin.origin}
    return record
