"""Laboratories' working files: groups, animals, measured sizes, and tables that say little."""

import io
import json
from itertools import zip_longest

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.clones.table import CloneTable, as_rows, read_clone_groups

DAYS = [3, 8, 15]
COUNTS = [[44, 19, 6, 1], [25, 24, 13, 8], [11, 14, 12, 27]]
BY_SIZE = np.transpose(COUNTS).tolist()
LISTED = [np.random.default_rng(1).permutation(np.repeat([1, 2, 3, 4], n)).tolist() for n in COUNTS]
# A group, a day and that animal's counts in quarters.
MICE = [
    ("WT", 3, [20, 9, 2, 0]),
    ("WT", 3, [24, 10, 4, 1]),
    ("WT", 8, [12, 11, 7, 5]),
    ("Apc", 3, [15, 14, 6, 2]),
    ("Apc", 8, [4, 7, 9, 18]),
]
SIZES = [np.repeat([1, 2, 3, 4], counts).tolist() for *_, counts in MICE]
DOWN = np.transpose([counts for *_, counts in MICE]).tolist()
NAMES = [f"{group}_day{day}" for group, day, _ in MICE]


def text(header, rows, separator=","):
    lines = [header] * bool(header) + [separator.join(map(str, row)) for row in rows]
    return "\n".join(lines) + "\n"


def columns(header, lists, padding="", separator=","):
    return text(header, zip_longest(*lists, fillvalue=padding), separator)


def numbered(rows, form="{}"):
    return [(form.format(number), *row) for number, row in enumerate(rows, 1)]


@pytest.fixture
def read(saved_as):
    """Its `notes` are the warnings of the last reading."""

    def read(source, **options):
        source = saved_as(source) if isinstance(source, str) else source
        groups = read_clone_groups({"control": source}, **options)
        tables, read.notes = groups["control"], groups.account.notes
        for table in tables:
            for day, counts in zip(table.days, table.counts, strict=True):
                assert (sum(s.counts for s in table.samples if s.day == day) == counts).all()
        return tables

    return read


ONE_GROUP = {
    "write.table": (text('"3" "8" "15"', BY_SIZE, " "), {}),
    "with row names": (text('"X3" "X8" "X15"', numbered(BY_SIZE, '"{}"'), " "), {}),
    "with row names and commas": (text('"3","8","15"', numbered(BY_SIZE, '"{}"')), {}),
    "unquoted row names": (text("d3\td8\td15", numbered(BY_SIZE), "\t"), {}),
    "row names and sizes": (text("size d3 d8 d15", numbered(numbered(BY_SIZE)), " "), {}),
    "aligned": (text("size  Day 3  Day 8  Day 15", numbered(BY_SIZE, "  {}"), "    "), {}),
    "prefixed": (text("size,Lgr5_day3,Lgr5 d8,15 days (Lgr5)", numbered(BY_SIZE)), {}),
    "remarks in names": (text("d3 (n=70),8 days post Tam,d15 (n = 64)", BY_SIZE), {}),
    "no header": (text("", BY_SIZE), {"days": "3,8,15"}),
    "no header, with sizes": (text("", numbered(BY_SIZE), " "), {"days": DAYS}),
    "R's default names": (text("V1,V2,V3", BY_SIZE), {"days": DAYS}),
    "a frame without names": (pd.DataFrame(BY_SIZE), {"days": DAYS}),
    "days given twice": (text("3,8,15", BY_SIZE), {"days": DAYS}),
    "ragged": (columns("Day 3,Day 8,Day 15", LISTED), {}),
    "ragged, bare days": (columns("3,8,15", LISTED), {}),
    "padded with NA": (columns('"d3" "d8" "d15"', LISTED, "NA", " "), {}),
    "padded with -1": (columns("", LISTED, -1, "\t"), {"days": DAYS, "unit": "quarters"}),
    "padded with 0": (columns("d3,d8,d15", LISTED, 0), {"layout": "clones"}),
    "numbered clones": (text("clone,d3,d8,d15", numbered(zip_longest(*LISTED, fillvalue=""))), {}),
    "percent by the option": (
        columns("d3,d8,d15", [[25 * size for size in day] for day in LISTED]),
        {"unit": "percent", "bins": 4},
    ),
    "degrees by the header": (
        columns("d3 (°),d8 (°),d15 (°)", [[90 * size for size in day] for day in LISTED]),
        {"bins": 4},
    ),
}


