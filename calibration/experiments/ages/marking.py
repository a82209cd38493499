"""The mechanism: marks arise at any age, and their clones then drift or spread as any other."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from cryptfate.calibration.experiments.ages.problem import Ages
from cryptfate.calibration.experiments.ages.trend import PLATEAU, SLOPE, rough_values
from cryptfate.calibration.experiments.clones.compartments import TwoCompartment
from cryptfate.calibration.experiments.clones.models import OneRing
from cryptfate.calibration.inference.optimise import Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Setting
from cryptfate.moran.days import YEAR

MUTATION, BACKGROUND, RATE = "mutation_rate", "background", "replacement_rate"

_USUAL_SIZE = 6
_LADDER = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9)  # shares of the range of a mark's advantage


@dataclass(frozen=True, kw_only=True)
class Marking(Ages):
    """A group that is not `biased` carries a neutral mark."""

    model: OneRing | TwoCompartment
    biased: tuple[bool, ...]

    tested_at_zero: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("eta_mut", "eta"), "dedifferentiation"
    )

    @property
    def search_drop(self) -> float:
        return self.model.search_drop

    def shares(self, group: int, own: Values, ages: Floats) -> Floats:
        background = own.pop(BACKGROUND)
        since_birth = self._solved(tuple(own.items()), self.biased[group], ages.tobytes())
        return np.asarray((1 - background) * since_birth + np.array([[background], [0]]))

    @cached_property
    def _solved(self) -> Any:
        """Most steps of a search leave most groups as they were, or change only their rate."""
        growth = lru_cache(64)(lambda own, *more: self.model.marked(dict(own), *more))

        def solve(items: tuple[tuple[str, float], ...], biased: bool, ages: bytes) -> Floats:
            own = dict(items)
            rate, chance = own.pop(RATE), own.pop(MUTATION)
            sizes = growth(tuple(own.items()), biased, chance).sizes_on(
                np.frombuffer(ages), rate, 0
            )
            return np.array([sizes[:, -1], sizes[:, 1:-1].sum(axis=1)])

        return lru_cache(256)(solve)

    def of_crypt(self, group: int, values: Values) -> Values:
        own = self.own(group, values)
        return {name: own[name] for name in own if name not in (RATE, MUTATION, BACKGROUND)}

    def covers(self, held: Values) -> bool:
        values = {label: bounds.value_at(0.5) for label, bounds in self.bounds.items()} | held
        return all(
            self.model.covers(self.of_crypt(g, values), b) for g, b in enumerate(self.biased)
        )

    def first_settings(self) -> Iterable[Setting]:
        """The plateau is about μN(N − 1)/2."""
        first: dict[str, int] = {}
        for group in reversed(range(len(self.labels))):
            plateau, chance = self._rough[group].get(PLATEAU), self.own(group, {}).get(MUTATION)
            label = self.labels[group]["n_sc"]
            first.setdefault(label, _USUAL_SIZE)
            if plateau and chance:
                first[label] = round(0.5 + math.sqrt(0.25 + 2 * plateau / chance))
        setting = {n: min(max(first[n], each[0]), each[-1]) for n, each in self.wholes.items()}
        smallest = {label: numbers[0] for label, numbers in self.wholes.items()}
        return [tuple((setting if self.covers(dict(setting)) else smallest).values())]

    def guesses(self, whole: Values) -> list[Values]:
        """For a neutral mark, the slope is about μλ."""
        guess = {label: bounds.value_at(0.2) for label, bounds in self.bounds.items()}
        for group in reversed(range(len(self.labels))):
            own, rough, n_sc = (
                self.own(group, whole),
                self._rough[group],
                self.own(group, whole)["n_sc"],
            )
            slope = rough.get(SLOPE, 0) / YEAR
            by_plateau = 2 * rough.get(PLATEAU, 0) / (n_sc * (n_sc - 1))
            chance = own.get(MUTATION) or by_plateau or slope / own.get(RATE, 0.1)
            known = {MUTATION: chance, BACKGROUND: 0.05 * self.series.mean(group, "whole")}
            known |= {RATE: slope / chance} if slope else {}
            guess |= {self.labels[group][name]: value for name, value in known.items()}
        guess = {n: each.value_at(each.share_of(guess[n])) for n, each in self.bounds.items()}
        for labels in self.labels:
            for label in [labels[n] for n in self.model.fittable() if labels.get(n) in self.bounds]:
                tried = (guess | {label: self.bounds[label].value_at(s)} for s in _LADDER)
                guess = min(tried, key=lambda each: cost_of(self.residuals(each | whole)))
        return [guess]

    @cached_property
    def _rough(self) -> list[Values]:
        return [dict(rough_values(self.series, group)) for group in range(len(self.labels))]
