"""Every part of a file has a role or is listed, and the user can say what any part is."""

import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.ages.table import read_age_table
from cryptfate.calibration.reading.clones.table import as_rows, read_clone_groups
from cryptfate.calibration.reading.counts.table import read_fixation_table
from cryptfate.calibration.reading.treatments import Treatment

READERS = {
    "fixed,total|3,50|9,50|4,60|8,60": read_fixation_table,
    "age (y),whole,crypts|30,3,900|30,9,900|60,7,900|60,20,900": read_age_table,
    "day,eighths|3,1|3,1|9,5|9,8": lambda source, **o: read_clone_groups({"control": source}, **o),
}
each_table = pytest.mark.parametrize("text", READERS, ids=["fixation", "ages", "clones"])


@pytest.fixture
def file(saved_as):
    """From rows that are joined by |."""
    return lambda text: saved_as(text.replace("|", "\n"))


@pytest.fixture
def clones(file):
    def read(text, **options):
        groups = read_clone_groups({"control": file(text)}, **options)
        found = [(t.group, s.day, s.counts.tolist()) for t in groups["control"] for s in t.samples]
        return found, groups.account

    return read


def beside(text, column):
    return "|".join(map(",".join, zip(text.split("|"), column.split("|"), strict=True)))


@each_table
@pytest.mark.parametrize(
    ("column", "remedy"),
    [
        ("Diet|chow|fat|chow|fat", "--column group=Diet"),
        ("Batch|1|2|1|2", "--column group=Batch"),
        ("Turnover|0.1|0.1|0.1|0.1", "--column ROLE=Turnover"),
        ("Scale|weeks|weeks|weeks|weeks", "holds units"),
        ("Remarks|dim||dim|torn", None),
        ("Who|Jo|Jo|Jo|Jo", None),
        ("Seen|2031-02-01|2031-02-03|2031-02-01|2031-02-03", None),
        ("Also|the section was torn at one end|||", None),
    ],
)
def test_an_unused_column_is_listed_and_warned_of_if_it_could_matter(file, text, column, remedy):
    name, source = column.split("|")[0], file(beside(text, column))
    account = READERS[text](source).account
    assert (account.columns[name], [each.name for each in account.unused]) == (None, [name])
    found = [(each.code, each.parameter, remedy in each.text) for each in account.diagnostics]
    assert found == [("unused_column", name, True)] * bool(remedy)
    quiet = READERS[text](source, ignore=[name.lower()]).account
    assert (quiet.unused, quiet.diagnostics) == (account.unused, [])


@each_table
@pytest.mark.parametrize(
    ("column", "options", "role"),
    [
        ("Diet|chow|fat|chow|fat", {"column": {"group": "Diet"}}, "group"),
        ("Where|Ileum|distal colon|Ileum|distal colon", {}, "group"),
        ("Region|a|b|a|b", {}, "group"),
        ("Tissue bank no. ID|a|b|a|b", {}, "animal"),
        ("N_SC|5|5|7|7", {}, "n_sc"),
        ("Turnover|0.1|0.1|0.1|0.1", {"column": "replacement_rate=Turnover"}, "replacement_rate"),
    ],
)
def test_a_column_means_the_same_in_every_table(file, text, column, options, role):
    source = file(beside(text, column))
    assert READERS[text](source, **options).account.columns[column.split("|")[0]] == role


