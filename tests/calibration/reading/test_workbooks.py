"""What a workbook or a Prism file shows is what is read. Other formats are refused by name."""

import io
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from spreadsheets import Page, Shown, write, write_ods

from cryptfate import InputError
from cryptfate.calibration.reading.ages.table import read_age_table
from cryptfate.calibration.reading.clones.table import read_clone_groups
from cryptfate.calibration.reading.counts.table import read_fixation_table

COUNTS = [[1, 52, 18], [2, 21, 25], [3, 7, 37]]
SIZES = [["size", "Day 3", "Day 12"], *COUNTS]

each_format = pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clones(source, **options):
    groups = read_clone_groups({"control": source}, **options)
    return groups["control"], groups.account


@each_format
def test_a_format_gives_its_unit(name):
    header = ["size", Shown("wk ", 2), Shown("", 96, " h")]
    (table,), _ = clones(write(name, Page("S", [header, *COUNTS])))
    assert (table.days.tolist(), table.counts[1].tolist()) == ([4, 14], [52, 21, 7])
    rows = [["day", "size"], *([3, Shown("", angle, "°")] for angle in (31.5, 200.25))]
    (table,), _ = clones(write(name, Page("S", rows)))
    assert (table.samples[0].shares * 360).tolist() == pytest.approx([31.5, 200.25])
    rows = [["age", "whole", "crypts"], [Shown("", 30, " weeks"), Shown("n = ", 4), 900]]
    (row,) = read_age_table(write(name, Page("S", rows))).rows
    assert (row.age, row.whole) == (210, 4)


@each_format
def test_an_unknown_unit_in_a_format_is_refused(name):
    with pytest.raises(InputError, match="'2 months' is not a day"):
        clones(write(name, Page("S", [["size", "Day 3", Shown("", 2, " months")], *COUNTS])))


@each_format
def test_a_hidden_sheet_is_left_out_unless_it_is_named(name):
    write(name, Page("oil", SIZES), Page("draft", SIZES, hidden=True), Page("key", [["By Jo"]]))
    tables, account = clones(name)
    assert [table.group for table in tables] == ["oil"]
    assert [each.name for each in account.unused] == ["draft", "key"]
    assert [(each.code, each.parameter) for each in account.diagnostics] == [
        ("hidden_sheet", "draft")
    ]
    both = read_clone_groups({"control": f"{name}:oil", "mutant": f"{name}:draft"})
    assert ([each.name for each in both.account.unused], both.account.notes) == (["key"], ())


@each_format
def test_a_hidden_column_is_read_with_a_warning(name):
    (table,), account = clones(write(name, Page("S", SIZES, hidden_columns=(2,))))
    assert (table.days.tolist(), account.diagnostics[0].parameter) == ([3, 12], "Day 12")
    assert clones(name, ignore="Day 12")[0][0].days.tolist() == [3]


@each_format
@pytest.mark.parametrize("merge", [(1, 1, 2, 1), (1, 1, 1, 2)], ids=["down", "across"])
def test_a_merged_count_is_refused(name, merge):
    rows = [["age (y)", "whole", "partial", "crypts"], [50, 6, "", 900], [60, "", 2, 900]]
    with pytest.raises(InputError, match="6 merged over several cells, from row 2, column 2"):
        read_age_table(write(name, Page("S", rows, [merge])))


@each_format
def test_a_total_or_a_label_may_be_merged_over_its_rows(name):
    rows = [["condition", "day", "surviving", "total"], ["oil", 3, 9, 40], ["", 8, 5, ""]]
    table = read_fixation_table(write(name, Page("S", rows, [(1, 0, 2, 0), (1, 3, 2, 3)])))
    assert [(row.condition, row.total) for row in table] == [("oil", 40)] * 2


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods"])
@pytest.mark.parametrize("column", ["r_mut", "genotype"])
def test_a_formula_without_a_value_is_refused_where_it_is_used(name, column):
    write(name, Page("S", [["fixed", "total", column], [4, 50, "=3/2"]]))
    with pytest.raises(InputError, match=f"column '{column}': the formula =3/2 was saved without"):
        read_fixation_table(name)
    assert read_fixation_table(name, ignore=column)[0].fixed == 4


def test_a_parameter_under_one_group_holds_for_that_group_only():
    rows = [["oil", "", "DSS"], ["fixed", "total", "fixed", "total", "r_mut"], [4, 50, 9, 50, 2]]
    table = read_fixation_table(write("book.xlsx", Page("S", rows, [(0, 0, 0, 1), (0, 2, 0, 4)])))
    assert [(row.condition, row.overrides) for row in table] == [("oil", {}), ("DSS", {"r_mut": 2})]


def test_an_old_workbook_cannot_show_whether_a_formula_was_calculated():
    name = write("book.xls", Page("S", [["fixed", "total", "r_mut"], [4, 50, "=3/2"]]))
    assert "cell C2 may hold a formula" in read_fixation_table(name).account.notes[0]


