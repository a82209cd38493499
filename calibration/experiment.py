"""The two kinds of experiment, each of which can be simulated and has a power to detect η."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cryptfate.calibration.candidate import Candidate
from cryptfate.calibration.clones.dynamics import MAX_STEM_CELLS, MIN_STEM_CELLS, two_compartment
from cryptfate.calibration.clones.models import TwoCompartment
from cryptfate.calibration.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.inversion import Curve
from cryptfate.calibration.power import Power, count_power, size_power
from cryptfate.calibration.reading.clone_sizes import DEFAULT_BINS
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.crypt.engines import exact_fits, solve
from cryptfate.moran.checks import check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, Structure, Update, check_start, start_label
from cryptfate.moran.progress import progress


@dataclass(frozen=True)
class FixationCounts:
    """Clones from each of `starts` are followed until they are fixed or lost."""

    process: Process
    starts: list[Start]

    def inputs(self) -> dict[str, Any]:
        return _inputs(self.process) | {"start": [start_label(start) for start in self.starts]}

    def simulate(self, clones: int, seed: int) -> tuple[pd.DataFrame, list[str]]:
        """The table, and the engine's warnings."""
        outcomes = solve(self.process, self.starts, "exact")
        chances = np.array([outcome.fixation_probability for outcome in outcomes])
        columns = {
            "condition": "simulated",
            "start": [start_label(start) for start in self.starts],
            "fixed": np.random.default_rng(seed).binomial(clones, chances),
            "total": clones,
        }
        warnings = (text for outcome in outcomes for text in outcome.warnings)
        return pd.DataFrame(columns), list(dict.fromkeys(warnings))

    def power(self, significance: float) -> tuple[Power, str, list[str]]:
        """The power, what it assumes in words, and the engine's warnings."""
        fitted = {"free": "eta_mut", "separate": (), "bounds": {}, "method": "exact"}
        candidate = Candidate.choose(_inputs(self.process) | fitted | {"start": self.starts[0]})
        problem = candidate.pose([Observation(fixed=0, total=1)], {"seed": 0})
        case, forward = problem.case(0), problem.forward
        with progress("Planning (model evaluations)", None) as forward.on_evaluation:
            true, null = (forward.probability(case, {"eta_mut": e}) for e in (self._eta, 0.0))
            curve = Curve(problem, case)
        if np.isnan(true + null):
            raise forward.no_answer()
        design = (
            f"Clones from start {start_label(self.starts[0])} in a {self.process.structure} crypt "
            f"({self.process.update}) fix with probability {true:.4g}, against {null:.4g} without "
            "dedifferentiation. The plan takes every other parameter as known: an error in one of "
            "them can mimic or hide η."
        )
        low, high = curve.reach()
        reachable = min(low, true), max(high, true)
        power = count_power(true, null, reachable, curve.sides(0.0), significance)
        return power, design, list(forward.outcome(case, {"eta_mut": self._eta}).warnings)

    @property
    def _eta(self) -> float:
        return self.process.parameters.eta_mut


@dataclass(frozen=True)
class CloneSizes:
    """Surviving clones are scored by size on each of `days`. `timing` is the rate and the lag."""

    process: Process
    control: Process
    days: list[float]
    timing: dict[str, Any]
    bins: int

    def inputs(self) -> dict[str, Any]:
        return _inputs(self.process) | self.timing | {"days": self.days, "bins": self.bins}

    def simulate(self, clones: int, seed: int) -> tuple[pd.DataFrame, list[str]]:
        growth = two_compartment(self.process)
        settings = {"clones": clones, "bins": self.bins, "seed": seed} | self.timing
        return simulate_clone_table(growth, self.days, **settings), []

    def power(self, significance: float) -> tuple[Power, str, list[str]]:
        null = replace(self.process, parameters=self.process.parameters.replace(eta_mut=0))
        control, mutant, without = map(two_compartment, (self.control, self.process, null))
        power = size_power(
            (control, mutant, without), self.days, self.timing, self.bins, significance
        )
        design = (
            f"Surviving clones of a control and of the mutant are scored in {self.bins} bins on "
            f"days {', '.join(f'{day:g}' for day in self.days)}, in a {self.process.structure} "
            f"crypt with replacement_rate = {self.timing['replacement_rate']:g} and lag = "
            f"{self.timing['lag']:g}. The plan allows for fitting these two, but takes every "
            "other parameter as known: an error in one of them can mimic or hide η."
        )
        return power, design, []


def choose_experiment(
    parameters: Mapping[str, Any],
    structure: Structure | None,
    update: Update,
    starts: Sequence[object],
    sizes: Mapping[str, Any],
) -> FixationCounts | CloneSizes:
    """`sizes` has days, replacement_rate, lag and bins, each None unless it was given."""
    given = {name: value for name, value in sizes.items() if value is not None}
    if "days" in given:
        return _clone_sizes(parameters, structure or "two-ring", update, starts, given)
    for name, value in given.items():
        raise InputError(
            f"{name} = {value} applies to clone sizes only; give days too, or drop it."
        )
    process = Process(Parameters.from_dict(parameters), structure or "well-mixed", update)
    if not exact_fits(process):
        raise InputError(
            f"n_sc = {process.parameters.n_sc:,} with n_dc = {process.parameters.n_dc:,} is past "
            f"the limit of the exact method in a {process.structure} crypt, which plans and "
            "simulated tables rest on; give a smaller crypt."
        )
    return FixationCounts(process, [check_start(start, process.parameters) for start in starts])


def _clone_sizes(
    parameters: Mapping[str, Any],
    structure: Structure,
    update: Update,
    starts: Sequence[object],
    given: dict[str, Any],
) -> CloneSizes:
    if update != "birth-death" or list(starts) != ["sc"]:
        raise InputError(
            "Clone sizes are modelled from start 'sc' with update 'birth-death' only; with days, "
            "leave both out."
        )
    if "n_sc" not in parameters or "replacement_rate" not in given:
        raise InputError(
            "Clone sizes need n_sc and replacement_rate; give those of a control, such as "
            "n_sc = 5 and replacement_rate = 0.1 a day."
        )
    if isinstance(given["days"], str) or np.ndim(given["days"]) != 1:
        raise InputError(f"days = {given['days']!r} is not a list; give one such as [4, 7, 14].")
    n_sc = check_whole("n_sc", parameters["n_sc"], MIN_STEM_CELLS, MAX_STEM_CELLS)
    model = TwoCompartment(parameters, structure)
    control, days = model.process(n_sc, None), list(given["days"])
    timing = {"replacement_rate": given["replacement_rate"], "lag": given.get("lag", 0.0)}
    checked = expected_bins(
        two_compartment(control), days, **timing, bins=given.get("bins", DEFAULT_BINS)
    )
    return CloneSizes(
        model.process(n_sc, {}),
        control,
        [float(day) for day in days],
        {name: float(value) for name, value in timing.items()},
        checked.shape[1],
    )


def _inputs(process: Process) -> dict[str, Any]:
    return process.parameters.to_dict() | {"structure": process.structure, "update": process.update}
