"""What `fit` returns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.fitting import FittedValue, PartFit
from cryptfate.calibration.likelihood import GoodnessOfFit
from cryptfate.display import NOT_APPLICABLE, Block, Table, interval, number
from cryptfate.moran.process import Structure, Update
from cryptfate.results.base import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ROWS_SHOWN = 20


@dataclass(frozen=True)
class FittedRow:
    """An observed probability with its 95% interval, and the model's value for it.

    `setting` is what the row itself holds, such as its start.
    """

    condition: str | None
    setting: str
    observed: float
    low: float | None
    high: float | None
    fitted: float


@dataclass(frozen=True)
class RankedModel:
    """One model of a comparison. Under a model with an infinite `aic` the data are impossible.

    `values` are those fitted, and `held` those that only the main fit has free.
    """

    model: str
    values: dict[str, float]
    held: dict[str, float]
    log_likelihood: float
    aic: float
    delta_aic: float
    weight: float
    p_value_fit: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """Rates fitted to observed fixation probabilities.

    `estimates` are by name, or by `name[condition]` where separate, and `held` are the values that
    they rest on. Values observed without uncertainty have no likelihood, and so no intervals,
    tests or AIC. `comparison` ranks this model and those of `versus`, best first.
    """

    estimates: dict[str, FittedValue]
    held: dict[str, float]
    rows: tuple[FittedRow, ...]
    log_likelihood: float | None
    aic: float | None
    goodness_of_fit: GoodnessOfFit | None
    comparison: tuple[RankedModel, ...]
    method: str
    structure: Structure
    update: Update
    start: str
    _title: str
    _parts: list[PartFit]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each estimate."""
        import pandas as pd

        return pd.DataFrame(
            {"parameter": label} | asdict(estimate) for label, estimate in self.estimates.items()
        )

    def plot(self) -> "Figure":
        """The data against the fit, any ridge of equal fits, and each likelihood profile."""
        from cryptfate.plots.fit import plot_fit

        return plot_fit(self.rows, self._parts)

    def _blocks(self) -> list[Block]:
        blocks = [self._title, self._estimates_table(), *self._rows_blocks()]
        if self.log_likelihood is None:
            blocks.append("No uncertainty was given with the data, so there is no interval.")
        else:
            test = self.goodness_of_fit
            verdict = "There is no test of fit: the free parameters use up all the data."
            if test is not None:
                verdict = (
                    f"Test of fit: deviance {number(test.deviance, 3)} on "
                    f"{test.degrees_of_freedom} d.f., p = {number(test.p_value, 2)}."
                )
            blocks.append(f"log L = {self.log_likelihood:.2f}, AIC = {self.aic:.2f}. {verdict}")
        if self.comparison:
            blocks += self._comparison_blocks()
        if self.held:
            held = ", ".join(f"{name} = {value:.10g}" for name, value in self.held.items())
            blocks.append(f"The estimates rest on these held values: {held}")
        return blocks

    def _estimates_table(self) -> Table:
        rows = []
        for label, estimate in self.estimates.items():
            notes = ["at a bound"] * estimate.at_bound
            rows.append(
                {
                    "parameter": label,
                    "estimate": " or ".join(map(number, (estimate.value, *estimate.other_values))),
                    "95% interval": interval(estimate.low, estimate.high),
                    "95% by bootstrap": interval(estimate.bootstrap_low, estimate.bootstrap_high),
                    "Monte Carlo error": number(estimate.monte_carlo_error, 2),
                    "p of η = 0": number(estimate.p_value_zero, 2),
                    "note": "".join(notes if estimate.identifiable else ["not identifiable"]),
                }
            )
        return _without_empty_columns(rows)

    def _rows_blocks(self) -> Iterator[Block]:
        yield _without_empty_columns(
            [
                {
                    "condition": row.condition or "",
                    "with": row.setting,
                    "observed": number(row.observed),
                    "95% interval": interval(row.low, row.high),
                    "fitted": number(row.fitted),
                }
                for row in self.rows[:_ROWS_SHOWN]
            ]
        )
        if len(self.rows) > _ROWS_SHOWN:
            yield f"These are the first {_ROWS_SHOWN} of {len(self.rows):,} rows."

    def _comparison_blocks(self) -> list[Block]:
        rows = [
            {
                "model": ranked.model,
                "values": "\n".join(
                    [f"{name} = {number(value)}" for name, value in ranked.values.items()]
                    + [f"{name} held at {value:g}" for name, value in ranked.held.items()]
                ),
                "AIC": f"{ranked.aic:.2f}".replace("inf", "impossible"),
                "ΔAIC": f"{ranked.delta_aic:.2f}".replace("inf", NOT_APPLICABLE),
                "weight": f"{ranked.weight:.2f}",
                "p of fit": number(ranked.p_value_fit, 2),
            }
            for ranked in self.comparison
        ]
        verdict = "The first has the most support."
        if self.comparison[1].delta_aic < 2:
            verdict = "The data cannot choose between those within 2 of the best."
        return [f"Models by AIC, best first. {verdict}", _without_empty_columns(rows)]


def _without_empty_columns(rows: list[dict[str, str]]) -> Table:
    header = [name for name in rows[0] if {row[name] for row in rows} - {"", NOT_APPLICABLE}]
    return Table(header, [[row[name] for name in header] for row in rows])
