"""What the results of all fits share: estimates, their table, and the ranking of models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Protocol

import pandas as pd

from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import CLEAR_AIC_GAP, GoodnessOfFit
from cryptfate.calibration.inference.unknowns import name_of
from cryptfate.display import NOT_APPLICABLE, Block, Table, interval, number
from cryptfate.results.base import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fitted(Result):
    """`estimates` are by name, or by `name[group]`, and `held` are the values that they rest on."""

    estimates: dict[str, FittedValue]
    held: dict[str, float]
    goodness_of_fit: GoodnessOfFit | None

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        return pd.DataFrame({"parameter": n} | asdict(e) for n, e in self.estimates.items())

    def _held_line(self) -> str:
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.held.items())


class Ranked(Protocol):
    @property
    def delta_aic(self) -> float: ...


def estimates_table(
    estimates: Mapping[str, FittedValue], meanings: Mapping[str, str] | None = None
) -> Table:
    rows = []
    for label, each in estimates.items():
        digits = 1 if isinstance(each.value, int) else 4
        values = (number(value, digits) for value in (each.value, *each.other_values))
        rows.append(
            {
                "parameter": label,
                "estimate": " or ".join(values),
                "95% interval": interval(each.low, each.high, digits),
                "95% by bootstrap": interval(each.bootstrap_low, each.bootstrap_high, digits),
                "Monte Carlo error": number(each.monte_carlo_error, 2),
                "p of η = 0": number(each.p_value_zero, 2),
                "meaning": (meanings or {}).get(name_of(label), ""),
                "note": "at a bound" * each.at_bound if each.identifiable else "not identifiable",
            }
        )
    return without_empty_columns(rows)


def about_fit(test: GoodnessOfFit | None, freedom: str = "on {} d.f.") -> str:
    if test is None:
        return "There is no test of fit: the free parameters use up all the data."
    return (
        f"Test of fit: deviance {number(test.deviance, 3)} "
        f"{freedom.format(test.degrees_of_freedom)}, p = {number(test.p_value, 2)}."
    )


def ranking(models: Sequence[Ranked], rows: list[dict[str, str]]) -> Iterator[Block]:
    verdict = "The first has the most support."
    if len(models) > 1 and models[1].delta_aic < CLEAR_AIC_GAP:
        verdict = f"The data cannot choose between those within {CLEAR_AIC_GAP:g} of the best."
    yield f"Models by AIC, best first. {verdict}"
    yield without_empty_columns(rows)


def finite(value: float, otherwise: str = "impossible", decimals: int = 2) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else otherwise


def without_empty_columns(rows: list[dict[str, str]]) -> Table:
    header = [name for name in rows[0] if {row[name] for row in rows} - {"", NOT_APPLICABLE}]
    return Table(header, [[row[name] for name in header] for row in rows])
