"""Finding a clone table's header, or that it has none, and from it the layout."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from cryptfate.calibration.reading.cells.days import names_time, parse_day, split_day
from cryptfate.calibration.reading.cells.extents import extent_in, extent_named, names_extent
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.clones.columns import read_day_columns
from cryptfate.calibration.reading.clones.counts import Options, Reading, is_padding
from cryptfate.calibration.reading.clones.matrix import read_days_by_sizes, size_named
from cryptfate.calibration.reading.clones.rows import COUNT_NAMES, read_rows
from cryptfate.calibration.reading.clones.sizes import MAX_BINS, names_size
from cryptfate.calibration.reading.files.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.files.sources import header_position
from cryptfate.calibration.reading.labels import label_columns
from cryptfate.calibration.reading.table import NO_HEADER, Table, heading


def header_score(cells: list[Cell], days_given: Sequence[float] | None = None) -> float:
    headings = [heading(cell) for cell in cells]
    filled = [cell for cell in cells if cell != ""]
    days = [cell for cell in filled if parse_day(cell) is not None]
    named = [cell for cell in filled if cell not in days and split_day(cell)]
    time, size = any(map(names_time, headings)), any(map(names_size, headings))
    if time and (size or len(set(map(extent_named, cells)) - {None}) > 1):
        return 2 * MAX_BINS
    if time and any(map(names_extent, headings)):
        return MAX_BINS
    sizes = [size_named(cell) for cell in filled if size_named(cell)]
    if time and sizes[1:] and sizes == list(range(1, len(sizes) + 1)):
        return MAX_BINS
    # In a row of counts, a mouse called d or D1 must not pass for the name of a time.
    time = any(names_time(each) and len(each.name) > 1 for each in headings)
    worth = sum(1 if time or size or not is_number(day) else 0.01 for day in days)
    worth += size * MAX_BINS / 2
    if named and (size or len(named) > 1):  # one alone may be a title
        return 1 + len(named) + worth
    if days and (time or size or not all(map(is_number, days))):
        return 1 + worth
    if (time and len(filled) > 2) or (size and days_given):
        return 1.5
    if days_given and _is_data(cells) and len(cells) >= len(days_given):
        return 1
    # A row of data looks the same as a header of bare days, so the first such row is taken.
    return float(len(days) >= max(len(filled) - 1, 2)) or len(named) / 2


def find_table(sheet: Sheet, options: Options) -> Table:
    position = header_position(sheet, partial(header_score, days_given=options.days))
    cells = sheet.rows[position].cells
    if not options.days or not _is_data(cells):
        return Table(sheet, position)
    numbers = [parse_day(cell) for cell in cells if cell != ""]
    above = sheet.rows[position - 1].cells if position else []
    unnamed = len(numbers) == len(options.days) and numbers == list(range(len(numbers)))  # pandas
    if numbers == list(options.days) or (sheet.labelled and not unnamed):
        return Table(sheet, position)
    if len(above) == len(cells) > 1 and not any(map(is_number, above)):
        return Table(sheet, position - 1)
    data = sheet.rows[position + unnamed :]
    filled = {c for row in data for c, cell in enumerate(row.cells) if cell != ""}
    names: list[Cell] = [f"V{c}" * (c in filled) for c in range(max(filled, default=0) + 1)]
    rows = [*sheet.rows[:position], Row(NO_HEADER, names), *data]
    return Table(replace(sheet, rows=rows), position)


def read_layout(table: Table, options: Options) -> Reading:
    table.check_shape()
    table.mark_as_labels(label_columns(table))
    time, size = table.find(names_time), table.find(names_size)
    if size is None:
        size = _extent_column(table)
    if size is not None and (time is not None or _is_of_one_day(table, size, options)):
        reading = read_rows(table, time, size, options)
    elif time is not None:
        reading = read_days_by_sizes(table, time, options)
    else:
        reading = read_day_columns(table, size, options)
    _check_options(table, reading, options)
    return reading


def _is_data(cells: list[Cell]) -> bool:
    return all(is_number(as_text(cell).rstrip("°º")) or is_padding(cell) for cell in cells)


def _extent_column(table: Table) -> int | None:
    """The column that calls each row partial or whole."""
    columns = [
        column
        for column, name in enumerate(table.headings)
        if split_day(table.header.cells[column]) is None
        and (extent_in if names_extent(name) else extent_named)(table.rows[0].cells[column])
        and column not in label_columns(table)
    ]
    return columns[0] if columns else None


def _is_of_one_day(table: Table, size: int, options: Options) -> bool:
    """Sizes, perhaps with counts and labels, for the one day that the user gave."""
    others = set(table.filled_columns()) - {size, *label_columns(table)}
    plain = all(table.headings[column].name in {*COUNT_NAMES, ""} for column in others)
    return plain and len(options.days or ()) == 1


def _check_options(table: Table, reading: Reading, options: Options) -> None:
    if options.layout not in (None, "clones" if reading.clones is None else "counts"):
        raise table.fault(
            f"has {reading.layout}, which --layout {options.layout} contradicts; leave it out."
        )
    if options.days:
        days = {day for *_, day in reading.owners}
        if table.header.number != NO_HEADER and days != set(options.days):
            listed = ", ".join(f"{day:g}" for day in sorted(days))
            raise table.fault(f"names the days {listed}, which --days contradicts; leave it out.")
