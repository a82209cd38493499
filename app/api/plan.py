"""`plan` and `simulate_table`: an experiment before it is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack
from warnings import warn

import numpy as np
import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiment import CloneSizes, FixationCounts, choose_experiment
from cryptfate.calibration.power import MAX_CLONES, Power, clones_needed
from cryptfate.display import Block, Table, number, parameter_line
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Start, Structure, Update
from cryptfate.moran.sampling import choose_seed
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_CLONES = 30


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Result):
    """How many clones it takes to show that `eta_mut` is above 0.

    With clone sizes, `clones` are needed on each day and in each of the two tables.
    """

    clones: int
    total_clones: int
    power: float
    significance: float
    parameters: Parameters
    _design: str
    _power_at: Power

    def to_frame(self) -> pd.DataFrame:
        """The power at numbers of clones up to three times that needed."""
        clones = np.unique(np.linspace(0, 3 * self.clones, 301).round().clip(1))
        return pd.DataFrame({"clones": clones.astype(int), "power": self._power_at(clones)})

    def plot(self) -> "Figure":
        """The power against the number of clones."""
        from cryptfate.plots.plan import plot_plan

        return plot_plan(self)

    def _blocks(self) -> list[Block]:
        each = ""
        if self.total_clones > self.clones:
            each = f" on each day of each table ({self.total_clones:,} in all)"
        totals = np.unique(np.ceil(self.clones * np.array([0.25, 0.5, 1, 2])))
        powers = zip(totals, self._power_at(totals), strict=True)
        return [
            f"Score {self.clones:,} clones{each} to detect eta_mut = {self.parameters.eta_mut:g} "
            f"with a power of {self.power:.4g}, at a significance level of {self.significance:g}.",
            Table(("clones", "power"), [(f"{n:,.0f}", number(power, 3)) for n, power in powers]),
            self._design,
            parameter_line(self.parameters),
        ]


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
    experiment = choose_experiment(parameters, structure, update, [start], sizes)
    crypt = experiment.process.parameters
    if crypt.eta_mut == 0:
        raise InputError("eta_mut = 0 leaves nothing to detect; give the value that you expect.")
    power_at, design, warnings = experiment.power(significance)
    clones = clones_needed(power_at, power)
    if clones is None:
        raise InputError(
            f"eta_mut = {crypt.eta_mut:g} changes so little here that {MAX_CLONES:,} clones would "
            "not detect it; plan for a larger one, or another kind of experiment."
        )
    total = clones
    if isinstance(experiment, CloneSizes):
        total *= 2 * len(experiment.days)
        if clones < _FEW_CLONES:
            warnings.append(f"The power is a large-sample one, and rough for {clones} clones.")
    inputs: dict[str, Any] = experiment.inputs() | {"power": power, "significance": significance}
    if isinstance(experiment, FixationCounts):
        (inputs["start"],) = inputs["start"]
    return announce(
        Plan(
            clones=clones,
            total_clones=total,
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
        structure: by default "well-mixed", or with `days` "two-ring".
        start: as for `fixation`, or a list of starts for a row each.
        seed: by default a fresh one.
        parameters: any field of `Parameters`.

    >>> simulate_table(clones=200, start=["sc", "dc"], eta_mut=0.2, seed=1).columns.tolist()
    ['condition', 'start', 'fixed', 'total']
    """
    is_one = not isinstance(start, list | tuple) or isinstance(next(iter(start), 0), int)
    sizes = {"days": days, "replacement_rate": replacement_rate, "lag": lag, "bins": bins}
    starts: Any = [start] if is_one else start
    experiment = choose_experiment(parameters, structure, update, starts, sizes)
    clones, seed = check_whole("clones", clones, 1, MAX_CLONES), choose_seed(seed)
    table, messages = experiment.simulate(clones, seed)
    inputs = experiment.inputs() | {"clones": clones, "seed": seed}
    table.attrs = {"warnings": messages, "provenance": provenance("simulate_table", inputs)}
    for message in messages:
        warn(message, CryptfateWarning, stacklevel=2)
    return table
