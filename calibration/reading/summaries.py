"""Rows that hold no observation: means, sums, and those that are left out for want of a value."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.account import Unused
from cryptfate.calibration.reading.headers.roles import SAMPLE_WORDS
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import MADE_UP, Table, cells_in, ignore_flag
from cryptfate.calibration.reading.words import is_total

_MEAN = re.compile(r"(?i)(.* )?(mean|average|avg|median)\W*")
_SPREAD = re.compile(r"(?i)(s\.?d|s\.?e\.?m?|st(d ?)?dev)\.?")  # alone, SD may be a diet
_SUM = re.compile(r"(?i)(.*[\W_])?((sub)?totals?|sum|all|overall|pooled|combined)([\W_].*)?")
_LABELS = ("group", "animal", "day", "age", "size")
_MOST_NAMED = 5


def drop_means(table: Table) -> None:
    """Rows called Mean, and the SD below each, would pass for an animal."""
    if not (means := _called(table, table.rows, _MEAN)):
        return
    for index, column in sorted(_called(table, table.rows, _SPREAD).items()):
        if index - 1 in means:
            means[index] = column
    if len(means) == len(table.rows):
        return
    for index, column in sorted(means.items()):
        _leave_out(table, table.rows[index], column)
    table.rows = [row for index, row in enumerate(table.rows) if index not in means]


def without_sums(table: Table, rows: list[Row], counts: Sequence[int]) -> list[Row]:
    """A row called Total or All would count its clones twice. It is a sum if its `counts` are
    those of the rows just above it, or of all that share one of its labels."""
    if not (named := _called(table, rows, _SUM)):
        return rows
    labels = table.having(*_LABELS)
    kept: list[Row] = []
    so_far = np.zeros(len(counts))
    passed = {tuple(so_far): 0}
    by_label: dict[object, np.ndarray] = defaultdict(lambda: np.zeros(len(counts)))
    sharers: Counter[object] = Counter()
    for index, row in enumerate(rows):
        own = np.array([_amount(table, row, column) for column in counts])
        keys = [(row.block, label, row.cells[label]) for label in labels]
        if index in named:
            summed = [sharers[key] for key in keys if (by_label[key] == own).all()]
            summed.append(len(kept) - passed.get(tuple(so_far - own), len(kept)))
            is_called_so = is_total(row.cells[named[index]])
            # One row may equal another by chance.
            if kept and (max(summed) > 1 - is_called_so if own.any() else is_called_so):
                _leave_out(table, row, named[index])
                continue
            if is_called_so and kept:
                flag = ignore_flag(f"row {row.number}")
                column = counts[int(np.argmax(so_far != own))]
                fault = f"is not the sum of the rows above; correct it, or give {flag}."
                raise table.error(row, column, fault)
        kept.append(row)
        so_far = so_far + own
        passed.setdefault(tuple(so_far), len(kept))
        sharers.update(keys)
        for key in keys:
            by_label[key] += own
    return kept


def chance_of_summary(above: NDArray[np.float64], last: float) -> float | None:
    """How easily a value like those `above` would be as near to their mean, median or sum as `last`
    is. None if it is none of these, to the digits that it shows."""
    if len(above) < 2:
        return None
    step = 10.0 ** -min(len(f"{last:.10f}".rstrip("0").partition(".")[2]), 6)
    summaries = np.array([above.mean(), np.median(above), above.sum()])
    if np.abs(summaries - last).min() > 0.501 * step:
        return None
    alike = float((np.abs(above - last) <= step).mean())
    return min(1.0, max(alike, 2 * step / max(float(np.ptp(above)), step)))


def note_left_out(table: Table, rows: Sequence[Row], place: str, lacking: str) -> None:
    """A word in a row of its own may head a group."""
    text = f"{place}: rows without {lacking} were left out, {len(rows):,} in all."
    filled = ([cell for cell in row.cells if cell != ""] for row in rows)
    words = dict.fromkeys(c[0] for c in filled if len(c) == 1 and not is_number(c[0]))
    if words:
        listed = ", ".join(map(repr, list(words)[:_MOST_NAMED]))
        text += (
            f" If any is the heading of a group ({listed}), the groups were pooled; read one at a "
            f"time with {ignore_flag('rows FROM-TO')}."
        )
    table.warn("unused_row", text)


def _called(table: Table, rows: Sequence[Row], word: re.Pattern[str]) -> dict[int, int]:
    """For each row, by its index, the column of labels in which the word stands."""
    first = next(n for n, column in enumerate(table.columns) if column.position != MADE_UP)
    # A first column of another name may grade the rows as good or average.
    words = table.headings[first].words
    names_rows = word is _SUM or not words or words & SAMPLE_WORDS
    found: dict[int, int] = {}
    for column in {*[first] * bool(names_rows), *table.having(*_LABELS)}:
        cells = cells_in(rows, column)
        said = {cell for cell in set(cells) if isinstance(cell, str) and word.fullmatch(cell)}
        if said and table.columns[column].position != MADE_UP:
            found |= {index: column for index, cell in enumerate(cells) if cell in said}
    return found


def _amount(table: Table, row: Row, column: int) -> float:
    return table.number(row, column, whole=True) if is_number(row.cells[column]) else 0


def _leave_out(table: Table, row: Row, column: int) -> None:
    """A group might really be called Average or Combined."""
    label = as_text(row.cells[column])
    if table.columns[column].role == "group" and not is_total(label):
        text = f"{table.place}: rows called {label!r} were left out as summaries of the others."
        table.warn("unused_row", text, label)
    if not row.block:
        table.account.unused.append(Unused(table.place, "row", f"{row.number} ({label})"))
