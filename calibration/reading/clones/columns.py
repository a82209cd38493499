"""Clone tables with a column for each day or animal, which holds counts or single clones."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.cells.extents import extent_in
from cryptfate.calibration.reading.clones.counts import (
    Layout,
    Options,
    Owner,
    Reading,
    is_padding,
    is_zero,
    label_columns,
    note_zeros,
    rows_by_owner,
)
from cryptfate.calibration.reading.clones.evidence import Series, tell_layout
from cryptfate.calibration.reading.clones.headers import DayColumn, read_day_headers
from cryptfate.calibration.reading.clones.matrix import (
    LABEL_IT,
    count_columns,
    read_sizes_by_days,
    refuse_row_of_sums,
)
from cryptfate.calibration.reading.clones.shares import names_total
from cryptfate.calibration.reading.clones.sizes import read_sizes
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.summaries import chance_of_summary
from cryptfate.calibration.reading.table import (
    NO_HEADER,
    Table,
    cells_in,
    column_flag,
    first_rows,
    ignore_flag,
)
from cryptfate.moran.errors import InputError

_GIVE_DAYS = "If the table has no header, give --days."
_MOST_SUMMARIES = 4  # rows, such as the mean, SD, SEM and n
_UNLIKELY, _BEYOND_CHANCE = 1e-3, 1e-6


class _Strip(NamedTuple):
    """The cells of one column that belong to one group and animal, down to the last filled."""

    owner: Owner
    position: int
    rows: list[Row]


def read_day_columns(table: Table, size: int | None, options: Options) -> Reading:
    named, labels = size is not None, label_columns(table, options)
    if size is None:
        size = _unnamed_labels(table, labels, options)
    positions = count_columns(table, [size, *labels])
    if not positions or not (options.days or any(map(split_day, table.header.cells))):
        raise table.lacks_columns(
            "a clone table needs a size column with either a day column or one column for each "
            "day, such as Day 4. If the columns are days that it does not name, give --days.",
            *["size"] * (not named),
            "day",
        )
    bare = all(is_number(table.header.cells[position]) for position in positions)
    sure = named or bool(options.layout or options.days)
    columns = read_day_headers(table, positions, options, sure=sure)
    if bare and not named:
        _check_bare_days(table, columns, size, options)
    if named or (size is not None and not _numbers_rows(table, size)):
        layout: Layout = "counts"
    else:
        layout = options.layout or _tell(table, columns, size, options)
    if layout == "counts":
        unit = next((column.unit for column in columns if column.unit.parts), options.unit)
        if any(options.unit) and unit != options.unit:
            raise InputError(f"{table.where(table.header)} names another unit than --unit.")
        return read_sizes_by_days(table, size, columns, options._replace(unit=unit))
    is_header = table.sheet.header_rows or options.days
    if bare and not is_header and not _stand_out(table, columns, options):
        raise InputError(
            f"{table.where(table.header)} could be days or clones; give the days with --days, or "
            "write them as Day 4."
        )
    return _read_clones(table, columns, options)


def _unnamed_labels(table: Table, labels: Sequence[int], options: Options) -> int | None:
    """The first column, if it is no day's: it then holds the sizes, or numbers the rows."""
    columns = [column for column in range(len(table.columns)) if column not in labels]
    if not columns:
        return None
    first, *rest = columns
    if options.days and not any(split_day(cell) for cell in table.header.cells):
        return first if len(rest) == len(options.days) else None
    return first if split_day(table.header.cells[first]) is None else None


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether the column may be a mere numbering, which is no sign of a matrix."""
    if table.headings[column].words & {"clone", "crypt", "id"}:
        return not extent_in(table.rows[0].cells[column])
    return _counts_up(table, column, 0) or _counts_up(table, column, 1)


def _counts_up(table: Table, column: int, start: int) -> bool:
    sheets = (rows for _, rows in groupby(table.rows, table.place_of))
    numbered = (each for rows in sheets for each in enumerate(rows, start))
    return all(as_text(row.cells[column]) == str(n) for n, row in numbered)


def _check_bare_days(
    table: Table, columns: list[DayColumn], size: int | None, options: Options
) -> None:
    """With no words to go by, a missing header would pass for one."""
    days, where = [column.day for column in columns], table.where(table.header)
    if options.days:
        return
    if len(days) > 2 and days == list(range(1, len(days) + 1)):
        size_flag, day_flag = (
            column_flag(role, table.columns[0].title) for role in ("size", "day")
        )
        raise InputError(
            f"{where}: 1 to {len(days)} could be days or sizes; give {size_flag} if the first "
            f"column holds the sizes, or {day_flag} if it holds the days. {_GIVE_DAYS}"
        )
    if size is None and not table.sheet.header_rows:
        first = [as_text(row.cells[columns[0].position]) for row in (table.header, *table.rows)]
        above = table.above[-1].cells if table.above else []
        named_above = len(above) == len(table.header.cells) > 2 and above.count("") <= 1
        unordered = days != sorted(days) and not any(column.group for column in columns)
        if unordered or named_above or first == [str(n) for n in range(1, len(first) + 1)]:
            raise InputError(f"{where} does not look like days; {LABEL_IT} {_GIVE_DAYS}")


def _stand_out(table: Table, columns: list[DayColumn], options: Options) -> bool:
    """Whether a first row of bare numbers is unlike the clones below it."""
    cells = {cell for c in columns for cell in cells_in(table.rows, c.position)}
    if not all(is_number(cell) for cell in cells if not is_padding(cell)):
        return True
    values = np.concatenate(
        [each.values for each in _series(table, _strips(table, columns, options))]
    )
    days = np.array([column.day for column in columns])
    if (days % 1).any():
        return False
    return bool((values % 1 != 0).mean() > 0.8 or days.max() > 1.5 * values.max())


def _strips(table: Table, columns: list[DayColumn], options: Options) -> list[_Strip]:
    strips = []
    last = [max(column.day for column in columns)] * len(table.rows)
    for owner, rows in rows_by_owner(table, table.rows, last, options).items():
        for column in columns:
            end = len(rows)
            while end and is_padding(rows[end - 1].cells[column.position]):
                end -= 1
            if end:
                strips.append(_Strip(column.owner(owner), column.position, rows[:end]))
    if not strips:
        raise table.fault("has no clones below its header; add the data.")
    return strips


def _series(table: Table, strips: list[_Strip]) -> list[Series]:
    series = []
    for owner, position, rows in strips:
        value_of = {
            cell: 0.0 if is_padding(cell) else table.number(row, position)
            for cell, row in first_rows(rows, position).items()
        }
        series.append(Series(owner.day, np.array([value_of[row.cells[position]] for row in rows])))
    return series


def _tell(table: Table, columns: list[DayColumn], size: int | None, options: Options) -> Layout:
    if any(map(names_total, table.rows[-1].cells)):
        return "counts"
    strips = _strips(table, columns, options)
    if size is None and len(table.rows) > 3 and _counts_up(table, columns[0].position, 1):
        raise table.error(
            table.header,
            columns[0].position,
            "stands above 1, 2, 3 and so on; if those are sizes or row names, give them a name of "
            "their own, and if not give --layout.",
        )
    cells = {as_text(cell) for c in columns for cell in set(cells_in(table.rows, c.position))}
    padded = any(is_padding(cell) and "1" in cell for cell in cells)
    sized = any(c.endswith(("°", "º")) or "/" in c for c in cells if not is_padding(c))
    if padded or sized or extent_in(strips[0].rows[0].cells[strips[0].position]):
        return "clones"
    series = _series(table, strips)
    unit = next((column.unit for column in columns if any(column.unit)), options.unit)
    if layout := tell_layout(series, options._replace(unit=unit)):
        if (
            layout == "counts"
            and options.days
            and size is None
            and table.header.number == NO_HEADER
        ):
            _refuse_other_days(table, series)
        return layout
    for row in table.rows:
        for column in columns:
            if table.is_missing(row, column.position):
                raise table.error(
                    row,
                    column.position,
                    "is not a count; give 0 if there were none, or --layout clones if each cell "
                    "is the size of one clone.",
                )
    if size is None and all(len(each.values) == len(table.rows) for each in series):
        refuse_row_of_sums(table, table.rows, np.transpose([s.values for s in series]).tolist())
    raise table.fault(
        "does not show whether its cells count the clones of each size, or are the sizes of "
        "single clones; give --layout counts or --layout clones."
    )


def _refuse_other_days(table: Table, series: list[Series]) -> None:
    """The smallest clones grow fewer with time, so a first row that rises looks like a header."""
    first = [each.values[0] for each in series]
    if len(first) > 1 and all(a < b for a, b in pairwise(first)):
        raise InputError(
            f"{table.where(table.rows[0])} looks like other days than those of --days; leave "
            "--days out, or give --layout counts if that row is data."
        )


def _without_summaries(table: Table, strips: list[_Strip]) -> list[_Strip]:
    """A mean at the foot of every column would pass for a clone, as would an SD below it."""
    filled = [
        strip._replace(rows=[r for r in strip.rows if not is_padding(r.cells[strip.position])])
        for strip in strips
    ]
    try:
        series = _series(table, filled)
    except InputError:  # sizes such as 3/8 or whole have no mean
        return strips
    for depth in range(min(_MOST_SUMMARIES, *(len(s.rows) - 2 for s in filled)), 0, -1):
        chances = [chance_of_summary(s.values[:-depth], s.values[-depth]) for s in series]
        if None in chances:
            continue
        chance = math.prod(filter(None, chances))
        numbers = sorted({row.number for strip in filled for row in strip.rows[-depth:]})
        is_apart = len(numbers) == depth and any(
            strip.rows[-depth].number > strip.rows[-depth - 1].number + 1 for strip in filled
        )
        name = f"rows {numbers[0]}-{numbers[-1]}" if numbers[1:] else f"row {numbers[0]}"
        text = f"{table.place}: the foot of each column ({name}) looks like a summary of the rest"
        flag = ignore_flag(name)
        if len(strips) > 1 and chance < (_UNLIKELY if is_apart else _BEYOND_CHANCE):
            table.warn("unused_row", f"{text}, such as its mean, and was left out.", name)
            return [
                strip._replace(rows=[r for r in strip.rows if r.number < own.rows[-depth].number])
                for strip, own in zip(strips, filled, strict=True)
            ]
        if is_apart or chance < _UNLIKELY:
            remedy = f" If it is one, give {flag}." * (len(numbers) == depth)
            table.warn("doubtful_file", f"{text}, but was read as clones.{remedy}", name)
            break
    return strips


def _read_clones(table: Table, columns: list[DayColumn], options: Options) -> Reading:
    units = {column.unit for column in columns if any(column.unit)}
    if len(units | ({options.unit} if any(options.unit) else set())) > 1:
        raise InputError(f"{table.where(table.header)}: the columns and --unit differ in unit.")
    owners: list[Owner] = []
    cells: list[Cell] = []
    places: dict[Cell, tuple[Row, int]] = {}
    zeros: list[tuple[Row, int]] = []
    stray = 0  # zeros at the foot of a column are padding, however many
    for owner, position, rows in _without_summaries(table, _strips(table, columns, options)):
        first = first_rows(rows, table.use(position, "size"))
        zero = set(filter(is_zero, first))
        unsized = zero | set(filter(is_padding, first))
        kept = [row for row in rows if row.cells[position] not in unsized]
        lost = [row for row in rows if row.cells[position] in zero] if zero else []
        zeros += [(row, position) for row in lost]
        stray += sum(bool(kept) and row.number < kept[-1].number for row in lost)
        owners += [owner] * len(kept)
        cells += cells_in(kept, position)
        for cell in (cell for cell in first if cell not in unsized):
            places.setdefault(cell, (first[cell], position))
    if not cells:
        raise table.fault("has no clones below its header; add the data.")
    if zeros:
        note_zeros(table, zeros[0], len(zeros), len(cells), stray)
    unit = units.pop() if units else options.unit
    sizes = read_sizes(table, cells, places, options.bins, unit, given=options.unit)
    each = "animal" if any(column.animal for column in columns) else "day"
    return Reading(owners, sizes, None, f"a column of single clones for each {each}")
