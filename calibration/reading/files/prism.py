"""The data tables of a GraphPad Prism .pzfx file."""

from itertools import zip_longest
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cryptfate.calibration.reading.sheet import Sheet, Unreadable, check_cells

# What the subcolumns are, where they are not replicates.
_SUMMARIES = {"SD": "SD", "SE": "SEM", "CV": "CV", "low-high": "error", "upper-lower": "limit"}


def read_prism(data: bytes, file: str) -> list[Sheet]:
    # Prism may append its graphs and analyses, packed, after the tables.
    end = b"</GraphPadPrismFile>"
    root = ElementTree.fromstring(data.partition(end)[0] + end)
    return [_read_table(table, file) for table in root if _tag(table) in ("Table", "HugeTable")]


def _read_table(table: Element, file: str) -> Sheet:
    columns: list[list[object]] = []
    excluded = 0
    for column in table:
        if _tag(column) not in ("RowTitlesColumn", "XColumn", "YColumn"):
            continue
        parts = column.findall("{*}Subcolumn")
        for name, part in zip(_names(table, column, len(parts)), parts, strict=True):
            cells = part.findall("{*}d")
            excluded += sum(cell.get("Excluded") == "1" for cell in cells)
            values: list[object] = ["" if c.get("Excluded") == "1" else _text(c) for c in cells]
            if _tag(column) == "XColumn" and table.get("XFormat") in ("date", "time"):
                values = [Unreadable("it is a date or a time of day, and no day")] * len(values)
            if any(values):
                columns.append([name, *values])
    check_cells(file, len(columns) * max(map(len, columns), default=0))
    doubt = f"values that are excluded in Prism were left out, {excluded:,} in all."
    return Sheet.from_rows(
        file,
        enumerate(zip_longest(*columns, fillvalue="")),
        _text(table.find("{*}Title")),
        header_rows=1,
        doubts=[doubt] * bool(excluded),
        called="table",
    )


def _names(table: Element, column: Element, parts: int) -> list[str]:
    """Those of a column's subcolumns, as Prism exports them."""
    title, form = _text(column.find("{*}Title")), table.get("YFormat", "")
    if parts <= 1 or not title:
        return [title] * parts
    summary = next((name for key, name in _SUMMARIES.items() if form.startswith(key)), None)
    if summary or _tag(column) == "XColumn":
        return [f"{title} mean", *[f"{title} {summary or 'error'}"] * (parts - 1)]
    return [f"{title}:Y{number}" for number in range(1, parts + 1)]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(element: Element | None) -> str:
    return "" if element is None else "".join(element.itertext()).strip()
