"""`simulate_table`: the table that an experiment might give."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from inspect import signature
from typing import Any
from warnings import warn

import pandas as pd

from cryptfate.api.options import given_options
from cryptfate.api.plan import REASONS, Starts, choose_design
from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.design import Animals
from cryptfate.calibration.inference.power import MAX_SIZE
from cryptfate.calibration.unused import unused_options
from cryptfate.moran.checks import check_whole
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.process import Scored, Structure, Update
from cryptfate.moran.simulation.sampling import MAX_SEED, choose_seed

_COUNTED = ("clones", "crypts", "patches")
_OF_TABLE = (*_COUNTED, "mice", "variation", "seed")


def simulate_table(
    *,
    clones: int | None = None,
    crypts: int | None = None,
    patches: int | None = None,
    mice: int | None = None,
    variation: float | None = None,
    score: str | None = None,
    scored: Scored = "any",
    days: Sequence[float] | None = None,
    start: Starts = None,
    during: During = None,
    uninjured: bool | None = None,
    labelled: float | None = None,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
    premarked: float | None = None,
    rate_spread: float | None = None,
    bins: int | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    swap: float | None = None,
    ages: Sequence[float] | None = None,
    age_unit: str | None = None,
    mutation_rate: float | None = None,
    p_replace: float | None = None,
    background: float | None = None,
    fission_rate: float | str | None = None,
    loss_rate: float | str | None = None,
    model: str | None = None,
    seed: int | None = None,
    **parameters: float | None,
) -> pd.DataFrame:
    """A simulated table for `fit`, `fit_clones`, `fit_ages` or `fit_patches`.

    Its `attrs` hold its "provenance", "diagnostics" and "warnings". Under "fit" they have the
    "verb" and the "keywords" that fit it, and under "control" those that simulate a control for it,
    if it needs one.

    Args:
        clones: how many are scored in each row, on each day, or in each mouse.
        crypts: the same, with `labelled` or `ages`.
        patches: the same, with `fission_rate`.
        mice: the mice, or people, for each start, arm, day or age.
        variation: that between them as a share of the mean: in a clone's odds, in the number of
            clones or marked crypts, or for sizes in the replacement rate.
        score: "fixed", "surviving", "sizes" or, with `ages`, "marked". With `days` the default is
            sizes, unless there is another start than "sc", an injury, `labelled` or `scored`.
        scored: when a clone counts as surviving: while it has "any" cell, or one in the "niche".
        days: when clones are scored. They need `replacement_rate`, and sizes need `n_sc`. For
            sizes, `n_dc` is `n_sc` and the mutant is like the wild type, unless given.
        start: as for `fixation`, or a list of starts for a row each; by default "sc".
        during: an injury, as for `fixation`.
        uninjured: whether counts have an arm without it too; by default they do.
        labelled: the cells labelled in a crypt, for clones per crypts.
        replacement_rate: how often a day a wild-type stem cell replaces another.
        lag: days until a labelled cell starts to compete, for sizes; by default 0.
        premarked: for sizes, the share of labelled crypts that are whole from the start.
        rate_spread: for sizes, the SD of the logarithm of the replacement rate between crypts.
        bins: the parts of the circumference in which sizes are scored; by default 8.
        structure: by default "well-mixed", or for sizes and ages the rings.
        eta: that of both genotypes. So too `u`, `r_dc` and `swap`.
        ages: those at which marked crypts are counted. The next four are as for `fit_ages`.
        fission_rate: of a marked crypt, per day or as 0.7%/year. With `ages` it makes a table of
            patches, whose last of 11 `bins` is open. `loss_rate` is as for `fit_patches`.
        model: "two-compartment", "one-ring" or a plugin's name. By default it is one ring with
            `p_replace`, and for ages without any value that one ring lacks.
        seed: by default a fresh one.
        parameters: any field of `Parameters` that the model has, and the model's own.

    >>> simulate_table(clones=200, start=["sc", "dc"], eta_mut=0.2, seed=1).columns.tolist()
    ['condition', 'start', 'fixed', 'total']
    """
    inputs = Inputs(given := given_options(simulate_table, locals()))
    kind, design = choose_design({n: v for n, v in given.items() if n not in _OF_TABLE}, inputs)
    if given.keys() & {*_COUNTED} != {counted := design.words.counted}:
        raise InputError(f"This table counts {counted}; give {counted} alone, such as 500.")
    size, animals = (
        check_whole(counted, given[counted], 1, MAX_SIZE),
        Animals.choose(mice, variation),
    )
    table = design.simulate(size, animals, seed := choose_seed(seed))
    inputs.use(*_OF_TABLE)
    diagnostics = [*design.diagnose(), *unused_options(design.truth, REASONS)]
    sizes: dict[str, Any] = {counted: size}
    sizes |= {"mice": animals.count, "variation": animals.variation} if animals.count else {}
    control = _said(design.control_keywords())
    table.attrs = {
        "warnings": [each.text for each in diagnostics],
        "diagnostics": [*map(asdict, diagnostics)],
        "provenance": provenance("simulate_table", design.keywords() | sizes | {"seed": seed}),
        "fit": {
            "verb": kind.verb,
            "keywords": _said(design.fit_keywords(), kind.function),
            "control": control and control | sizes | {"seed": (seed + 1) % MAX_SEED},
        },
    }
    for each in diagnostics:
        warn(each.text, CryptfateWarning, stacklevel=2)
    return table


def _said(keywords: dict[str, Any], verb: Callable[..., Any] = simulate_table) -> dict[str, Any]:
    """Without those that are empty, or the default."""
    usual = {name: each.default for name, each in signature(verb).parameters.items()}
    usual["start"] = "sc"
    return {name: value for name, value in keywords.items() if value not in ([], usual.get(name))}
