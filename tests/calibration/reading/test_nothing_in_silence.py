"""Rows that summarise, units that are stated in passing, and labels that nearly agree."""

import openpyxl
import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.ages.table import read_age_table
from cryptfate.calibration.reading.clones.table import read_clone_groups
from cryptfate.calibration.reading.counts.table import read_fixation_table

COUNTS = "|1,60,25|2,40,75"


def clones(source, **options):
    return read_clone_groups({"control": source}, **options)


def by_group(groups):
    return {table.group: table.counts.tolist() for table in groups["control"]}


def said(read):
    return " ".join(read.account.notes)


@pytest.fixture
def file(saved_as):
    """From rows that are joined by |."""
    return lambda text: saved_as(text.replace("|", "\n"))


@pytest.fixture
def workbook(tmp_path):
    def save(merged=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, text in sheets.items():
            sheet = book.create_sheet(name)
            for row in text.split("|"):
                sheet.append([int(c) if c.isdigit() else c or None for c in row.split(",")])
        if merged:
            book.worksheets[0].merge_cells(merged)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    "summary", ["Mean,6,50", "Mean,6,50|SD,4,0", "All,12,100", "Subtotal,12,100", "Total,12,100"]
)
def test_a_summary_among_the_rows_is_no_animal(file, summary):
    rows = f"a,3,50|b,9,50|{summary}|c,4,50"
    fixation = read_fixation_table(file(f"mouse,fixed,total|{rows}"))
    assert [row.animal for row in fixation] == ["a", "b", "c"]
    assert fixation.account.unused[0].name.startswith("4 (")
    ages = read_age_table(file(f"mouse,whole,crypts,age (y)|{rows.replace('|', ',1|')},1"))
    assert [row.individual for row in ages.rows] == ["a", "b", "c"]
    matrix = clones(
        file(f"mouse,partial,whole,day|{rows.replace('|', ',4|')},4".replace("T", "Subt"))
    )
    assert by_group(matrix) == {"data": [[16, 150]]}


def test_a_label_that_only_sounds_like_a_summary_is_kept(file):
    table = read_fixation_table(file("treatment,fixed,total|SD,3,50|combined,3,50|all-trans,9,50"))
    assert len(table) == 3
    graded = clones(file("quality,day,size|good,4,1|average,4,2"))
    assert by_group(graded) == {"data": [[1, 1]]}


@pytest.mark.parametrize(
    ("read", "text", "named"),
    [
        (clones, "genotype,day,size|WT,4,1|wt,4,8|Kras,4,8", "'WT' and 'wt' were read as one"),
        (clones, f"size,WT d4,wt d7{COUNTS}", "'WT' and 'wt' were read as one"),
        (clones, "mouse,day,size|WT,4,1|wt,4,8", "two animals"),
        (clones, f"size,d4 KO.,d4 KO{COUNTS}", "'d4 KO.' and 'd4 KO'"),
        (clones, f"size / week,1,3{COUNTS}", "speaks of week"),
        (clones, f"size,1,3{COUNTS}|# times are in weeks", "speaks of weeks"),
        (clones, f"during,2:9,none|size,d14,d14{COUNTS}", "row 'during'"),
        (clones, "week,size,lag|1,1,1|3,8,1", "'lag (weeks)=lag'"),
        (clones, "week,size,replacement_rate|1,1,1|3,8,1", "replacement_rate (per week)="),
        (clones, "day,size,during|4 d,1,1:2|3 weeks,8,1:2", "during (weeks)="),
        (clones, "day,size|4,1|Kras|4,8", "('Kras')"),
        (clones, "day,size,mark|4,1,x|4,8,|4,8,x", "--column group=mark"),
        (read_fixation_table, "gene,fixed,total|,3,50|Kras,9,50", "--column group=gene"),
        (read_fixation_table, "day,clones,crypts (thousands)|5,3,50", "scale (thousands)"),
        (read_age_table, "age (y),whole (ppm),crypts|30,3,900", "scale (ppm)"),
        (read_age_table, "age (y),whole,crypts,mutation_rate (x10^-5)|30,3,900,0.4", "scale"),
        (read_age_table, "age (y),whole,crypts,mutation_rate (per year)|30,3,900,0.1", "time"),
        (read_age_table, "age (y),whole,crypts|Colon|30,3,900|Ileum|30,9,900", "'Ileum'"),
        (read_age_table, "age,unit,whole,crypts|130,weeks,3,900", "'age (weeks)=NAME'"),
    ],
)
def test_what_may_change_the_answer_is_named(file, read, text, named):
    assert named in said(read(file(text)))


