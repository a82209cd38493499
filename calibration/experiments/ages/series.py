"""Marked crypts as arrays, and how likely they are.

Individuals scatter by a factor, far beyond counting error, so counts are weighed as negative
binomial ones. Intervals do not rest on that form: they measure the scatter again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.inference import negative_binomial
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, minimise
from cryptfate.calibration.reading.ages.table import AgeRow
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.moran.errors import InputError

KINDS = ("whole", "partial")
USUAL_VARIATION = 0.35  # between mice, and between people, as a share of the mean
LEAST_VARIATION, MOST_VARIATION = 0.01, 3.0
MAX_AGES = 5000


@dataclass(frozen=True)
class Series:
    """An entry for each count. `group`, `kind` and `age` index `groups`, `KINDS` and `ages`.

    `share` is that of the `crypts` which are marked.
    """

    groups: tuple[str, ...]
    ages: Floats
    group: NDArray[np.intp]
    kind: NDArray[np.intp]
    age: NDArray[np.intp]
    individual: NDArray[np.intp]
    share: Floats
    crypts: Floats
    weight: Floats
    variation: float = USUAL_VARIATION
    treatments: Mapping[str, Treatment] = field(default_factory=dict)  # by group

    @classmethod
    def of(cls, rows: Sequence[AgeRow]) -> Self:
        groups = tuple(dict.fromkeys(row.group or "" for row in rows))
        people: dict[object, int] = {}
        entries = [
            (
                groups.index(row.group or ""),
                kind,
                row.age,
                people.setdefault(row.individual or n, len(people)),
                value / (row.crypts or row.per or 1),
                row.crypts or -(row.per or 1),
            )
            for n, row in enumerate(rows)
            for kind, value in enumerate((row.whole, row.partial))
            if value is not None
        ]
        group, kind, days, individual, share, crypts = map(np.array, zip(*entries, strict=True))
        ages, age = np.unique(days, return_inverse=True)
        if len(ages) > MAX_AGES:
            raise InputError(
                f"The table has {len(ages):,} different ages, above the limit of {MAX_AGES:,}; "
                "round them."
            )
        if not share.any() or not ages[-1]:
            missing = "no age above 0" if share.any() else "no marked crypt at all"
            raise InputError(f"The table has {missing}, so there is nothing to fit.")
        crypts = np.where(crypts > 0, crypts, np.maximum(-crypts, _fewest_crypts(share)))
        counts = group, kind, age, individual, share, crypts, np.ones(len(share))
        return cls(groups, ages, *counts, treatments=_treatments(rows))

    @property
    def individuals(self) -> int:
        return len(np.unique(self.individual))

    @property
    def place(self) -> NDArray[np.intp]:
        """Of each count in a flat [group, kind, age]."""
        return (self.group * len(KINDS) + self.kind) * len(self.ages) + self.age

    @property
    def named_groups(self) -> Sequence[str | None]:
        """As labels have them: the only group has no name."""
        return self.groups if self.groups[1:] else [None]

    def of_groups(self, groups: Sequence[int]) -> Self:
        kept = np.isin(self.group, groups)
        names = ("kind", "age", "individual", "share", "crypts", "weight")
        return replace(
            self,
            groups=tuple(self.groups[group] for group in groups),
            group=np.searchsorted(groups, self.group[kept]),
            **{name: getattr(self, name)[kept] for name in names},
        )

    def chosen(self, group: int, kind: str) -> NDArray[np.bool_]:
        return (self.group == group) & (self.kind == KINDS.index(kind))

    def mean(self, group: int, kind: str) -> float:
        own = self.chosen(group, kind)
        return float(self.share[own].mean()) if own.any() else 0.0

    def variances(self, due: Floats) -> Floats:
        return (due / self.crypts + (self.variation * due) ** 2) / self.weight

    def residuals(self, due: Floats) -> Floats:
        return negative_binomial.residuals(*self._counts(due)) * np.sqrt(self.weight)

    def log_likelihood(self, due: Floats) -> float:
        return negative_binomial.log_likelihood(*self._counts(due))

    def _counts(self, due: Floats) -> tuple[Floats, Floats, float]:
        return self.share * self.crypts, due * self.crypts, self.variation**-2

    def measured_variation(self, due: Floats, fitted: int) -> float:
        """That at which the misses are as large as they should be."""

        def excess(values: Values) -> Floats:
            spread = replace(self, variation=values["variation"]).variances(due)
            misses = (self.share - due)[due > 0] ** 2 / spread[due > 0]
            return np.log([max(misses.sum(), 1e-300) / max(len(misses) - fitted, 1e-9)])

        bounds = {"variation": Bounds(LEAST_VARIATION, MOST_VARIATION, USUAL_VARIATION)}
        return minimise(excess, bounds, [{"variation": self.variation}], starts=0).values[
            "variation"
        ]

    def redrawn(self, due: Floats, generator: np.random.Generator) -> Self:
        factors = generator.gamma(self.variation**-2, self.variation**2, len(due))
        return replace(self, share=generator.poisson(due * factors * self.crypts) / self.crypts)


def _treatments(rows: Sequence[AgeRow]) -> dict[str, Treatment]:
    """A group has one curve, and so one value of each parameter."""
    first: dict[str, AgeRow] = {}
    for row in rows:
        other = first.setdefault(row.group or "", row)
        for name, _ in {*row.overrides} ^ {*other.overrides}:
            raise InputError(
                f"{row.place}: {name} is not as in {other.place}, which is of the same group. Give "
                "each group one value; --column group=NAME says which column names the groups."
            )
    return {group: Treatment(overrides=row.overrides) for group, row in first.items()}


def _fewest_crypts(shares: Floats) -> float:
    """Behind a frequency. Where none is 0, even the lowest must rest on several marked crypts."""
    return float((10 if shares.all() else 1) / shares[shares > 0].min())
