"""One group's clones of one treatment, and what the model expects of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import kl_div, xlogy

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.per_crypt import PerCrypt
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT, recorded_shares
from cryptfate.calibration.experiments.clones.uneven import crypt_sizes, of_survivors
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.parameters import LABELLED, PREMARKED
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.reading.treatments import Treatment


class Prediction(NamedTuple):
    """`chances` are [day, bin] for a clone that survives. `per_crypt` are the clones in a crypt,
    on each day on which crypts were counted."""

    chances: Floats
    per_crypt: Floats

    @property
    def flat(self) -> Floats:
        return np.concatenate([self.chances.ravel(), self.per_crypt])


@dataclass(frozen=True)
class Group:
    """`labels` are those of the values fitted to it. `counted` are its clones per crypt."""

    name: str
    table: CloneTable
    labels: dict[str, str]
    cohort: Cohort
    treatment: Treatment
    counted: PerCrypt | None = None

    @property
    def is_mutant(self) -> bool:
        return self.cohort.is_mutant

    @property
    def role(self) -> str:
        return "mutant" if self.is_mutant else "control"

    def grown_days(self, n_sc: int) -> list[float]:
        """The days with a clone in a bin that no crypt can fill at the start."""
        table = self.table
        is_grown = recorded_shares(table.scale, n_sc, table.bins)[0] == 0
        if PREMARKED in self.cohort.free or self.cohort.held.get(PREMARKED):
            is_grown[-1] = False
        return table.days[table.counts[:, is_grown].any(axis=1)].tolist()

    def n_sc(self, values: Values) -> int:
        return int(self.cohort.values(values)["n_sc"])

    def predicted(self, values: Values, speed: float = 1.0) -> Prediction:
        """At `speed` times the replacement rate."""
        table, named = self.table, self.cohort.values(values)
        measurement = {name: named[name] for name in MEASUREMENT if name in named}
        shares = recorded_shares(table.scale, int(named["n_sc"]), table.bins, **measurement)
        days = np.append(table.days, self.counted.days) if self.counted else table.days
        sizes = crypt_sizes(self.cohort.growth(values), days, named, speed)
        if not self.counted:
            return Prediction(of_survivors(sizes, shares), np.empty(0))
        scored, counted = np.split(sizes, [len(table.days)])
        return Prediction(of_survivors(scored, shares), named[LABELLED] * counted[:, 1:].sum(1))

    def expected(self, values: Values) -> Floats:
        """[day, bin]: the clones of each size."""
        return self.predicted(values).chances * self.table.counts.sum(axis=1, keepdims=True)

    def expected_clones(self, values: Values) -> Floats:
        """Those in all the crypts that were counted, by day."""
        return self.predicted(values).per_crypt * (self.counted.crypts if self.counted else 0)

    def log_likelihood(self, values: Values) -> float:
        """Without the constants."""
        of_sizes = float(xlogy(self.table.counts, self.predicted(values).chances).sum())
        if not self.counted:
            return of_sizes
        seen, due = self.counted.clones, self.expected_clones(values)
        return of_sizes - float(kl_div(seen, due).sum())

    def deviance_in_shape(self, values: Values) -> float:
        """About what its sizes would have left, if each day had its own rate and spread."""
        slow, usual, fast = (np.sqrt(self.predicted(values, k).chances) for k in (1 / 1.2, 1, 1.2))
        misses = self.compared(values)[1][: usual.size].reshape(usual.shape)
        moves = np.linalg.qr(np.stack([fast - usual, slow - usual], axis=-1))[0]
        return float(np.sum(misses**2) - np.sum(np.einsum("db,dbm->dm", misses, moves) ** 2))

    def compared(self, values: Values) -> tuple[Floats, Floats]:
        """Its flat predictions and residuals. Most steps of a search change only one group."""
        return self._compared(*[values[label] for label in self.cohort.labels])

    def with_counts(self, table: CloneTable, counted: PerCrypt | None) -> Self:
        """Its predictions are the same, and each repeat of a bootstrap begins with those."""
        other = replace(self, table=table, counted=counted)
        vars(other)["_flat"] = self._flat
        return other

    @cached_property
    def _flat(self) -> Callable[..., Floats]:
        def predict(*values: float) -> Floats:
            return self.predicted(dict(zip(self.cohort.labels, values, strict=True))).flat

        return lru_cache(256)(predict)

    @cached_property
    def _compared(self) -> Callable[..., tuple[Floats, Floats]]:
        counts, counted = self.table.counts, self.counted
        seen = np.append(counts, counted.clones if counted else ())
        totals = np.append(
            counts.sum(axis=1).repeat(counts.shape[1]), counted.crypts if counted else ()
        )

        def compare(*values: float) -> tuple[Floats, Floats]:
            due = (predicted := self._flat(*values)) * totals
            return predicted, np.copysign(np.sqrt(2 * np.maximum(kl_div(seen, due), 0)), seen - due)

        return lru_cache(256)(compare)