@pytest.mark.parametrize("name", ONE_GROUP)
def test_working_files_give_the_same_counts(read, name):
    source, options = ONE_GROUP[name]
    (table,) = read(source, **options)
    assert (table.days.tolist(), table.counts.tolist()) == (DAYS, COUNTS)
    assert (table.scale, table.animals) == ("scored", ())


def each_mouse(header, row):
    return text(header, [r for n, mouse in enumerate(MICE) for r in row(f"#{70 + n}", *mouse)])


WITH_MICE = {
    "columns of clones": columns(",".join(NAMES), SIZES),
    "renamed by pandas": pd.read_csv(io.StringIO(columns(",".join(NAMES), SIZES))),
    "renamed by readr": columns("WT d3...1,WT d3...2,WT d8,Apc d3,Apc d8", SIZES, "NA"),
    "columns of counts": text(",".join(["size", *NAMES]), numbered(DOWN)),
    "named columns": text("WT_m1_d3,WT_m2_d3,WT d8 mouse 3,Apc_day3_4,Apc_day8_5", DOWN),
    "two header rows": text(",WT,,,Apc\nsize,Day 3,Day 3,Day 8,Day 3,Day 8", numbered(DOWN)),
    "a row for each clone": each_mouse(
        "Genotype,Mouse ID,crypt,day,size",
        lambda m, g, d, n: [(g, m, c, d, k) for c, k in enumerate(np.repeat([1, 2, 3, 4], n))],
    ),
    "a row for each count": each_mouse(
        "treatment,tissue,animal,day,size,n",
        lambda m, g, d, n: [(g, "colon", m, d, k, c) for k, c in enumerate(n, 1)],
    ),
    "a row for each mouse": each_mouse(
        "group,mouse,day,1,2,3,4", lambda m, g, d, n: [(g, m, d, *n)]
    ),
    "a block for each mouse": each_mouse(
        "genotype,mouse,size,Day 3,Day 8",
        lambda m, g, d, n: [
            (g, m, k, *((c, "") if d == 3 else ("", c))) for k, c in enumerate(n, 1)
        ],
    ),
}


@pytest.mark.parametrize("name", WITH_MICE)
def test_groups_and_animals_in_every_layout(read, name):
    tables = read(WITH_MICE[name])
    assert [(t.group, s.day, s.counts.tolist()) for t in tables for s in t.samples] == MICE
    assert [len(table.animals) for table in tables] == [3, 2]


def test_a_numbered_group_is_no_animal(read):
    tables = read("size,dose 1 d3,dose 2 d3\n1,40,20\n2,10,20\n")
    assert [(table.group, table.animals) for table in tables] == [("dose 1", ()), ("dose 2", ())]


def test_a_day_given_twice_is_two_animals(read):
    (table,) = read("40,31,9\n8,12,20\n", days=[3, 3, 8])
    assert [(s.animal, s.day) for s in table.samples] == [
        ("column 1", 3),
        ("column 2", 3),
        ("column 3", 8),
    ]


@pytest.mark.parametrize(
    ("names", "animals"), [(("1", "2"), 4), (("A", "B"), 4), (("417", "52"), 2)]
)
def test_mice_numbered_afresh_each_day_are_different_mice(read, names, animals):
    rows = [(name, day, 9, 4) for day in (3, 8) for name in names]
    assert len(read(text("mouse,day,1,2", rows))[0].animals) == animals


def test_a_clones_number_is_no_animal_and_unnamed_animals_are_pooled(read):
    assert read("clone id,day,size\n1,3,1\n2,3,1\n1,8,2\n")[0].animals == ()
    (table,) = read("mouse,day,eighths\nA,3,1\n,3,1\nB,8,2\n")
    assert table.animals == ()
    assert "not told apart" in read.notes[0]


