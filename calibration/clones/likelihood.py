"""The multinomial likelihood of a control's clones, a mutant's, or both."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div, xlogy

from cryptfate.calibration.clones.growth import Floats, bin_shares
from cryptfate.calibration.clones.models import CloneModel
from cryptfate.calibration.clones.simulated import fastest_rate
from cryptfate.calibration.optimise import Bounds, Values
from cryptfate.calibration.reading.clone_table import CloneTable

TIMING = ("replacement_rate", "lag")


@dataclass(frozen=True)
class Likelihood:
    """`tables` has a "control", a "mutant" or both, which share n_sc and the timing.

    The timing is fitted unless it is `held`. `free` names the mutant's values that are fitted.
    """

    model: CloneModel
    tables: dict[str, CloneTable]
    held: Values = field(default_factory=dict)
    free: tuple[str, ...] = ()

    def covers(self, n_sc: int) -> bool:
        return all(
            self.model.covers(n_sc, self.free if role == "mutant" else None) for role in self.tables
        )

    def bounds(self, n_sc: int) -> dict[str, Bounds]:
        last = max(float(table.days[-1]) for table in self.tables.values())
        # The clones had begun to grow by the first day on which one was more than a single cell.
        grown = [day for table in self.tables.values() for day in grown_days(table, n_sc)]
        timing = {
            "replacement_rate": Bounds(0, fastest_rate(last), 1 / last),
            "lag": Bounds(0, min(grown, default=last) or last),
        }
        fitted = {name: bounds for name, bounds in timing.items() if name not in self.held}
        return fitted | {name: self.model.bounds(name) for name in self.free}

    def chances(self, n_sc: int, values: Values) -> Iterator[tuple[str, CloneTable, Floats]]:
        """For each table its role, itself, and the chance of each [day, bin]."""
        rate, lag = ((values | self.held)[name] for name in TIMING)
        for role, table in self.tables.items():
            growth = self.model.growth(
                n_sc, self.mutant_values(values) if role == "mutant" else None
            )
            yield role, table, growth.bin_chances(table.days, table.bins, rate, lag)

    def mutant_values(self, values: Values) -> Values:
        return {name: values[name] for name in self.free}

    def residuals(self, n_sc: int, values: Values) -> Floats:
        """Their squares sum to the deviance. A clone that cannot occur makes its own infinite."""
        parts = []
        for _, table, chances in self.chances(n_sc, values):
            expected = expected_counts(table.counts, chances)
            size = np.sqrt(2 * np.maximum(kl_div(table.counts, expected), 0))
            parts.append(np.copysign(size, table.counts - expected).ravel())
        return np.concatenate(parts)

    def costs(self, n_sc: int, values: Values) -> dict[str, float]:
        """Each table's −log L, without the multinomial constant."""
        return {
            role: 0.0 - float(xlogy(table.counts, chances).sum())
            for role, table, chances in self.chances(n_sc, values)
        }


def expected_counts(counts: NDArray[np.int64], chances: Floats) -> Floats:
    return chances * counts.sum(axis=1, keepdims=True)


def grown_days(table: CloneTable, n_sc: int) -> list[float]:
    """The days with a clone in a bin that a single cell cannot fill."""
    return table.days[table.counts[:, bin_shares(n_sc, table.bins)[0] == 0].any(axis=1)].tolist()
