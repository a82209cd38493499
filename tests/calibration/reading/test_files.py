"""Text files and workbooks as people save them, and the limits on their size."""

import codecs
import gzip
import lzma
import zipfile
from datetime import date, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.clones.table import read_clone_groups
from cryptfate.calibration.reading.counts.table import Observation, read_fixation_table

FIXATION = "condition,fixed,total,u_mut\ncontrôle,11,100,0.5\np53 µ,34,99,0.25\n"
OBSERVED = [
    Observation(condition="contrôle", fixed=11, total=100, overrides={"u_mut": 0.5}),
    Observation(condition="p53 µ", fixed=34, total=99, overrides={"u_mut": 0.25}),
]
CLONES = "size,Day 4,Day 7.5\n1,30,12\n2,9,14\n3,1,8\n"
COUNTS = [[30, 9, 1], [12, 14, 8]]

SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "Excel's separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "title": lambda text: ("Clones; all mice, 2024\nCounted on day,12\n\n" + text).encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n,,\n \n")).encode(),
    "empty columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()).encode(),
    "spaces": lambda text: text.replace(",", "\xa0, ").encode(),
    "capitals": lambda text: (text.split("\n")[0].upper() + text[text.index("\n") :]).encode(),
    "quotes": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(data, name="data.csv"):
    Path(name).write_bytes(data)
    return name


def clones(source):
    (table,) = read_clone_groups({"control": source})["control"]
    return table.days.tolist(), table.counts.tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save("data.xlsx")
    return "data.xlsx"


def cells(text):
    rows = [line.split(",") for line in text.splitlines()]
    return [[float(cell) if cell[0].isdigit() else cell for cell in row] for row in rows]


@pytest.mark.parametrize("way", SAVED)
def test_text_gives_the_same_however_it_was_saved(way):
    assert read_fixation_table(written(SAVED[way](FIXATION))) == OBSERVED
    assert clones(written(SAVED[way](CLONES))) == ([4, 7.5], COUNTS)


@pytest.mark.parametrize(("label", "encoding"), [("контроль", "cp1251"), ("コントロール", "cp932")])
def test_code_pages_of_other_scripts(label, encoding):
    name = written(f"condition,fixed,total\n{label},3,10\n".encode(encoding))
    assert read_fixation_table(name) == [Observation(condition=label, fixed=3, total=10)]


def test_a_files_name_may_hold_a_colon_and_any_extension():
    assert clones(Path(written(CLONES.encode(), "run:1.xls"))) == ([4, 7.5], COUNTS)


def test_a_workbook_gives_its_one_table_of_the_kind_wanted():
    notes, title = [["By Ann"]], [["Experiment 3"], []]
    assert read_fixation_table(saved(workbook(Notes=notes, A=title + cells(FIXATION)))) == OBSERVED
    assert clones(saved(workbook(Notes=notes, A=title + cells(CLONES)))) == ([4, 7.5], COUNTS)


def test_each_sheet_is_a_group_unless_one_is_named():
    name = saved(workbook(WT=cells(CLONES), Kras=cells(CLONES.replace("30", "31"))))
    assert clones(f"{name}:kras")[1][0][0] == 31
    assert [table.group for table in read_clone_groups({"a": name})["a"]] == ["WT", "Kras"]
    with pytest.raises(InputError, match="has no table 'Krass'"):
        clones(f"{name}:Krass")


def test_a_cell_merged_downwards_holds_for_each_row():
    book = workbook(S=[["day", "size", "count"], [4, 1, 5], [None, 2, 3], [7, 2, 6]])
    book["S"].merge_cells("A2:A3")
    assert clones(saved(book)) == ([4, 7], [[5, 3], [0, 6]])


def test_a_cell_shown_as_a_percentage_is_scaled_once():
    book = workbook(S=[["fixation_probability (%)"], [0.343], [34.3], [34.3]])
    book["S"]["A2"].number_format = "0.0%"
    book["S"]["A3"].number_format = '0.0"%"'
    assert [row.fixation_probability for row in read_fixation_table(saved(book))] == [0.343] * 3


@pytest.mark.parametrize(
    ("value", "message"),
    [("=1/4", "saved without its value"), (date(2024, 1, 8), "a date"), (True, "'True'")],
)
def test_a_cell_that_is_no_number_is_never_passed_over(value, message):
    name = saved(workbook(S=[["fixed", "total", "u_mut"], [1, 5, value]]))
    with pytest.raises(InputError, match=f"data.xlsx:S, row 2, column 'u_mut': .*{message}"):
        read_fixation_table(name)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"fixed,total\n", "has no rows below its header"),
        (b'condition,fixed,total\n"a,1,5\nb,2,5\n', 'row 2: a " is not closed'),
        (b"PK\3\4 and no more", "is not a workbook that can be read"),
        (b"\xd0\xcf\x11\xe0", "is not an Excel workbook that can be read"),
        (b"RDX3\nX\n\0\0", "is not an R file"),
        (gzip.compress(FIXATION.encode())[:-9], "is damaged"),
        (gzip.compress(gzip.compress(b"fixed")), "compressed twice"),
        (FIXATION.encode("utf-16")[:-1], "is damaged"),
        (b"\x89" + bytes(range(1, 9)) * 20, "is not a text file"),
    ],
    ids=range(10),
)
def test_a_broken_file_is_named(data, message):
    with pytest.raises(InputError, match=f"^data.csv.*{message}"):
        read_fixation_table(written(data))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "absent.csv cannot be read"),
        (".", "cannot be read"),
        ("data.csv:Sheet1", "is text, and has no sheet 'Sheet1'"),
        (3, "int is not a table"),
    ],
)
def test_a_source_that_is_no_file(source, message):
    written(FIXATION.encode())
    with pytest.raises(InputError, match=message):
        read_fixation_table(source)


def test_files_past_the_size_limit_are_refused_packed_or_not():
    large = b"1" * 10_000_001
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", large)
    for name in (written(large), written(lzma.compress(large, preset=0), "a.rds"), "packed.xlsx"):
        with pytest.raises(InputError, match="larger than the limit of 10 MB"):
            clones(name)


@pytest.mark.parametrize(
    "text",
    ["day,size\n" + "4,1\n" * 500_000, "fixed,total" + ",x" * 2000 + "\n" + "1,2\n" * 1000],
    ids=["long", "wide"],
)
def test_tables_past_the_cell_limit_are_refused(text):
    with pytest.raises(InputError, match="limit of 1,000,000 cells"):
        read_fixation_table(written(text.encode()))


def test_each_sheet_of_fixation_data_is_a_condition():
    sheets = {name: [["fixed", "total"], [fixed, 9]] for name, fixed in (("oil", 1), ("DSS", 4))}
    assert read_fixation_table(saved(workbook(**sheets, sizes=cells(CLONES)))) == [
        Observation(condition="oil", fixed=1, total=9),
        Observation(condition="DSS", fixed=4, total=9),
    ]


def test_an_injury_that_a_spreadsheet_made_a_time_of_day():
    header = ["day", "surviving", "total", "during"]
    rows = [[40, 1, 5, time(2, 9)], [40, 1, 5, timedelta(hours=25, minutes=30)]]
    found = read_fixation_table(saved(workbook(S=[header, *rows])))
    assert [row.during for row in found] == [(2, 9), (25, 30)]
    with pytest.raises(InputError, match=r"a date.*write 2 to 9"):
        read_fixation_table(saved(workbook(S=[header, [40, 1, 5, date(2026, 2, 9)]])))