@pytest.mark.parametrize(
    ("notes", "named"),
    [
        ("Scored blind|Times are in weeks", "speaks of weeks"),
        ("eta,1", "states a parameter"),
        ("mouse,genotype|a,WT|b,KO", "each animal's genotype"),
        ("Scored blind", ""),
    ],
)
def test_a_sheet_of_notes_is_named_if_it_says_how_to_read_the_data(workbook, notes, named):
    book = workbook(Notes=notes, Data="eighths,1,3" + COUNTS)
    warnings = said(clones(book))
    assert named in warnings
    assert bool(warnings) == bool(named)
    assert not said(clones(book, ignore="Notes"))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_fixation_table, "group,fixed,lost,total|a,3,47,50|b,9,41,50"),
        (clones, "day,partial,whole,fraction fixed|4,30,20,0.4|7,5,15,0.75|9,2,8,0.8"),
        (read_age_table, "age (y),WPC,PPC,crypts,Unmarked|30,3,4,1000,993|40,9,5,500,486"),
        (read_age_table, "age (y),Crypts (whole),Clones (partial),Crypts (total)|30,3,4,900"),
        (read_age_table, "Age,WPC,PPC,Crypts|years,n,n,n|30,3,4,1000|40,9,5,500"),
        (read_age_table, "Age (y),Age group,whole,crypts|30,young,3,900"),
        (clones, "day,eighths,ear mark|4,1,L|4,8,R"),
    ],
)
def test_an_ordinary_table_is_read_without_a_warning(file, read, text):
    assert not said(read(file(text)))


@pytest.mark.parametrize(("one", "other"), [("DSS", "-DSS"), ("DSS 1%", "DSS 2%")])
def test_a_sign_or_a_dose_tells_groups_apart(file, one, other):
    groups = clones(file(f"size,d4 {one},d4 {other}{COUNTS}"))
    assert by_group(groups) == {one: [[60, 40]], other: [[25, 75]]}


def test_r1_and_r2_are_replicates(file):
    (table,) = clones(file(f"size,Day 4 R1,Day 4 R2{COUNTS}"))["control"]
    assert table.animals == ("R1", "R2")


def test_whole_percentages_are_of_the_n_in_the_header(file):
    groups = clones(file(f"size,Day 4 (n=50),Day 7 (n=200){COUNTS}"))
    assert by_group(groups) == {"data": [[30, 20], [50, 150]]}


def test_lists_of_clones_may_stand_side_by_side(file):
    groups = clones(file("WT,,,Kras|day,size,,day,size|4,1,,4,2|4,2,,4,2"))
    assert by_group(groups) == {"WT": [[1, 1]], "Kras": [[0, 2]]}


def test_a_coarse_reading_pools_the_sites_and_says_so(file):
    name = file("genotype,region,day,size|WT,prox,4,1|WT,dist,4,2|KO,prox,4,2")
    assert len(by_group(clones(name))) == 3
    pooled = clones(name, coarse=True)
    assert by_group(pooled) == {"WT": [[1, 1]], "KO": [[0, 1]]}
    assert "--column group=region" in said(pooled)


def test_a_merged_clone_or_a_date_without_its_year_is_refused(file, workbook):
    with pytest.raises(InputError, match="merged"):
        clones(workbook("B2:B3", Data="day,size|4,1|4,|9,8"))
    with pytest.raises(InputError, match=r"4\.1\."):
        clones(file(f"size,4.1.,9.1.{COUNTS}"))


@pytest.mark.parametrize(
    ("names", "is_named"),
    [
        ("whole (colon),partial (ileum)", True),
        ("whole [WT],partial [Kras]", True),
        ("whole (colon),partial (colon)", False),
        ("whole (WPC),partial (PPC)", False),
    ],
)
def test_counts_of_different_samples_in_one_row_are_named(file, names, is_named):
    warnings = said(read_age_table(file(f"age (y),{names},crypts|30,3,4,900")))
    assert ("--ignore 'partial" in warnings) == bool(warnings) == is_named


@pytest.mark.parametrize(
    "foot",
    ["91,360|,77|54.83,164.25", "91,360|,77||54.83,164.25|31.5,131.7", "91,360|54.8333,77|,164.25"],
)
def test_unlabelled_means_are_no_clones(file, foot):
    groups = clones(file(f"Day 4,Day 9|40.5,100|33,120|{foot}"), unit="degrees")
    assert groups["control"][0].counts.sum(axis=1).tolist() == [3, 4]
    assert "left out" in said(groups)


def test_a_last_row_that_may_be_means_or_clones_is_named(file):
    groups = clones(file("Day 4,Day 9|1,2|3,8|,5|2,5"), layout="clones")
    assert by_group(groups)["data"][0][:3] == [1, 1, 1]
    assert "--ignore 'row 5'" in said(groups)
    assert not said(clones(file("Day 4,Day 9|1,2|3,8|2,5"), layout="clones"))


def test_a_row_that_is_struck_through_is_named(workbook):
    path = workbook(Data="mouse,fixed,total|a,3,50|b,9,50")
    book = openpyxl.load_workbook(path)
    book.active["B3"].font = openpyxl.styles.Font(strike=True)
    book.save(path)
    assert "--ignore 'row 3'" in said(read_fixation_table(path))
    assert not said(read_fixation_table(path, ignore="row 3"))