def test_several_columns_name_a_group_together(read):
    rows = [("WT", "oil"), ("wt", "DSS"), ("p53", "DSS"), ("WT.", "ＤＳＳ")]
    tables = read(text("genotype,treatment,day,eighths", [(*row, 3, 1) for row in rows]))
    assert {t.group: t.counts.sum() for t in tables} == {"WT oil": 1, "WT DSS": 2, "p53 DSS": 1}


def test_groups_have_distinct_names_across_sources(saved_as):
    plain, both = text("size,d3,d8,d15", numbered(BY_SIZE)), WITH_MICE["columns of counts"]
    book = openpyxl.Workbook()
    book.active.append(["Scored in May"])
    for title in ("oil", "DSS"):
        sheet = book.create_sheet(title)
        for row in [["size", *DAYS], *numbered(BY_SIZE)]:
            sheet.append(row)
    book.save("book.xlsx")
    sources = {
        "control": saved_as(plain, "wt/clones.csv"),
        "mutant": saved_as(plain, "kras/clones.csv"),
        "mutant 2": saved_as(both, "colon.csv"),
        "mutant 3": saved_as(both, "ileum.csv"),
        "mutant 4": "book.xlsx",
        "mutant 5": pd.DataFrame(BY_SIZE, columns=DAYS),
    }
    assert [[t.group for t in tables] for tables in read_clone_groups(sources).values()] == [
        ["wt/clones"],
        ["kras/clones"],
        ["colon WT", "colon Apc"],
        ["ileum WT", "ileum Apc"],
        ["oil", "DSS"],
        ["mutant 5"],
    ]
    twice = read_clone_groups({"control": "wt/clones.csv", "mutant": "wt/clones.csv"})
    assert [table.group for (table,) in twice.values()] == ["control", "mutant"]


ANGLES = "day,degrees\n3,31.7\n8,352.1\n3,100.3\n8,363.5\n8,171\n"


@pytest.mark.parametrize(("bins", "last_day"), [(None, [0, 0, 0, 1, 0, 0, 0, 2]), (3, [0, 1, 2])])
def test_measured_sizes_keep_their_shares(read, bins, last_day):
    (table,) = read(ANGLES, bins=bins)
    assert (table.scale, table.counts[1].tolist()) == ("measured", last_day)
    assert table.samples[1].shares * 360 == pytest.approx([352.1, 360, 171])
    assert "101% of the crypt" in read.notes[0]


def test_counted_measurements_are_repeated_and_multiples_are_scored(read):
    (table,) = read("day,percent,n\n3,13.3,2\n3,57.9,1\n3,13.3,1\n3,91.2,0\n")
    assert sorted(table.samples[0].shares) == pytest.approx([0.133, 0.133, 0.133, 0.579])
    (table,) = read("day,degrees\n3,45\n3,45\n3,135\n3,360\n")
    assert (table.scale, table.samples[0].shares) == ("scored", None)


@pytest.mark.parametrize(
    "source", ["day,degrees\n3,31.7\n3,0\n8,100.3\n", "d3 (deg),d8 (deg)\n0,100.3\n31.7,-1\n"]
)
def test_a_stray_zero_is_left_out_with_a_note(read, source):
    (table,) = read(source)
    assert table.counts.sum(axis=1).tolist() == [1, 1]
    assert "size 0 was left out" in read.notes[0]


PARTIAL_WHOLE = [
    "day,partial,whole\n3,3,1\n8,1,2\n",
    "Day,WPC,PPC,Total\n3,1,3,4\n8,2,1,3\n",
    "mouse,day,partial,whole\nx,3,3,1\ny,8,1,2\nTotal,11,4,3\n",
    ",Day 3,Day 8\nFixed,1,2\nPartial,3,1\n",
    "day,clone type,count\n3,Partial,3\n3,Full,1\n8,partial,1\n8,full,2\n",
    "day,size\n3,partial\n3,whole\n3,partial\n3,partial\n8,whole\n8,partial\n8,whole\n",
    "day,status\n3,P\n3,W\n3,P\n3,P\n8,W\n8,P\n8,W\n",
    "Day 3,Day 8\npartial,whole\npartial,whole\nwhole,partial\npartial,\n",
    "Day 3 partial,Day 3 whole,Day 8 partial,Day 8 whole\n3,1,1,2\n",
]


