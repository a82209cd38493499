"""The field's one-ring model as a crypt: the stem cells of two rings without dedifferentiation.

A clone that wins a contest with the chance P gains a cell at 2λP and loses one at 2λ(1 − P). So
r_mut / r_wt = P / (1 − P), and the wild type replaces a cell at 2λ(1 − P). The ratio alone would
give the right probability and the wrong days.
"""

from dataclasses import dataclass

from cryptfate.moran.process import REPLACEMENT_RATES

_LEAST_LOSING = 1e-9, 1e-5  # that which stands for P = 1, as near to the first as the clock allows


@dataclass(frozen=True)
class Contest:
    """P_R, and λ per day, as the one-ring model has them."""

    p_replace: float
    replacement_rate: float | None = None

    def crypt_values(self) -> dict[str, float]:
        """`r_mut` at `r_wt` = 1, and the crypt's own `replacement_rate` if there is a clock."""
        rate, (least, most) = self.replacement_rate, _LEAST_LOSING
        if rate:
            least = min(max(least, REPLACEMENT_RATES[0] / rate), most)
        losing = max(1 - self.p_replace, least)
        clock = {} if rate is None else {"replacement_rate": 2 * rate * losing}
        return {"r_mut": self.p_replace / losing} | clock
