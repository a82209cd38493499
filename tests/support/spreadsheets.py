"""Sheets written in each format that is read."""

import csv
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt


class Shown(NamedTuple):
    """A number whose format puts words before and after it."""

    before: str
    number: float
    after: str = ""

    @property
    def format(self):
        return "General".join(f'"{text}"' if text else "" for text in (self.before, self.after))

    def __str__(self):
        return f"{self.before}{self.number}{self.after}"


@dataclass
class Page:
    """Rows and columns count from 0. A merge is (top, left, bottom, right)."""

    name: str
    rows: list
    merges: list = field(default_factory=list)
    hidden: bool = False
    hidden_rows: tuple = ()
    hidden_columns: tuple = ()

    def cells(self):
        for r, row in enumerate(self.rows):
            yield from ((r, c, cell) for c, cell in enumerate(row) if cell != "")


def write(path, *pages):
    """In the format that the ending names."""
    writers = {".csv": _csv, ".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}
    writers[Path(path).suffix](path, pages)
    return str(path)


def _csv(path, pages):
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(pages[0].rows)


def _xlsx(path, pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for page in pages:
        sheet = book.create_sheet(page.name)
        sheet.sheet_state = "hidden" if page.hidden else "visible"
        for r, c, value in page.cells():
            cell = sheet.cell(r + 1, c + 1, value.number if isinstance(value, Shown) else value)
            if isinstance(value, Shown):
                cell.number_format = value.format
        for top, left, bottom, right in page.merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        for r in page.hidden_rows:
            sheet.row_dimensions[r + 1].hidden = True
        for c in page.hidden_columns:
            sheet.column_dimensions[openpyxl.utils.get_column_letter(c + 1)].hidden = True
    book.save(path)


def _xls(path, pages):
    book = xlwt.Workbook()
    for page in pages:
        sheet = book.add_sheet(page.name, cell_overwrite_ok=True)
        sheet.visibility = int(page.hidden)
        for top, left, bottom, right in page.merges:
            sheet.merge(top, bottom, left, right)
        for r, c, value in page.cells():
            if isinstance(value, Shown):
                sheet.write(r, c, value.number, xlwt.easyxf(num_format_str=value.format))
            else:
                sheet.write(r, c, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
        for r in page.hidden_rows:
            sheet.row(r).hidden = True
        for c in page.hidden_columns:
            sheet.col(c).hidden = True
    book.save(path)


def _ods(path, pages):
    write_ods(path, "".join(map(_ods_table, pages)))


def write_ods(path, tables):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "style", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as package:
        package.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        package.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>"
            '<style:style style:name="gone"><style:table-properties table:display="false"/>'
            "</style:style></office:automatic-styles><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return str(path)


def _ods_table(page):
    def visibility(is_hidden):
        return ' table:visibility="collapse"' * is_hidden

    def cell(r, c, value):
        spans = "".join(
            f' table:number-rows-spanned="{bottom - r + 1}"'
            f' table:number-columns-spanned="{right - c + 1}"'
            for top, left, bottom, right in page.merges
            if (top, left) == (r, c)
        )
        if str(value)[:1] == "=":
            return f'<table:table-cell table:formula="of:{value}"/>'
        number = value.number if isinstance(value, Shown) else value
        kind = '"string"' if isinstance(number, str) else f'"float" office:value="{number}"'
        text = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}{spans}>{text}</table:table-cell>"

    columns = "".join(
        f"<table:table-column{visibility(c in page.hidden_columns)}/>"
        for c in range(max(map(len, page.rows)))
    )
    rows = "".join(
        f"<table:table-row{visibility(r in page.hidden_rows)}>"
        + "".join(cell(r, c, value) for c, value in enumerate(row))
        + "</table:table-row>"
        for r, row in enumerate(page.rows)
    )
    style = ' table:style-name="gone"' * page.hidden
    return f"<table:table table:name={quoteattr(page.name)}{style}>{columns}{rows}</table:table>"
