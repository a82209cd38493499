"""The result of `fixation` in a structure with rows, which also tells how much each matters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cryptfate.display import Block, Table, number
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Start, row_start
from cryptfate.results.base import sized
from cryptfate.results.fixation import Fixation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-4  # of the largest chance
_MOST_ROWS_PRINTED, _MOST_ROWS_DRAWN = 12, 40


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RowFixation(Fixation):
    """The fate of a mutant, and that of one cell in each row, from the base up.

    Attributes:
        fate_by_row: the mutant's fixation probability, where the method is "exact".
        neutral_by_row: that of a label with the wild type's rates, which is always exact.
        effective_stem_cells: `columns` / Σ π², where π is each row's share of `neutral_by_row`.
        matching_eta: the η at which two compartments with u = ½ favour a neutral DC over an SC as
            much as the rows do. None if no η does.
    """

    fate_by_row: tuple[float, ...] | None
    neutral_by_row: tuple[float, ...]
    effective_stem_cells: float
    matching_eta: float | None
    _simulate: Callable[[Sequence[Start]], Sequence[Outcome]]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _table(self) -> Any:
        (row,) = super()._table()
        return [{name: value for name, value in row.items() if not name.endswith("_by_row")}]

    @sized
    def plot(self) -> "Figure":
        """The fate by starting row. A simulated mutant is first simulated from each row shown."""
        from cryptfate.plots.rows import plot_rows

        shown = self._rows_that_matter(_MOST_ROWS_DRAWN)
        return plot_rows(
            self.neutral_by_row[:shown],
            None if self._is_as_neutral() else self.fate_by_row and self.fate_by_row[:shown],
            () if self.fate_by_row else self._simulate([row_start(row) for row in range(shown)]),
            self.parameters.stem_rows,
        )

    def _is_as_neutral(self) -> bool:
        mutant = self.fate_by_row or ()
        return list(map(number, mutant)) == list(map(number, self.neutral_by_row))

    def _rows_that_matter(self, most: int) -> int:
        curves = filter(None, (self.neutral_by_row, self.fate_by_row))
        felt = max(
            row
            for curve in curves
            for least in [_NEGLIGIBLE * max(curve)]
            for row, chance in enumerate(curve)
            if chance >= least
        )
        return min(felt + 2, len(self.neutral_by_row), most)

    def _blocks(self) -> list[Block]:
        *answer, settings = super()._blocks()
        if self.method == "exact" and self.mean_absorption_steps is None:
            answer.append(
                "Mean times and conversion have no closed form; method simulate gives them."
            )
        shown, about = self._rows_that_matter(_MOST_ROWS_PRINTED), self._about_neutral_cells()
        if shown < (rows := len(self.neutral_by_row)):
            about = f"These are the lowest {shown} of {rows:,} rows; --json gives all. {about}"
        return [*answer, self._row_table(shown), about, settings]

    def _row_table(self, shown: int) -> Table:
        curves = {"neutral label fixes": self.neutral_by_row}
        if self.fate_by_row and not self._is_as_neutral():
            curves = {"mutant fixes": self.fate_by_row} | curves
        stem_rows = self.parameters.stem_rows
        rows = [
            (
                f"{row} ({'stem' if row < stem_rows else 'differentiated'})",
                *(number(curve[row]) for curve in curves.values()),
            )
            for row in range(shown)
        ]
        return Table(("one cell in row", *curves), rows)

    def _about_neutral_cells(self) -> str:
        eta = "no eta up to 1 is enough"
        if self.matching_eta is not None:
            eta = f"they need eta = {number(self.matching_eta, 3)}"
        return (
            f"The wild type has {number(self.effective_stem_cells, 3)} effective stem cells. For "
            f"two compartments with u = 0.5 to favour a differentiated cell as much, "
            f"{eta}."
        )