@pytest.mark.parametrize("source", PARTIAL_WHOLE)
def test_tables_scored_as_partial_or_whole(read, source):
    (table,) = read(source)
    assert (table.scale, table.counts.tolist()) == ("partial-whole", [[3, 1], [1, 2]])


def test_the_layout_settles_what_the_cells_do_not_show(read):
    source = "Day 3,Day 8\n3,2\n2,4\n1,4\n1,3\n"
    assert read(source, layout="counts")[0].counts.tolist() == [[3, 2, 1, 1], [2, 4, 4, 3]]
    assert read(source, layout="clones")[0].counts.tolist() == [[2, 1, 1, 0], [0, 1, 1, 2]]


def test_simulated_tables_are_never_taken_for_the_other_layout(read):
    random, refused = np.random.default_rng(7), 0
    for _ in range(100):
        bins, clones = random.choice([4, 8, 16]), random.choice([6, 12, 30, 100])
        numbers = clones + random.integers(0, random.choice([1, 5]), 3)
        shares = [random.beta(a, 3, n) for a, n in zip((1, 2, 5), numbers, strict=True)]
        sizes = [np.ceil(each * bins).astype(int) for each in shares]
        counts = [np.bincount(each - 1, minlength=bins) for each in sizes]
        angles = [np.ceil(20 + each * 340).astype(int) for each in shares]
        for lists in (sizes, counts, angles):
            try:
                (table,) = read(pd.DataFrame(zip_longest(*lists), columns=["d3", "d8", "d15"]))
            except InputError:
                refused += lists is not angles and clones >= 30
            else:
                assert table.counts.sum(axis=1).tolist() == numbers.tolist()
    assert refused <= 10


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("Day 3,Day 8\n3,2\n2,4\n1,4\n1,3\n", {}, "give --layout counts or --layout clones"),
        ("Day 3,Day 8\n40,95\n62,200\n35,340\n51,120\n", {}, "--layout"),
        ("Day 3,Day 8\n9,5\n4,6\n1,7\n,8\n", {}, "row 5, column 'Day 3': an empty cell is not a"),
        ("Day 3,Day 8\n0.7,0.4\n0.2,0.35\n0.1,0.25\n", {}, "--layout"),
        ("Day 3,Day 8\n90,26\n9,19\n-,33\n", {}, "--layout"),
        ("Day 3,Day 8\n40.5,95\n62,-1\n", {}, "give --unit"),
        ("30.5,60.1\n44.2,170\n-1,350\n", {"unit": "degrees"}, "give the days with --days"),
        ("40,20\n9,30\n", {"days": DAYS}, "has 2 columns of data, but --days gives 3"),
        (text("4,7,14", BY_SIZE), {"days": DAYS}, "looks like other days"),
        (text("d4,d7,d14", BY_SIZE), {"days": DAYS}, "days 4, 7, 14, which --days contradicts"),
        (text("size,3,8,15", numbered(BY_SIZE)), {"layout": "clones"}, "--layout clones contra"),
        (ANGLES, {"layout": "counts"}, "--layout counts contradicts"),
        (ANGLES, {"unit": "percent"}, "'degrees' names another unit"),
        ("day,size\n3,40°\n", {"unit": "percent"}, "'40°' is in another unit"),
        (ANGLES, {"unit": "radians"}, "unit = 'radians' is unknown"),
        (ANGLES, {"days": "3,soon"}, "days = 'soon' is not a number"),
        (PARTIAL_WHOLE[0], {"bins": 8}, "only as partial or whole"),
        ("day,size\n3,partial\n3,half\n", {}, "'half' is neither partial nor whole"),
        ("day,degrees\n3,31.7\n3,420\n", {}, "'420' is more than the whole crypt"),
        ("day,size\n3,0\n3,0\n3,0\n3,1\n3,7\n", {}, "count sizes from 1"),
        ("day,size,treatment\n3,1,\n3,2,DSS\n", {}, "row 2, column 'treatment': an empty cell"),
        ("size,m1 d3,m1 d3\n1,20,9\n2,4,9\n", {}, "repeats the day of column 2"),
        ("d3 d8\n31.5 80\n     170.2\n", {"unit": "degrees"}, "row 3 has fewer cells"),
        ('"3","8","15"\n"1",44,25,\n"2",19,24,\n"3",6,13,\n"4",1,8,\n', {}, "stands above 1, 2"),
        ("size,d3,d8 (%)\n1,40,80\n2,10,20\n", {}, "'d8 (%)' is not a count"),
        ("size,d3 mean,d3 SD\n1,40,3\n2,10,2\n", {}, "'d3 mean' is a summary"),
        ("d3,d8\n70,40\n20,35\n10,25\n", {"unit": "percent"}, "--layout"),
        ("fixed,total\n3,9\n", {}, "give it to cryptfate fit."),
        ("age,whole,partial,crypts\n50,60,70,900\n60,80,90,900\n", {}, "cryptfate fit-ages"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_ambiguous_or_contradicted_is_refused(read, source, options, message):
    with pytest.raises(InputError) as refusal:
        read(source, **options)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("p53_day4", (4, "p53")),
        ("KrasG12D d10", (10, "KrasG12D")),
        ("Apc+/- 2 weeks", (14, "Apc+/-")),
        ("WTday7.5", (7.5, "WT")),
        *((name, None) for name in ("KrasG12D", "CD44", "WT day 4-7", "d4 to d7")),
    ],
)
def test_a_day_within_a_name(name, parts):
    assert split_day(name) == parts


