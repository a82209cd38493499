"""Marked crypts by age: wide or long, counts or frequencies, in any unit of time."""

import json

import openpyxl
import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.ages.table import AgeRow, as_rows, read_age_table

YEAR = 365.25


@pytest.fixture
def read(saved_as):
    def read(text, **options):
        table = read_age_table(saved_as(text), **options)
        again = read_age_table(pd.DataFrame(json.loads(json.dumps(as_rows(table)))))
        assert (again.rows, again.unit, again.account.notes) == (table.rows, table.unit, ())
        return table

    return read


@pytest.mark.parametrize(
    "text",
    [
        "patient,age (years),whole,partial,crypts\nP7,40,12,0,9000\nP9,72.5,31,,12000\n",
        "Donor ID;Age;WPC;PPC;Total crypts\nP7;40 y;12;0;9 000\nP9;72,5 years;31;NA;12000\n",
        "patient,age_yrs,n_fixed,n_partial,total\nP7,40,12,0,9000\nP9,72.5,31,,12000\nTotal,,43\n",
        "patient,years,site,kind,count,crypts scored\nP7,40,colon,partial,0,9000\n"
        "P9,72.5,colon,Full,31,12000\nP7,40,colon,whole,12,9000\nP9,72.5,colon,PPC,,12000\n",
    ],
)
def test_counts_in_every_layout(read, text):
    table = read(text)
    assert table.unit == "years"
    assert table.rows == [
        AgeRow(None, "P7", 40 * YEAR, 12, 0, 9000, None),
        AgeRow(None, "P9", 72.5 * YEAR, 31, None, 12000, None),
    ]


@pytest.mark.parametrize(
    ("text", "per"),
    [
        ("Age (weeks),Clone count,Clone type\n10,1200,Full\n10,80.5,Partial\n", 1e5),
        ('age (wk),"whole (per 100,000)",partial per 10^5 crypts\n10,"1,200",80.5\n', None),
        ("age,whole,partial,total\n70 d,1200,80.5,1280.5\n", 1e5),
        ("age,whole,partial,crypts\n70 d,1200,80.5,4000\n", 1e5),
    ],
)
def test_frequencies(read, text, per):
    assert read(text, per=per).rows == [AgeRow(None, None, 70, 1200, 80.5, None, 1e5)]


def test_percentages_are_frequencies_per_hundred(read):
    assert read("day,whole (%),partial\n9,1.5,0.2%\n").rows == [
        AgeRow(None, None, 9, 1.5, 0.2, None, 100)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "day,kind,count,crypts\n9,whole,3,500\n9,partial,2,100\n",
        "day,whole,partial,whole scored,crypts scored for partial\n9,3,2,500,100\n",
    ],
)
def test_kinds_scored_in_different_crypts_stay_apart(read, text):
    assert {(row.whole, row.partial, row.crypts) for row in read(text).rows} == {
        (3, None, 500),
        (None, 2, 100),
    }


def test_marks_are_groups_and_slides_share_their_individual(read):
    rows = read(
        "gene,patient,slide,age (months),kind,n,crypts\n"
        "mPAS,1,a,12,W,1,99\nmPAS,1,b,12,W,2,99\nmPAS,1,a,12,P,3,99\nSTAG2,1,a,24,P,4,99\n"
    ).rows
    assert [(r.group, r.individual, r.age, r.whole, r.partial) for r in rows] == [
        ("mPAS", "1", YEAR, 1, 3),
        ("mPAS", "1", YEAR, 2, None),
        ("STAG2", "1", 2 * YEAR, None, 4),
    ]


def test_mice_numbered_afresh_at_each_age_are_different_mice(read):
    rows = read("mouse,age (d),whole,crypts\n1,50,1,99\n1,50,2,99\n1,90,2,99\n").rows
    assert rows[0].individual == rows[1].individual != rows[2].individual


def test_ages_without_a_unit_are_days_unless_one_is_given(read):
    text = "age,whole,crypts\n160,1,99\n"
    plain, told = read(text), read(text, age_unit="weeks")
    assert (plain.rows[0].age, told.rows[0].age, told.account.notes) == (160, 160 * 7, ())
    assert "read as days" in plain.account.notes[0]


def test_each_sheet_is_a_group(tmp_path):
    book = openpyxl.Workbook()
    for title in ("mPAS", "KDM6A"):
        sheet = book.create_sheet(title)
        sheet.append(["age (y)", "whole", "crypts"])
        sheet.append([50, 3, 900])
    book.save(tmp_path / "marks.xlsx")
    assert [row.group for row in read_age_table(tmp_path / "marks.xlsx").rows] == ["mPAS", "KDM6A"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,whole,crypts\n-3,1,9\n", {}, "row 2, column 'age': '-3' is an age below 0"),
        ("age,whole,crypts\n,1,9\n", {}, "row 2, column 'age': an empty cell"),
        ("age,whole,crypts\n3 y,1,9\n5,1,9\n", {}, "row 3, column 'age': '5' lacks the unit"),
        ("age (years),whole,crypts\n600,1,9\n", {}, "is above 150 years"),
        ("age (h),whole,crypts\n6,1,9\n", {}, "has an unknown unit"),
        ("age (d),whole,crypts\n6,1,9\n", {"age_unit": "years"}, "is in days, but age_unit"),
        ("age,whole,partial,crypts\n3,6,4,9\n", {}, "row 2: 10 marked crypts are more than the 9"),
        ("age,kind,count,crypts\n3,full,6,9\n3,part,4,9\n", {}, "row 2: 10 marked crypts"),
        ("age,whole\n3,210\n", {"per": 100}, "210 marked crypts are more than per = 100"),
        ("age,whole\n3,210\n", {}, "row 2, column 'whole': '210' has no number of crypts"),
        ("age,whole,partial,total\n3,2,1,3\n", {}, "give --per"),
        ("age,whole,crypts\n3,2.5,90\n", {}, "give --per"),
        ("age,whole,crypts\n3,2,90\n", {"per": 1e5}, "--per contradicts"),
        ("age,whole (%)\n3,2\n", {"per": 1e5}, "is per 100, but --per"),
        ("age,whole (x1e-5)\n3,2\n", {"per": 1e5}, "has a scale"),
        ("age,whole,crypts\n3,-2,90\n", {}, "'-2' is negative"),
        ("age,whole,crypts\n3,0,0\n", {}, "column 'crypts': '0' is not a number of crypts"),
        ("age,kind,count,crypts\n3,half,2,90\n", {}, "'half' is neither whole nor partial"),
        ("age,whole,partail,crypts\n3,1,2,90\n", {}, "Did you mean 'partial'?"),
        ("age,whole\n3,210\n9,1.310\n", {"per": 1e5}, "'1.310' could be 1.3100 or 1310"),
        ("age,colour\n3,red\n", {}, "needs age with whole and partial"),
        ("day,size\n3,1\n", {}, "give it to cryptfate fit-clones."),
        ("day,fixed,total\n3,1,9\n", {}, "give it to cryptfate fit."),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_impossible_or_ambiguous_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=r"^data\.csv") as refusal:
        read(text, **options)
    assert message in str(refusal.value)


@pytest.mark.parametrize("separator", [", ", "; "])
def test_spaces_after_separators_do_not_split_names(read, separator):
    text = "individual,age (years),whole,partial,crypts\nP 1,20,92,21,900\nP 2,30,99,16,900\n"
    assert read(text.replace(",", separator)).rows == read(text).rows