@pytest.mark.parametrize(
    ("cell", "recalculates", "overrides"),
    [
        ('<c r="C2"><f>3/2</f><v>0</v></c>', True, None),
        ('<c r="C2" t="str"><f>3/2</f></c>', False, None),
        ('<c r="C2"><f>3/2</f><v>1.5</v></c>', True, {"r_mut": 1.5}),
        ('<c r="C2"><f>1-1</f><v>0</v></c>', False, {"r_mut": 0}),
        ('<c r="C2" t="str"><f>""</f><v></v></c>', False, {}),
    ],
)
def test_only_a_calculated_value_is_believed(cell, recalculates, overrides):
    first = zipfile.ZipFile(write("a.xlsx", Page("S", [["fixed", "total", "r_mut"], [4, 50, 7]])))
    with first, zipfile.ZipFile("b.xlsx", "w") as second:
        for part in first.namelist():
            text = re.sub('<c r="C2".*?</c>', cell, first.read(part).decode())
            second.writestr(part, text if recalculates else text.replace('fullCalcOnLoad="1"', ""))
    if overrides is None:
        with pytest.raises(InputError, match="saved without its value"):
            read_fixation_table("b.xlsx")
    else:
        assert read_fixation_table("b.xlsx")[0].overrides == overrides


def test_a_cell_repeated_past_the_limit_is_refused_at_once():
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with pytest.raises(InputError, match="limit of 1,000,000 cells"):
        clones(write_ods("book.ods", f"<table:table>{row}</table:table>"))


def prism(columns, form="replicates", space=""):
    def column(tag, title, parts):
        cells = (
            "".join(f"<d>{v}</d>" if v != 99 else '<d Excluded="1">9</d>' for v in p) for p in parts
        )
        inner = "".join(f"<Subcolumn>{each}</Subcolumn>" for each in cells)
        return f"<{tag}><Title>{title}</Title>{inner}</{tag}>"

    body = "".join(
        column("XColumn" if t == "size" else "YColumn", t, p) for t, p in columns.items()
    )
    Path("project.pzfx").write_text(
        f'<?xml version="1.0" encoding="UTF-8"?><GraphPadPrismFile {space}>'
        f'<Table YFormat="{form}"><Title>Data 1</Title>{body}</Table></GraphPadPrismFile>',
        encoding="utf-8",
    )
    return "project.pzfx"


@pytest.mark.parametrize("space", ["", 'xmlns="http://graphpad.com/prism/Prism.htm"'])
def test_the_replicates_of_prism_are_animals(space):
    columns = {"size": [[1, 2]], "Day 3": [[30, 8], [28, 9]], "<B>Day</B> 12": [[11, 19], []]}
    (table,), account = clones(prism(columns, space=space))
    assert [(s.animal, s.day, s.counts.tolist()) for s in table.samples] == [
        ("Y1", 3, [30, 8]),
        ("Y2", 3, [28, 9]),
        ("Y1", 12, [11, 19]),
    ]
    assert (table.group, account.notes) == ("project", ())


def test_what_prism_excludes_or_summarises_is_no_clone():
    (table,), account = clones(prism({"Day 3 (°)": [[30.5, 99, 80.5]]}))
    assert (table.counts.sum(), "excluded in Prism" in account.notes[0]) == (2, True)
    with pytest.raises(InputError, match="'Day 3 mean' is a summary"):
        clones(prism({"size": [[1, 2]], "Day 3": [[30, 8], [2, 1], [4, 4]]}, "SDN"))


def packed(part):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as package:
        package.writestr(part, "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"MATLAB 5.0 MAT-file" + bytes(200), "MATLAB.*writetable"),
        (b"$FL2@(#) IBM SPSS" + bytes(200), "SPSS"),
        (b"%PDF-1.7\n", "PDF"),
        (b'[{"fixed": 3, "total": 9}]', "JSON"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (packed("word/document.xml"), "Word"),
        (packed("Index/Document.iwa"), "Numbers"),
        (packed("document.json"), "Prism project.*pzfx"),
        (packed("counts.csv"), "unpack it"),
        (packed("xl/workbook.xml"), "damaged"),
        (b"<GraphPadPrismFile><Table>", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_by_name(content, words):
    Path("data").write_bytes(content)
    with pytest.raises(InputError, match=words) as refusal:
        read_fixation_table("data")
    assert not re.search("(?i)zip|xml|dimension", str(refusal.value))


@pytest.mark.parametrize("encoding", ["mac_roman", "cp850", "cp1252"])
def test_a_degree_sign_in_an_older_code_page(encoding):
    Path("data.csv").write_bytes("génotype,day,size (°)\nWT,3,40.5\nWT,3,97.3\n".encode(encoding))
    (table,), account = clones("data.csv")
    assert (table.scale, "génotype" in account.columns) == ("measured", True)


def test_a_data_frame_gives_the_units_of_its_times_and_its_columns():
    long = pd.DataFrame({"week": [1, 1, 2, 2], "size": [1, 2] * 2, "count": [9, 4, 5, 8]})
    timed = long.assign(week=pd.to_timedelta(long["week"], "W")).rename(columns={"week": "time"})
    for frame in (timed, long.pivot(index="size", columns="week", values="count")):
        assert clones(frame)[0][0].days.tolist() == [7, 14]
