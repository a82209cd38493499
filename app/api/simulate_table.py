"""`simulate_table`: the table that an experiment might give."""

from collections.abc import Sequence
from typing import Any, Unpack
from warnings import warn

import pandas as pd

from cryptfate.api.plan import Starts, design_options
from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.designs import Animals
from cryptfate.calibration.experiments.planning import simulated_design
from cryptfate.calibration.inference.power import MAX_SIZE
from cryptfate.moran.checks import check_whole
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.injury import During
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import Structure, Update
from cryptfate.moran.simulation.sampling import choose_seed


def simulate_table(
    *,
    clones: int | None = None,
    crypts: int | None = None,
    mice: int | None = None,
    variation: float | None = None,
    score: str | None = None,
    days: Sequence[float] | None = None,
    start: Starts = None,
    during: During = None,
    uninjured: bool | None = None,
    labelled: float | None = None,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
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
    seed: int | None = None,
    **parameters: Unpack[CryptValues],
) -> pd.DataFrame:
    """A simulated table for `fit`, `fit_clones` or `fit_ages`.

    Its `attrs` hold its "provenance" and "warnings".

    Args:
        clones: how many are scored in each row, on each day, or in each mouse.
        crypts: the same, with `labelled` or `ages`.
        mice: the mice, or people, for each start, arm, day or age.
        variation: that between them as a share of the mean: in a clone's odds, in the number of
            clones or marked crypts, or for sizes in the replacement rate.
        score: "fixed", "surviving" or "sizes". With `days` the default is sizes, unless there is
            another start than "sc", an injury, or `labelled`.
        days: when clones are scored. They need `replacement_rate`, and sizes need `n_sc`. For
            sizes, `n_dc` is `n_sc` and the mutant is like the wild type, unless given.
        start: as for `fixation`, or a list of starts for a row each; by default "sc".
        during: an injury, as for `fixation`.
        uninjured: whether counts have an arm without it too; by default they do.
        labelled: the cells labelled in a crypt, for clones per crypts.
        replacement_rate: how often a day a wild-type stem cell replaces another.
        lag: days until a labelled cell starts to compete, for sizes; by default 0.
        bins: the parts of the circumference in which sizes are scored; by default 8.
        structure: by default "well-mixed", or for sizes and ages the rings.
        eta: that of both genotypes. So too `u`, `r_dc` and `swap`.
        ages: those at which marked crypts are counted. The next four are as for `fit_ages`.
        seed: by default a fresh one.
        parameters: any field of `Parameters`.

    >>> simulate_table(clones=200, start=["sc", "dc"], eta_mut=0.2, seed=1).columns.tolist()
    ['condition', 'start', 'fixed', 'total']
    """
    options: dict[str, Any] = {"score": score, "days": days, "start": start, "during": during}
    options |= {"uninjured": uninjured, "labelled": labelled, "replacement_rate": replacement_rate}
    options |= {"lag": lag, "bins": bins, "structure": structure, "update": update}
    options |= {"eta": eta, "u": u, "r_dc": r_dc, "swap": swap}
    options |= {"ages": ages, "age_unit": age_unit}
    options |= {"mutation_rate": mutation_rate, "p_replace": p_replace, "background": background}
    design = simulated_design(design_options(options | parameters))
    sizes = {"clones": clones, "crypts": crypts}
    counted = "clones" if labelled is None and ages is None else "crypts"
    if [name for name, size in sizes.items() if size is not None] != [counted]:
        raise InputError(f"This table counts {counted}; give {counted} alone, such as 500.")
    size, animals = (
        check_whole(counted, sizes[counted], 1, MAX_SIZE),
        Animals.choose(mice, variation),
    )
    table, messages = design.simulate(size, animals, seed := choose_seed(seed))
    inputs = design.inputs() | {counted: size, "seed": seed}
    inputs |= {"mice": animals.count, "variation": animals.variation} if animals.count else {}
    table.attrs = {"warnings": messages, "provenance": provenance("simulate_table", inputs)}
    for message in messages:
        warn(message, CryptfateWarning, stacklevel=2)
    return table