@each_table
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ignore": "Deit"}, "ignore names 'Deit'.*Did you mean 'Diet'"),
        ({"column": {"group": "Deit"}}, "column names 'Deit'"),
        ({"column": {"grup": "Diet"}}, "Did you mean 'group'"),
        ({"column": "Diet"}, "is not ROLE=NAME"),
        ({"column": {"group": "Diet"}, "ignore": "Diet"}, "two roles"),
        ({"ignore": [None]}, "is not a name"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(file, text, options, message):
    with pytest.raises(InputError, match=message):
        READERS[text](file(beside(text, "Diet|a|b|a|b")), **options)


def test_a_refusal_shows_the_headers_their_roles_and_the_flag(file):
    source = file("Maus;Alter;whole;Gesamt|a;30;4;900")
    with pytest.raises(InputError, match=r"Alter, whole \(read as whole\), Gesamt.*--column age="):
        read_age_table(source)
    column = {"age (weeks)": "Alter", "crypts": "Gesamt", "animal": "Maus"}
    (row,) = read_age_table(source, column=column).rows
    assert (row.individual, row.age, row.whole, row.crypts) == ("a", 210, 4, 900)


def test_a_table_in_another_language_needs_no_editing(clones):
    text = "Titel|Woche;Größe;Anzahl|1;1;30|1;2;10"
    with pytest.raises(InputError, match="the columns are Woche, Größe, Anzahl"):
        clones(text)
    found, account = clones(text, column={"week": "Woche", "size": "Größe", "count": "Anzahl"})
    assert (found, account.unused[0].name) == ([("data", 7, [30, 10])], "1 (Titel)")


@pytest.mark.parametrize(
    "header",
    [
        "WPC total,PPC total,Total crypts",
        "numWholeCrypts,nPartial,NCrypts",
        "nwhole,nPPC,numcrypts",
    ],
)
def test_names_as_programs_and_people_write_them(file, header):
    (row,) = read_age_table(file(f"age (y),{header}|50,6,2,900")).rows
    assert (row.whole, row.partial, row.crypts) == (6, 2, 900)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("day,partial,whole,Apc partial,Apc whole|3,30,5,20,9", {}),
        ("size,d3,Apc d3|1,30,20|2,5,9", {}),
        ("control,,,,Apc|day,size,n,,day,size,n|3,1,30,,3,1,20|3,2,5,,3,2,9", {}),
        ("day,size,control,Apc|3,1,30,20|3,2,5,9", {"column": {"count": ["control", "Apc"]}}),
        ("Line,control,Apc|size,d3,3 days|1,30,20|2,5,9", {"column": {"group": "row 1"}}),
        ("Line,control,Apc|size,d3,d3|1,30,20|2,5,9", {"column": {"group": "Line"}}),
    ],
)
def test_groups_side_by_side(clones, text, options):
    assert clones(text, **options)[0] == [("control", 3, [30, 5]), ("Apc", 3, [20, 9])]


@pytest.mark.parametrize(
    "text",
    [
        "size,d3,d9|1,0.75,0.4|2,0.25,0.6|n,40,30",
        "size,d3,d9|Clones counted,40,30|1,75%,40%|2,25%,60%|Total,100%,100%",
        "size,d3 (n = 40),d9 (n = 30)|1,75%,40%|2,25%,60%",
        ",% of clones|size,d3,d9|1,75,40|2,25,60|Total,40,30",
        "day,n,1,2|3,40,75,25|9,30,40,60",
        "day,partial (%),whole (%),Total clones|3,75,25,40|9,40,60,30",
        "day,size,percent,n|3,1,75,40|3,2,25,40|9,1,40,30|9,2,60,30",
        "day,size,percent,n|3,1,75,30|3,2,25,10|9,1,40,12|9,2,60,18",
        "size,d3,,d9,|,n,%,n,%|1,30,75,12,40|2,10,25,18,60",
    ],
)
def test_shares_with_their_totals_are_counts(clones, text):
    found, account = clones(text)
    assert (found, account.notes) == ([("data", 3, [30, 10]), ("data", 9, [12, 18])], ())


def test_shares_that_are_too_coarse_and_counts_that_look_like_shares(clones, file):
    found, account = clones("size,d3|1,67%|2,33%|n,1000")
    assert (found[0][2], account.diagnostics[0].code) == ([670, 330], "rounded_shares")
    assert clones("size,d3 (n=4)|1,75|2,25")[0][0][2] == [75, 25]
    assert clones("day,partial,whole,n|3,75,25,4")[0][0][2] == [75, 25]
    assert read_fixation_table(file("fixed (%),total|17.5,80"))[0].fixed == 14


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",Weeks after labelling|size,1,3|1,30,12|2,10,18", {}),
        ("size,1,3|,(weeks),(weeks)|1,30,12|2,10,18", {}),
        ("size,1,3|1,30,12|2,10,18", {"column": {"week": "row 1"}}),
        ("time,size,count|(h),,|168,1,30|168,2,10|504,1,12|504,2,18", {}),
    ],
)
def test_a_unit_in_another_row_of_the_header(clones, text, options):
    found, account = clones(text, **options)
    assert ([day for _, day, _ in found], account.notes) == ([7, 21], ())


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Sizes by week|size,1,3|1,30,12|2,10,18", "unused_row"),
        ("lag = 2|size,d1,d3|1,30,12|2,10,18", "unused_row"),
        ("Line,WT,Apc|size,d1,d3|1,30,12|2,10,18", "unused_row"),
        ("time,1,2|1,30,10|3,12,18", "doubtful_unit"),
        ("size,d1,,d3,|1,30,28,0,|2,10,9,0,", "guessed_animal"),
        ("week,1,2,during|1,30,10,1:2|3,12,18,", "doubtful_unit"),
        ("size,Apc d3,APC d3|1,30,12|2,10,18", "similar_labels"),
        ("mouse,day,1,2|a,3,30,10|A,3,12,18", "similar_labels"),
    ],
)
def test_what_the_file_leaves_in_doubt_is_said(clones, text, code):
    found, account = clones(text)
    assert (len(found), [each.code for each in account.diagnostics]) == (2, [code])


