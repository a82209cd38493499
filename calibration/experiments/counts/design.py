"""An experiment that counts fixed clones: a simulated table, and its power to detect η."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtri
from scipy.stats import binom

from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.data import count_deviance
from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.power import Power
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.crypt.engines import exact_fits, solve
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, check_start, start_label
from cryptfate.moran.progress import progress


@dataclass(frozen=True)
class CountDesign:
    """Clones from each of `starts` are followed until they are fixed or lost."""

    process: Process
    starts: list[Start]

    rows = 1

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` are those that the user gave."""
        values = dict(options)
        for name in values.keys() & {"replacement_rate", "lag", "bins"}:
            raise InputError(
                f"{name} = {values[name]} applies to clone sizes only; give days too, or drop it."
            )
        structure, starts = values.pop("structure", Process.structure), values.pop("start")
        update = values.pop("update")
        process = Process(crypt := Parameters.from_dict(values), structure, update)
        if not exact_fits(process):
            raise InputError(
                f"n_sc = {crypt.n_sc:,} with n_dc = {crypt.n_dc:,} is past the limit of the exact "
                f"method in a {structure} crypt, which plans and simulated tables rest on; give a "
                "smaller crypt."
            )
        return cls(process, [check_start(start, crypt) for start in starts])

    def inputs(self) -> dict[str, Any]:
        return process_inputs(self.process) | {
            "start": [start_label(start) for start in self.starts]
        }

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
        fitted = {"free": "eta_mut", "method": "exact"}
        candidate = Candidate.choose(
            process_inputs(self.process) | fitted | {"start": self.starts[0]}
        )
        problem = pose(candidate, [Observation(fixed=0, total=1)], {"seed": 0})
        case, forward = problem.case(0), problem.forward
        with progress("Planning (model evaluations)", None) as forward.on_evaluation:
            true, null = (forward.chance(case, {"eta_mut": e}) for e in (self._eta, 0.0))
            curve = Curve(forward, case, problem.bounds)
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


def process_inputs(process: Process) -> dict[str, Any]:
    return process.parameters.to_dict() | {"structure": process.structure, "update": process.update}


def count_power(
    true: float, null: float, reachable: tuple[float, float], sides: int, significance: float
) -> Power:
    """The exact chance that `fit` rejects η = 0 from a count of fixed clones.

    `true` and `null` are the fixation probabilities with and without dedifferentiation, and
    `reachable` spans those of every η, on one or two `sides` of `null`.
    """
    critical = chdtri(1, 2 * significance / sides)

    def rejects(fixed: Floats, total: Floats) -> NDArray[np.bool_]:
        share = (fixed / total).clip(0, 1)
        at_best = count_deviance(share, total, share.clip(*reachable))
        with np.errstate(invalid="ignore"):
            return count_deviance(share, total, null) - at_best > critical

    def nearest_rejected(total: Floats, beyond: Floats) -> Floats:
        """By bisection, the first count from the null's mean towards `beyond` that rejects."""
        kept = np.where(beyond < 0, np.ceil(total * null), np.floor(total * null))
        while (open_ := np.abs(beyond - kept) > 1).any():
            middle = (kept + beyond) // 2
            rejected = rejects(middle, total)
            beyond = np.where(open_ & rejected, middle, beyond)
            kept = np.where(open_ & ~rejected, middle, kept)
        return beyond

    def power(total: Floats) -> Floats:
        many, few = (nearest_rejected(total, end) for end in (total + 1, 0 * total - 1))
        return binom.sf(many - 1, total, true) + binom.cdf(few, total, true)

    return power