def test_sheets_of_mice_are_animals_and_a_summary_is_left_out(workbook):
    matrix = "size,Day 4,Day 7" + COUNTS
    sheets = {"Mouse 1": matrix, "Mouse 2": "size,Day 7|1,1|2,1", "Summary": matrix}
    groups = clones(workbook(**sheets))
    assert by_group(groups) == {"book": [[60, 40], [26, 76]]}
    assert len(groups["control"][0].samples) == 3
    assert "--ignore Summary" in said(groups)
    assert "--ignore Pooled" in said(clones(workbook(WT=matrix, KO=matrix, Pooled=matrix)))
    names = ("WT mouse 1", "WT mouse 2", "KO mouse 1")
    rows = read_fixation_table(workbook(**dict.fromkeys(names, "fixed,total|3,50")))
    assert [row.condition for row in rows] == ["WT", "WT", "KO"]
    assert [row.animal for row in rows] == ["mouse 1", "mouse 2", "mouse 1"]


def test_each_day_may_have_a_sheet(workbook):
    sheets = {
        "Notes": "Scored blind",
        "Day 4": "size,count|1,5|2,3",
        "Week 1": "count,size|2,1|8,2",
    }
    (table,) = clones(workbook(**sheets))["control"]
    assert (table.days.tolist(), table.counts.tolist()) == ([4, 7], [[5, 3], [2, 8]])
    with pytest.raises(InputError, match="Week 1, row 2, column 'count'"):
        clones(workbook(**sheets | {"Week 1": "count,size|x,1|8,2"}))


@pytest.mark.parametrize(
    ("header", "groups"),
    [
        (",Day 4,,Day 7,|size,A:1,A:2,B:1,B:2", ["data"]),
        (",Day 4,,,|size,A:1,A:2,B:1,B:2", ["A", "B"]),
        ("size,d4 WT:1,d4 WT:2,d4 KO:1,d4 KO:2", ["WT", "KO"]),
    ],
)
def test_prisms_numbered_subcolumns_are_animals(file, header, groups):
    tables = clones(file(f"{header}|1,50,30,4,5|2,20,30,6,7"))["control"]
    assert [table.group for table in tables] == groups
    assert sum(len(table.animals) for table in tables) == 4


def test_the_last_row_of_a_header_may_hold_unknown_labels(file):
    text = "mouse,m1,m2,m3,m4|week,1,3,1,3|diet,chow,chow,fat,fat|1,60,2,30,4|2,9,80,7,60"
    assert by_group(clones(file(text), layout="counts")) == {
        "chow": [[60, 9], [2, 80]],
        "fat": [[30, 7], [4, 60]],
    }
    groups = clones(file(f"size,Day 4,Day 7|diet,chow,fat{COUNTS}"))
    assert by_group(groups) == {"chow": [[60, 40]], "fat": [[25, 75]]}


@pytest.mark.parametrize(
    "names", ["n_fixed,n_total", "Fixed clones,Total clones", "Number of fixed clones,total"]
)
def test_fixed_and_total_may_have_longer_names(file, names):
    table = read_fixation_table(file(f"group,{names}|a,3,50"))
    assert [(row.fixed, row.total) for row in table] == [(3, 50)]
    assert not said(table)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("index", "columns"),
    [
        ("size", ["week", "genotype"]),
        ("size", ["genotype", "week"]),
        (["genotype", "week"], "size"),
        (["week", "genotype"], "size"),
        (["genotype", "size"], "week"),
        ("size", "week"),
        ("week", "size"),
    ],
)
def test_the_margins_of_a_pivot_change_nothing(file, index, columns, as_file):
    rows = {"genotype": ["WT", "WT", "KO", "KO"] * 2, "week": [1] * 4 + [3] * 4, "size": [1, 2] * 4}
    frame = pd.DataFrame(rows | {"count": range(11, 19)})
    pivots = [frame.pivot_table("count", index, columns, "sum", margins=m) for m in (False, True)]
    plain, summed = (clones(file(each.to_csv()) if as_file else each) for each in pivots)
    assert by_group(summed) == by_group(plain)
    assert summed["control"][0].days.tolist() == plain["control"][0].days.tolist()
    assert said(summed) == said(plain)


@pytest.mark.parametrize("text", ["mouse,size|1,1|1,1|2,8", "day,size|{0},1|{0},1|{0},8"])
def test_a_sheet_may_name_a_group_and_a_day(workbook, text):
    sheets = {f"{group} d{day}": text.format(day) for group in ("WT", "KO") for day in (4, 7)}
    tables = clones(workbook(**sheets))["control"]
    assert {t.group: t.days.tolist() for t in tables} == {"WT": [4, 7], "KO": [4, 7]}
    assert [t.counts.sum() for t in tables] == [6, 6]


def test_sheets_of_mice_that_cannot_be_joined_are_named(workbook):
    sheets = {"Mouse 1": "day,size|4,1|7,8", "Mouse 2": "week,size|1,1|2,8"}
    assert "each was read as a group" in said(clones(workbook(**sheets)))


def test_the_sheet_of_a_day_may_have_a_column_for_each_group(workbook):
    sheets = {"Day 4": "size,WT,KO|1,5,1|2,6,2", "Day 7": "size,KO,WT|1,5,9|2,1,8"}
    assert by_group(clones(workbook(**sheets))) == {"WT": [[5, 6], [9, 8]], "KO": [[1, 2], [5, 1]]}