@pytest.mark.parametrize(
    "labels", [("Cre-", "Cre"), ("post oil", "post DSS"), ("Apc+/-", "Apc-/-")]
)
def test_labels_that_differ_stay_apart(clones, labels):
    found, _ = clones("size,{} d3,{} d3|1,30,12|2,10,18".format(*labels))
    assert tuple(group for group, _, _ in found) == labels


@pytest.mark.parametrize("text", ["day,1,2|47850,9,3|47857,5,8", "size,22280,22287|1,9,5|2,3,8"])
def test_the_serial_number_of_a_date_is_no_day(clones, text):
    with pytest.raises(InputError, match="looks like a date"):
        clones(text)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("during (weeks)", "1:2", {}),
        ("during", "week 1 to 2", {}),
        ("during", "7-14 days", {}),
        ("DSS", "1:2", {"column": {"during (weeks)": "DSS"}}),
    ],
)
def test_an_injury_with_its_unit(file, header, cell, options):
    table = read_fixation_table(file(f"week,surviving,total,{header}|4,3,50,{cell}"), **options)
    assert (table[0].during, table.account.notes) == ((7, 14), ())


def test_a_clone_table_keeps_how_each_sample_was_treated(file):
    text = "day,1,2,start,during,replacement rate (per week)|9,30,10,SC,,1.75|9,12,18,dc,2:5,"
    (table,) = read_clone_groups({"control": file(text)})["control"]
    settings = [
        Treatment("sc", None, True, (("replacement_rate", 0.25),)),
        Treatment("dc", (2, 5), True),
    ]
    (again,) = read_clone_groups({"control": pd.DataFrame(as_rows([table]))})["control"]
    assert [s.treatment for s in table.samples] == [s.treatment for s in again.samples] == settings


def test_a_row_of_data_is_never_taken_for_part_of_the_header(clones):
    assert clones("size,3,9|partial,3,9|whole,1,5")[0][0][2] == [3, 1]
    assert clones("size,d3|-,-|1,30|2,10")[0][0][2] == [30, 10]
    with pytest.raises(InputError, match="row 2, column 'size': an empty cell"):
        clones("size,d3,d3|,30,28|2,10,12|3,4,5")


@pytest.mark.parametrize(
    ("title", "table"),
    [
        ("Scored by,Jo", "3,9,20|60,20,8|9,31,12|0,12,40"),
        ("Gut, all mice, 2031", "size,3,9,20|1,60,20,8|2,9,31,12"),
        ("Age,10 weeks", "size,d3,d9|1,60,20|2,9,31"),
        (",Days after labelling", "size,d3,d9|1,60,20|2,9,31"),
    ],
)
def test_a_title_names_no_group_and_no_day(clones, title, table):
    assert clones(f"{title}|{table}")[0] == clones(table)[0]


@each_table
@pytest.mark.parametrize(
    "column", ["background|B6", "start|2031-02-01", "structure|gut", "labelled|yes"]
)
def test_an_ordinary_word_need_not_be_a_parameter(file, text, column):
    name, cell = column.split("|")
    account = READERS[text](file(beside(text, "|".join([name, *[cell] * 4])))).account
    assert (account.columns[name], account.notes) == (None, ())


def test_rows_can_be_ignored(file):
    source = file("fixed,total|3,50|pilot,7|9,50")
    table = read_fixation_table(source, ignore="row 3")
    assert ([row.fixed for row in table], table.account.unused[0].name) == ([3, 9], "3")