def described(table):
    samples = [(s.animal, s.day, s.counts.tolist(), str(s.shares)) for s in table.samples]
    shares = [s.shares.tolist() for s in table.samples if s.shares is not None]
    return table.group, table.scale, table.days.tolist(), table.counts.tolist(), samples, shares


def test_rows_read_back_to_the_same_tables(saved_as, read):
    many = text("day,degrees", [(3, a) for a in np.random.default_rng(2).uniform(9, 350, 2500)])
    sources = {"NA": many, "007": PARTIAL_WHOLE[0], "c": WITH_MICE["columns of clones"]}
    groups = read_clone_groups({name: saved_as(t, f"{name}.csv") for name, t in sources.items()})
    tables = [table for each in groups.values() for table in each]
    frame = pd.DataFrame(json.loads(json.dumps(as_rows(tables))))
    for source in (frame, frame.to_csv(index=False)):
        again = read(source)
        assert list(map(described, again)) == list(map(described, tables))
        assert not read.notes


def test_a_plain_table_is_recorded_as_a_matrix(read):
    table = CloneTable("here", np.array([4.0, 4.1]), np.array([[3, 1], [2, 2]]))
    rows = as_rows([table])
    assert rows[0] == {"size (1-2)": 1, "4 days": 3, "4.1 days": 2}
    assert described(read(pd.DataFrame(rows))[0])[1:] == described(table)[1:]


@pytest.mark.parametrize("mice", [("d", "h"), ("D1", "D2"), ("a", "d")])
@pytest.mark.parametrize(
    "text",
    [
        "mouse,day,1/3,2/3,3/3\n{0},5,61,27,9\n{1},5,55,31,10\n",
        "mouse,day,1,2,3\n{0},5,61,27,9\n{1},5,55,31,10\n",
        "mouse,size,Day 5\n{0},1,61\n{0},2,27\n{0},3,9\n{1},1,55\n{1},2,31\n{1},3,10\n",
    ],
)
def test_a_mouse_named_like_a_day_does_not_pass_for_the_header(text, mice, tmp_path):
    (path := tmp_path / "mice.csv").write_text(text.format(*mice))
    ((table,),) = read_clone_groups({"control": path}).values()
    assert (table.counts.tolist(), table.days.tolist()) == ([[116, 58, 19]], [5])
    assert len(table.animals) == 2
