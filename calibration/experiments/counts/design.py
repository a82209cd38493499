"""An experiment that counts fixed or surviving clones: a simulated table, and what it shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED, RATE
from cryptfate.calibration.experiments.counts.exact_power import count_power
from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.names import members
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.designs import Animals
from cryptfate.calibration.inference.caveats import listed
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.power import Expected, Power
from cryptfate.calibration.inference.unknowns import Unknowns, name_of
from cryptfate.calibration.reading.cells.days import LAST_DAY
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.crypt.engines import exact_fits
from cryptfate.crypt.structures import make_process
from cryptfate.moran.checks import check_flag, check_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury, check_during
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import Process, check_start, start_label
from cryptfate.moran.runtime.progress import progress

_MANY = 10**11  # clones in a row of the expected table, so that rounding them changes nothing


@dataclass(frozen=True)
class CountDesign:
    """Clones from each of `starts` are scored on `days`, or followed until they are fixed or lost.

    `arms` says for each arm of the experiment whether it is injured.
    """

    model: Candidate
    starts: tuple[str, ...]
    days: tuple[float, ...]
    arms: tuple[bool, ...]

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` are those that the user gave."""
        values = dict(options)
        days, starts = values.pop("days", ()), values.pop("start")
        uninjured = check_flag("uninjured", values.pop("uninjured", True))
        during = check_during(values.get("during"))
        unused = {"lag", "bins", *[RATE] * (not (len(days) or during))}
        for name in values.keys() & unused:
            raise InputError(
                f"{name} = {values[name]} applies to clone sizes only; give days too, or drop it."
            )
        if LABELLED in values and not len(days):
            raise InputError("labelled is for clones that are traced; give days too.")
        if (len(days) or during) and RATE not in values:
            raise InputError("Days and injuries need replacement_rate; give it, such as 0.1 a day.")
        model = Candidate.choose(
            {"method": "exact", "structure": "well-mixed", "free": None} | values
        )
        days = tuple(sorted({check_number("days", day, 0, LAST_DAY) for day in days}))
        design = cls(model, (), days, (False,) * (uninjured or not during) + (True,) * bool(during))
        if model.plugin.name == "exact" and not exact_fits(design.process):
            crypt = design.process.parameters
            raise InputError(
                f"n_sc = {crypt.n_sc:,} with n_dc = {crypt.n_dc:,} is past the limit of the exact "
                f"method in a {model.structure} crypt, which plans and simulated tables rest on; "
                "give a smaller crypt."
            )
        checked = (start_label(check_start(start, design.process.parameters)) for start in starts)
        return replace(design, starts=tuple(checked))

    @property
    def process(self) -> Process:
        crypt = {name: value for name, value in self.model.values.items() if name in ALL_NAMES}
        return make_process(crypt, self.model.structure, self.model.update)

    def inputs(self) -> dict[str, Any]:
        model = self.model
        inputs = model.values | {"structure": model.structure, "update": model.update}
        inputs |= {"start": list(self.starts)}
        inputs |= {"days": list(self.days), "score": "surviving"} if self.days else {}
        inputs |= {"free": model.unknowns.free} if model.unknowns.free else {}
        injured = {"during": [*map(str, model.during)], "uninjured": False in self.arms}
        return inputs | (injured if True in self.arms else {})

    def summary(self) -> dict[str, Any]:
        during = tuple(map(str, self.model.during)) * (True in self.arms)
        return {
            "start": self.starts,
            "days": self.days,
            "during": during,
            "uninjured": False in self.arms,
        }

    def alternatives(self) -> Iterator[Self]:
        starts = dict.fromkeys([*((start,) for start in self.starts), self.starts])
        ends = self.days[:1] + self.days[1:][-1:]
        days = dict.fromkeys([*((day,) for day in self.days), ends, self.days])
        arms = dict.fromkeys([*((arm,) for arm in self.arms), self.arms])
        for each in product(starts, days, arms):
            if True in each[2] or not self._free[0].startswith(DURING):
                yield replace(self, starts=each[0], days=each[1], arms=each[2])

    def simulate(self, size: int, animals: Animals, seed: int) -> tuple[pd.DataFrame, list[str]]:
        generator, problem = np.random.default_rng(seed), self._truth
        each, rows = animals.count or 1, problem.observations
        due, factors = np.repeat(self._chances, each), animals.factors(len(rows), generator)
        table = pd.DataFrame({"condition": "simulated", "start": [row.start for row in rows]})
        if True in self.arms:
            (injury, *others) = self.model.during
            if others and False in self.arms:
                raise InputError("A table's row holds one injury; give one, or uninjured=False.")
            if not others:
                days = str(replace(injury, changes=()))
                table["during"] = [days * (not row.injury_stated) for row in rows]
        if self.days:
            table["day"] = [int(day) if day % 1 == 0 else day for day in (r.day or 0 for r in rows)]
        table = table.loc[table.index.repeat(each)].reset_index(drop=True)
        if animals.count:
            table.insert(1, "mouse", animals.names(len(rows)))
        if LABELLED in self.model.values:
            table["clones"], table["crypts"] = generator.poisson(size * due * factors), size
        else:
            chances = due * factors / (1 + due * (factors - 1))  # the factor is one of the odds
            counts = generator.binomial(size, chances.clip(0, 1))
            table["surviving" if self.days else "fixed"], table["total"] = counts, size
        return table, self._warnings

    def expected(self) -> Expected:
        free = [name for name in self._free if True in self.arms or not name.startswith(DURING)]
        true = {name: self._true(name) for name in free}
        values = {name: value for name, value in self.model.values.items() if name != LABELLED}
        model = replace(self.model, unknowns=Unknowns(free), values=values)
        problem = pose(model, self._rows(self._chances), {"seed": 0})
        known = true | {LABELLED: self.model.values.get(LABELLED, 0)}
        values = {label: known[name_of(label)] for label in problem.bounds}
        usual = free[0].removeprefix(DURING)
        null = 0.0 if usual == free[0] else usual if usual in free else self._true(usual)
        return Expected(problem, values, _MANY, problem.case_of_row, free[0], null)

    def power(self, significance: float) -> tuple[Power, list[str]]:
        expected = self.expected()
        problem, target = expected.problem, expected.target
        assert isinstance(problem, Counts)
        if len(problem.cases) > 1 or len(problem.bounds) > 1 or expected.null:
            return expected.power(significance), self._warnings
        case, forward = problem.case(0), problem.forward
        with progress("Planning (model evaluations)", None) as forward.on_evaluation:
            curve = Curve(forward, case, problem.bounds)
        true, null = curve.at(expected.values[target]), curve.at(0.0)
        if np.isnan(true + null):
            raise forward.no_answer()
        low, high = curve.reach()
        reachable = min(low, true), max(high, true)
        return count_power(true, null, reachable, curve.sides(0.0), significance), self._warnings

    def describe(self) -> str:
        model, expected = self.model, self.expected()
        crypt = f"in a {model.structure} crypt ({model.update})"
        text = f"Clones from start {listed(self.starts)} {crypt} "
        if self.days:
            text += f"are counted on day{'s' * bool(self.days[1:])} "
            text += listed([f"{day:g}" for day in self.days])
        elif len(self._chances) == 1 and not expected.null:
            (null,) = expected.problem.predictions(expected.values | {expected.target: 0.0})
            text += f"fix with probability {self._chances[0]:.4g}, against {null:.4g} without "
            text += "dedifferentiation"
        else:
            text += "are followed until they are fixed or lost"
        if True in self.arms:
            injuries = listed([f'"{each}"' for each in model.during])
            text += f", with {'and without ' * (False in self.arms)}the injury {injuries}"
        others = list(dict.fromkeys(name_of(n) for n in expected.values if n != expected.target))
        fitted = f"allows for fitting {listed(others)} too, but " if others else ""
        return (
            f"{text}. The plan {fitted}takes every other parameter as known: an error in one of "
            "them can mimic or hide η."
        )

    @cached_property
    def _free(self) -> list[str]:
        """The first is the one that the plan is about."""
        if self.model.unknowns.free:
            return self.model.unknowns.free
        bare = replace(self.model, during=(Injury(0, 1),) * bool(self.model.during))
        name, *during = bare.with_usual_free(self._rows()).unknowns.free
        changed = {DURING + own for injury in self.model.during for own, _ in injury.changes}
        return [*(n for n in during if changed & {*members(bare.plugin, n)}), name]

    def _true(self, name: str) -> float:
        own = members(self.model.plugin, name.removeprefix(DURING))[-1]
        if own not in ALL_NAMES:
            return float(self.model.values[own])
        crypt = self.process.parameters
        return (self.model.during[0].apply(crypt) if name.startswith(DURING) else crypt).value(own)

    def _rows(self, chances: Floats | None = None) -> list[Observation]:
        rows = []
        for number, (start, injured, day) in enumerate(
            product(self.starts, self.arms, self.days or [None])
        ):
            count = 0 if chances is None else round(chances[number] * _MANY)
            counts: dict[str, Any] = {
                "fixed" if day is None else "surviving": count,
                "total": _MANY,
            }
            if LABELLED in self.model.values:
                counts = {"clones": count, "crypts": _MANY}
            rows.append(
                Observation(
                    start=start, day=day, injury_stated=not injured, place="the design", **counts
                )
            )
        return rows

    @cached_property
    def _truth(self) -> Counts:
        return pose(replace(self.model, unknowns=Unknowns([])), self._rows(), {"seed": 0})

    @cached_property
    def _chances(self) -> Floats:
        if np.isnan(chances := self._truth.predict({})).any():
            raise self._truth.forward.no_answer()
        return chances

    @property
    def _warnings(self) -> list[str]:
        texts = (self._truth.forward.caveats(case, {}) for case in self._truth.cases)
        return list(dict.fromkeys(text for each in texts for text in each))
