"""An experiment that counts fixed or surviving clones: a simulated table, and what it shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptfate.calibration.evaluations import showing_evaluations
from cryptfate.calibration.experiments.counts.defaults import about_defaults, usual_free
from cryptfate.calibration.experiments.counts.exact_power import count_power
from cryptfate.calibration.experiments.counts.experiment import CONVENTIONS
from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.design import (
    Animals,
    Design,
    Words,
    check_list,
    true_specification,
)
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.power import Power
from cryptfate.calibration.models.two_compartments import TwoCompartments
from cryptfate.calibration.parameters import DURING, LABELLED, RATE
from cryptfate.calibration.reading.cells.days import LAST_DAY
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.calibration.specification import Specification, injury_days
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.checks import check_flag, check_number
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury, check_during
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.process import read_start, start_label

_MANY = 10**11  # clones in a row of the expected table, so that rounding them changes nothing

_OF_SIZES = ("lag", "bins", "premarked", "rate_spread")


@dataclass(frozen=True)
class CountDesign(Design):
    """Clones from each of `starts` are scored on `days`, or followed until they are fixed or lost.

    `arms` says for each arm of the experiment whether it is injured.
    """

    starts: tuple[str, ...]
    days: tuple[float, ...]
    arms: tuple[bool, ...]

    scores = ("fixed", "surviving")

    @classmethod
    def usual_score(cls, options: Mapping[str, Any], is_ranking: bool) -> str:
        return "surviving" if "days" in options else "fixed"

    @classmethod
    def choose(cls, options: dict[str, Any], inputs: Inputs, is_ranking: bool) -> Self:
        score, during = options.pop("score"), check_during(options.get("during"))
        if (score == "fixed") == ("days" in options):
            raise InputError(
                f"score = {score!r} {'takes no' if 'days' in options else 'needs'} days."
            )
        days = check_list("days", options.pop("days")) if "days" in options else []
        starts = options.pop("start", None)
        uninjured = check_flag("uninjured", options.pop("uninjured", True))
        for name in options.keys() & {*_OF_SIZES, *[RATE] * (not (days or during))}:
            need = "score 'sizes'" if days else "days too"
            raise InputError(
                f"{name} = {options[name]} applies to clone sizes only; give {need}, or drop it."
            )
        for name in () if days else options.keys() & {LABELLED, "scored"}:
            raise InputError(f"{name} is for clones that are traced; give days too.")
        if (days or during) and RATE not in options:
            raise InputError("Days and injuries need replacement_rate; give it, such as 0.1 a day.")
        truth = true_specification(CONVENTIONS, options, inputs)
        starts = starts or ["sc", *["dc"] * (is_ranking and truth.model.has_compartments)]
        inputs.use("days", "start", "scored", *["uninjured"] * bool(during))
        design = cls(
            truth,
            tuple(start_label(read_start(start)) for start in starts),
            tuple(sorted({check_number("days", day, 0, LAST_DAY) for day in days})),
            (False,) * (uninjured or not during) + (True,) * bool(during),
        )
        design._check_solvable()
        return design

    @property
    def words(self) -> Words:
        return Words("crypts" if LABELLED in self.truth.values else "clones")

    def keywords(self) -> dict[str, Any]:
        keywords = self._model_keywords() | {"start": list(self.starts)}
        keywords |= {"days": list(self.days), "score": "surviving"} if self.days else {}
        injured = {
            "during": [*map(str, self.truth.settings.during)],
            "uninjured": False in self.arms,
        }
        return keywords | (injured if True in self.arms else {})

    def fit_keywords(self) -> dict[str, Any]:
        telling = self.telling(is_label=bool(self.days))
        keywords = self.held_beside(telling or usual_free(self.truth, self._rows()))
        if keywords["during"] == [injury_days(each) for each in self.truth.settings.during[:1]]:
            del keywords["during"]  # which the table has
        return keywords | {"scored": self.truth.settings.scored}

    def diagnose(self) -> list[Diagnostic]:
        problem = self._problem
        caveats = [each for case in problem.cases for each in problem.forward.caveats(case, {})]
        return list(dict.fromkeys([*caveats, *about_defaults(self._held, problem)]))

    def summary(self) -> dict[str, Any]:
        during = tuple(map(str, self.truth.settings.during)) * (True in self.arms)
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
            if True in each[2] or not self.expected.target.startswith(DURING):
                yield replace(self, starts=each[0], days=each[1], arms=each[2])

    def simulate(self, size: int, animals: Animals, seed: int) -> pd.DataFrame:
        generator, problem = np.random.default_rng(seed), self._problem
        each, rows = animals.count or 1, problem.observations
        due, factors = np.repeat(self._chances, each), animals.factors(len(rows), generator)
        table = pd.DataFrame({"condition": "simulated", "start": [row.start for row in rows]})
        if True in self.arms:
            (injury, *others) = self.truth.settings.during
            if others and False in self.arms:
                raise InputError("A table's row holds one injury; give one, or uninjured=False.")
            if not others:
                days = injury_days(injury)
                table["during"] = [days * (not row.injury_stated) for row in rows]
        if self.days:
            table["day"] = [int(day) if day % 1 == 0 else day for day in (r.day or 0 for r in rows)]
        table = table.loc[table.index.repeat(each)].reset_index(drop=True)
        if animals.count:
            table.insert(1, "mouse", animals.names(len(rows)))
        if LABELLED in self.truth.values:
            table["clones"], table["crypts"] = generator.poisson(size * due * factors), size
        else:
            chances = due * factors / (1 + due * (factors - 1))  # the factor is one of the odds
            counts = generator.binomial(size, chances.clip(0, 1))
            table["surviving" if self.days else "fixed"], table["total"] = counts, size
        return table

    def usual_free(self) -> list[str]:
        """With an injury that changes it, the plan is about the value during that."""
        truth, injuries = self.truth, self.truth.settings.during
        own = [name for name in self.differing() if name in truth.model.own]
        if own or not truth.model.has_compartments:
            return own or list(truth.model.own)
        bare = replace(truth.settings, during=(Injury(0, 1),) * bool(injuries))
        name, *during = usual_free(replace(truth, settings=bare), self._rows())
        changed = {DURING + each for injury in injuries for each, _ in injury.changes}
        return [*(each for each in during if changed & {*truth.members(each)}), name]

    def pose(self, specification: Specification) -> tuple[Counts, float, NDArray[np.intp]]:
        free = [
            n for n in specification.unknowns.free if True in self.arms or not n.startswith(DURING)
        ]
        free += [LABELLED] * (LABELLED in self.truth.values and LABELLED not in free)
        problem = pose(specification.freeing(free), self._rows(self._chances))
        return problem, _MANY, problem.case_of_row

    def power(self, significance: float, has_effect: bool = True) -> Power:
        """It is exact for one count."""
        expected = self.expected
        problem, target, null = expected.problem, expected.target, expected.null
        assert isinstance(problem, Counts)
        if not self._is_one_count or not isinstance(null, float):
            return super().power(significance, has_effect)
        with showing_evaluations("Planning"):
            curve = Curve(problem.forward, problem.case(0), problem.bounds)
            true, without = curve.at(expected.values[target]), curve.at(null)
            if np.isnan(true + without):
                raise problem.forward.no_answer()
            low, high = curve.reach()
        reachable = min(low, true), max(high, true)
        true = true if has_effect else without
        return partial(count_power, true, without, reachable, curve.sides(null), significance)

    def scoring(self) -> str:
        model, settings, expected = self.truth.model, self.truth.settings, self.expected
        crypt = f"a {settings.structure} crypt ({settings.update})"
        text = f"Clones from start {listed(self.starts)} in "
        text += crypt if isinstance(model, TwoCompartments) else f"the {model.name} model"
        if self.days:
            text += f" are counted on day{'s' * bool(self.days[1:])} "
            text += listed([f"{day:g}" for day in self.days])
            text += " if they have a cell in the niche" * (settings.scored == "niche")
        elif self._is_one_count and isinstance(expected.null, float):
            (without,) = expected.problem.predictions({expected.target: expected.null})
            text += f" fix with probability {self._chances[0]:.4g}, against {without:.4g} at "
            text += f"{expected.target} = {expected.null:g}"
        else:
            text += " are followed until they are fixed or lost"
        if True in self.arms:
            injuries = listed([f'"{each}"' for each in settings.during])
            text += f", with {'and without ' * (False in self.arms)}the injury {injuries}"
        return text

    @property
    def _is_one_count(self) -> bool:
        return len(self._chances) == len(self.expected.values) == 1

    def _check_solvable(self) -> None:
        model, crypt, structure = self.truth.model, self.crypt, self.truth.settings.structure
        if crypt and model.method == "exact" and not structure_of(structure).exact_fits(crypt):
            raise InputError(
                f"n_sc = {crypt.n_sc:,} with n_dc = {crypt.n_dc:,} is past the limit of the exact "
                f"method in a {structure} crypt, which plans and simulated tables rest on; "
                "give a smaller crypt."
            )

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
            if LABELLED in self.truth.values:
                counts = {"clones": count, "crypts": _MANY}
            rows.append(
                Observation(
                    start=start, day=day, injury_stated=not injured, place="the design", **counts
                )
            )
        return rows

    @property
    def _held(self) -> Specification:
        return self.truth.freeing([])

    @cached_property
    def _problem(self) -> Counts:
        return pose(self._held, self._rows())

    @cached_property
    def _chances(self) -> Floats:
        if np.isnan(chances := self._problem.predict({})).any():
            raise self._problem.forward.no_answer()
        return chances
