"""`plan` and `simulate_table`: an experiment before it is done."""

from collections.abc import Sequence
from typing import Any, Unpack
from warnings import warn

import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.clones.design import SizeDesign
from cryptfate.calibration.experiments.counts.design import CountDesign
from cryptfate.calibration.inference.power import MAX_SIZE, size_needed
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.parameters import ParameterValues
from cryptfate.moran.process import Start, Structure, Update
from cryptfate.moran.sampling import choose_seed
from cryptfate.results.base import announce
from cryptfate.results.plan import Plan

_FEW_CLONES = 30


def plan(
    *,
    power: float = 0.8,
    significance: float = 0.05,
    days: Sequence[float] | None = None,
    replacement_rate: float | None = None,
    lag: float | None = None,
    bins: int | None = None,
    structure: Structure | None = None,
    update: Update = "birth-death",
    start: Start | str = "sc",
    **parameters: Unpack[ParameterValues],
) -> Plan:
    """How many clones it takes to detect a given `eta_mut`, by the test of η = 0.

    The experiment counts fixed clones. With `days` it scores clone sizes instead, in a control
    and a mutant, and the next three options and `structure` are as for `simulate_table`.

    Args:
        power: the chance of detection that is wanted.
        significance: the p-value below which η counts as detected.
        parameters: any field of `Parameters`, with `eta_mut` above 0.

    >>> plan(eta_mut=0.12, r_mut=0.96, u_mut=0.25).clones
    888
    """
    significance = check_number("significance", significance, 1e-12, 0.25)
    power = check_number("power", power, 0.5, 0.9999)
    sizes = {"days": days, "replacement_rate": replacement_rate, "lag": lag, "bins": bins}
    experiment = _design(sizes | parameters, structure=structure, update=update, start=[start])
    crypt = experiment.process.parameters
    if crypt.eta_mut == 0:
        raise InputError("eta_mut = 0 leaves nothing to detect; give the value that you expect.")
    power_at, design, warnings = experiment.power(significance)
    clones = size_needed(power_at, power)
    if clones is None:
        raise InputError(
            f"eta_mut = {crypt.eta_mut:g} changes so little here that {MAX_SIZE:,} clones would "
            "not detect it; plan for a larger one, or another kind of experiment."
        )
    if days is not None and clones < _FEW_CLONES:
        warnings.append(f"The power is a large-sample one, and rough for {clones} clones.")
    inputs: dict[str, Any] = experiment.inputs() | {"power": power, "significance": significance}
    if "start" in inputs:
        (inputs["start"],) = inputs["start"]
    return announce(
        Plan(
            clones=clones,
            total_clones=clones * experiment.rows,
            power=power,
            significance=significance,
            parameters=crypt,
            warnings=tuple(warnings),
            provenance=provenance("plan", inputs),
            _design=design,
            _power_at=power_at,
        )
    )


def simulate_table(
    *,
    clones: int,
    days: Sequence[float] | None = None,
    replacement_rate: float | None = None,
    lag: float | None = None,
    bins: int | None = None,
    structure: Structure | None = None,
    update: Update = "birth-death",
    start: Start | str | Sequence[Start | str] = "sc",
    seed: int | None = None,
    **parameters: Unpack[ParameterValues],
) -> pd.DataFrame:
    """A simulated table for `fit`, or with `days` one for `fit_clones`.

    Its `attrs` hold its "provenance" and "warnings".

    Args:
        clones: how many are scored in each row of a fixation table, or on each day.
        days: when surviving clones are scored by size. They need `n_sc` and `replacement_rate`.
            As in `fit_clones`, `n_dc` is then `n_sc`, and the mutant is like the wild type,
            unless given.
        replacement_rate: how often a day a wild-type stem cell replaces another.
        lag: days until a labelled cell starts to compete; by default 0.
        bins: the parts of the circumference in which sizes are scored; by default 8.
        structure: by default "well-mixed", or with `days` the rings.
        start: as for `fixation`, or a list of starts for a row each.
        seed: by default a fresh one.
        parameters: any field of `Parameters`.

    >>> simulate_table(clones=200, start=["sc", "dc"], eta_mut=0.2, seed=1).columns.tolist()
    ['condition', 'start', 'fixed', 'total']
    """
    is_one = not isinstance(start, list | tuple) or isinstance(next(iter(start), 0), int)
    sizes = {"days": days, "replacement_rate": replacement_rate, "lag": lag, "bins": bins}
    starts: Any = [start] if is_one else start
    experiment = _design(sizes | parameters, structure=structure, update=update, start=list(starts))
    clones, seed = check_whole("clones", clones, 1, MAX_SIZE), choose_seed(seed)
    table, messages = experiment.simulate(clones, seed)
    inputs = experiment.inputs() | {"clones": clones, "seed": seed}
    table.attrs = {"warnings": messages, "provenance": provenance("simulate_table", inputs)}
    for message in messages:
        warn(message, CryptfateWarning, stacklevel=2)
    return table


def _design(given: dict[str, Any], **more: Any) -> CountDesign | SizeDesign:
    options = {name: value for name, value in (given | more).items() if value is not None}
    return (SizeDesign if "days" in options else CountDesign).choose(options)
