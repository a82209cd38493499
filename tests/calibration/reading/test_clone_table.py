"""Every layout gives the same counts, and what could be misread is refused or remarked on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.cells.days import parse_day
from cryptfate.calibration.reading.clones.table import read_clone_groups

DAYS = [4, 7.5, 14]
COUNTS = [[31, 12, 7, 3, 1, 0, 0, 1], [14, 17, 9, 6, 4, 2, 1, 0], [5, 6, 8, 7, 5, 4, 3, 9]]
LONG = [
    (day, size, count)
    for day, row in zip(DAYS, COUNTS, strict=True)
    for size, count in enumerate(row, 1)
]
CLONES = [(day, size) for day, size, count in LONG for _ in range(count)]
BY_SIZE = np.transpose(COUNTS).tolist()


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def matrix(header="size,Day 4,Day 7.5,Day 14", label=str):
    return lines(header, [(label(size), *row) for size, row in enumerate(BY_SIZE, 1)])


def on_its_side(header):
    return lines(header, [(day, *row) for day, row in zip(DAYS, COUNTS, strict=True)])


def each_clone(header, unit=str):
    return lines(header, [(day, unit(size)) for day, size in CLONES])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, mutant=None, **options):
        texts = {"control": text} | ({"mutant": mutant} if mutant else {})
        for role, content in texts.items():
            (tmp_path / f"{role}.csv").write_text(content, encoding="utf-8")
        groups = read_clone_groups({role: f"{role}.csv" for role in texts}, **options)
        (table,) = groups["control"]
        return SimpleNamespace(days=table.days, counts=table.counts, notes=groups.account.notes)

    return read


LAYOUTS = {
    "matrix": matrix(),
    "bare days": matrix("eighths,4,7.5,14"),
    "R's names": matrix('"",X4,X7.5,Day.14'),
    "other spellings": matrix("CLONE SIZE (1-8),d4,180 h,Week 2"),
    "unknown label": matrix("Größe,4,7.5,14"),
    "no size column": lines("4,7.5,14", BY_SIZE),
    "sizes as ratios": matrix(label=lambda size: f"{size}/8"),
    "sizes as percentages": matrix(label=lambda size: f"{12.5 * size}%"),
    "shuffled": lines("14,size,4,7.5", [(c, k, a, b) for k, (a, b, c) in enumerate(BY_SIZE, 1)]),
    "a row of totals": matrix() + "Total,55,53,47\n",
    "totals that take in the header": matrix("size,4,7.5,14") + "Sum,59,53,61\n",
    "a column of totals": lines(
        "size,4,7.5,14,Total", [(k, *row, sum(row)) for k, row in enumerate(BY_SIZE, 1)]
    ),
    "a day without clones": lines(
        "size,4,7.5,14,21", [(k, *row, 0) for k, row in enumerate(BY_SIZE, 1)]
    ),
    "on its side": on_its_side("day,1,2,3,4,5,6,7,8"),
    "on its side, named": on_its_side("Time (days)," + ",".join(f"Size {k + 1}" for k in range(8))),
    "on its side, with points": on_its_side("day," + ",".join(f"{k + 1}.0" for k in range(8))),
    "long": lines("day,size,count", LONG),
    "long, backwards, without zeros": lines("Day,Size,n", [row for row in LONG[::-1] if row[2]]),
    "long with a total": lines("day,size,count", [*LONG, ("Total", "", 155)]),
    "long with a day's total": lines("day,size,count", [*LONG, (4, "Total", 55)]),
    "long by mouse": lines(
        "mouse,day,size,count",
        [(m, d, k, part) for d, k, n in LONG for m, part in (("A", n // 2), ("B", n - n // 2))],
    ),
    "clones": each_clone("day,size"),
    "clones in hours": lines("time (h),eighths", [(24 * day, size) for day, size in CLONES]),
    "clones with a remark": lines(
        "day,size,note", [(day, size, "total" * (size == 8)) for day, size in CLONES]
    ),
    "clones with an index": lines(",day,size", [(i, *clone) for i, clone in enumerate(CLONES)]),
    "fractions": each_clone("day,fraction", lambda size: size / 8),
    "rounded fractions": each_clone("day,size", lambda size: f"{size / 8 + 1e-9:.2f}"),
    "percent": each_clone("day,size (%)", lambda size: 12.5 * size),
    "degrees on the edges": each_clone("day,degrees", lambda size: 45 * size),
    "degrees inside the bins": each_clone("day,size", lambda size: f"{45 * size - 37.3:.1f}°"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_counts(read, name):
    table = read(LAYOUTS[name])
    assert (table.days.tolist(), table.counts.tolist(), table.notes) == (DAYS, COUNTS, ())


def test_frames_are_read_with_or_without_an_index():
    long = pd.DataFrame(LONG, columns=["day", "size", "count"])
    wide = long.pivot(index="size", columns="day", values="count")
    for frame in (long, long.sample(frac=1, random_state=1), wide, wide.T, wide.reset_index()):
        assert read_clone_groups({"control": frame})["control"][0].counts.tolist() == COUNTS


@pytest.mark.parametrize("bins", [2, 3, 16, 360])
def test_a_matrix_has_any_number_of_bins(read, bins):
    table = read(lines("size,Day 4", [(size, size + 5) for size in range(1, bins + 1)]))
    assert (table.counts.tolist(), table.notes) == ([list(range(6, bins + 6))], ())


def test_a_measured_size_goes_into_the_first_bin_that_holds_it(read):
    table = read("day,degrees\n4,20\n4,90\n4,90.1\n4,271\n4,360\n", bins=4)
    assert table.counts.tolist() == [[2, 1, 0, 2]]


def test_sizes_that_were_not_seen_come_from_the_other_table_or_from_bins(read):
    early = "day,size\n4,1\n4,1\n4,5\n"
    for table in (read(early, mutant=matrix()), read(early, bins=8)):
        assert (table.counts.tolist(), table.notes) == ([[2, 0, 0, 0, 1, 0, 0, 0]], ())


@pytest.mark.parametrize(
    ("text", "mutant", "note"),
    [
        ("day,size\n4,1\n4,1\n4,5\n", None, "5 was taken for a whole crypt"),
        ("day,size\n4,1\n4,1\n4,4\n", matrix(), "largest size is 4, and 8 was taken"),
        ("size,4,7\n1,50,30\n2,9,20\n3,0,2\n", None, "last size, 3, was taken"),
        ("size,4,7\n1,50,30\n2,9,20\n3,5,12\n", matrix(), "last size, 3, was taken"),
        ("day,fraction\n4,0.25\n4,0.25\n4,0.75\n4,1\n", None, "give bins = 4"),
        ("day,fraction\n4,0.1\n4,0.1\n4,0.7\n4,1\n", None, "give bins = 10"),
        ("size,4,7\n1,67,33\n2,17,33\n3,17,33\n", None, "percentages"),
        ("day,eighths,sex\n4,1,m\n4,1,f\n4,2,f\n", None, "'sex' (f, m) were pooled"),
        ("day,eighths,kras\n4,1,0\n4,1,1\n4,2,1\n", None, "'kras' (0, 1) were pooled"),
    ],
)
def test_a_doubtful_reading_is_remarked_on(read, text, mutant, note):
    (found,) = read(text, mutant).notes
    assert note in found
    assert "control.csv" in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size,4,7\n1,5,-3\n2,1,1\n", "row 2, column '7': '-3' is negative"),
        ("size,4,7\n1,5,0.3\n2,1,1\n", "row 2, column '7': '0.3' is not a whole number"),
        ("size,4,7\n1,5,30%\n2,1,1\n", "row 2, column '7': '30%' is not a whole number"),
        ("size,4,7\n1,5,\n2,1,1\n", "row 2, column '7': an empty cell is not a count"),
        ("size,4,7\n1,5,1e10\n2,1,1\n", "row 2, column '7': '1e10' is above the limit"),
        ("size,4,Day 4\n1,5,3\n2,1,1\n", "row 1, column 3: 'Day 4' repeats the day of column 2"),
        ("size,7,week 1\n1,5,3\n2,1,1\n", "'week 1' repeats the day"),
        ("size,4,4.1\n1,5,3\n2,1,1\n", "'4.1' repeats the day"),
        ("size,4,-7\n1,5,3\n2,1,1\n", "row 1, column 3: '-7' is not a day after labelling"),
        ("size,4,mean\n1,5,3\n2,1,1\n", "row 1, column 3: 'mean' is not a day"),
        ("size,4,7\n1,5,3\n1,1,1\n", "row 3, column 'size': '1' repeats the size of row 2"),
        ("size,4,7\n0,5,3\n1,1,1\n", "row 2, column 'size': '0' is not the size of a surviving"),
        ("size,4,7\n1,5,3\n3,1,1\n", "has no row for size 2"),
        ("size,4,7\n1,5,3,8\n2,1,1\n", "row 2, column 4: '8' has no column name"),
        ("size,4,7\n1,5,3\n2,4,4\ntotal,1,2\n", "row 4, column '4': '1' is called a total"),
        ("day,1,2,total\n4,5,3,1\n", "row 2, column 'total': '1' is called a total"),
        ("day,size,count\n4,1,5\n4,2,3\n4,total,1\n", "row 4, column 'count': '1' is called a"),
        ("day,size\n4,1\n4,1\n4,total\n", "row 4, column 'size': 'total' is not a number"),
        ("4,7\n5,3\n2,1\n7,4\n", "row 4 is the sum of the rows above"),
        ("1,50,30\n2,9,20\n3,1,5\n", "row 1 does not look like days"),
        (",1,2,3\n1,9,2,0\n2,7,3,1\n3,5,4,2\n", "row 1: 1 to 3 could be days or sizes"),
        ("day,1,3\n4,5,3\n", "row 1, column 3: '3' is not a known column"),
        ("day,1,2\n4,5,3\n4,1,1\n", "row 3, column 'day': '4' repeats the day of row 2"),
        ("day,size,count\n4,1,5\n4,1,3\n", "row 3, column 'day': '4' repeats the day and size"),
        ("day,size,count (%)\n4,1,60\n4,2,40\n", "'count (%)' is not a count"),
        ("day,size,Anzahl\n4,1,5\n4,2,3\n", "column 3: 'Anzahl' may count clones"),
        ("mouse,day,size,N°s\nA,4,1,5\nA,4,2,3\nB,4,1,2\n", "'N°s' may count clones"),
        (lines("day,size", [row[:2] for row in LONG]), "each size once for each day"),
        (lines("number,day,degrees", [(n, 4, 9 * n) for n in range(1, 9)]), "numbers the rows"),
        ("day,size,fraction\n4,1,0.125\n", "'fraction' says the same as 'size'"),
        ("day,size\n4,1\n4,1.5\n", "row 3, column 'size': '1.5' is not a whole number of bins"),
        ("day,size\n4,45\n4,90\n", "row 2, column 'size': '45' is a large size in bins"),
        ("day,eighths\n4,1\n4,9\n", "row 3, column 'eighths': '9' is above the 8 bins"),
        ("day,fraction\n4,0.5\n4,1.2\n", "row 3, column 'fraction': '1.2' is more than the whole"),
        ("day,percent\n4,0.5\n4,0.25\n", "has no size above 1"),
        ("day,size\n4,25%\n4,3\n", "row 3, column 'size': '3' lacks the unit"),
        ("day,size (µm)\n4,25\n", "has an unknown unit"),
        ("time (months),size\n4,2\n", "has an unknown unit"),
        ("day,size\n2024-03-01,2\n", "row 2, column 'day': '2024-03-01' is not a day"),
        ("size,4,7\n1,0,0\n2,0,0\n", "counts no clone"),
        ("size,4,7\n1,5,3\n", "has one size only"),
        ("name,colour\na,b\n", "row 1: the columns are name, colour"),
        (lines("day,size", [(day, 2) for day in range(201)]), "above the limit of 200"),
        ("size,4\n1,5\n2,3\n\n" + matrix(), "row 2 has numbers above the header"),
        (matrix() + "\n" + matrix(), "row 11, column 'Day 4': 'Day 4' is not a number"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_impossible_or_ambiguous_is_refused(read, text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert str(refusal.value).startswith("control.csv")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "bins", "message"),
    [
        (matrix(), 4, "'5' is above the 4 bins"),
        (matrix("eighths,4,7.5,14"), 16, "means 8 bins, but bins = 16"),
        (lines("4,7.5,14", BY_SIZE), 4, "has 8 sizes, which is more than bins = 4"),
        (matrix(), 1, "bins = 1 is below 2"),
    ],
)
def test_bins_must_agree_with_the_table(read, text, bins, message):
    with pytest.raises(InputError, match=message):
        read(text, bins=bins)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *((text, 4) for text in ("4", "Day 4", "DAY_4", "d4", "4 days", "4dpi", "t=4", "９６h")),
        *((text, 0.5) for text in ("Day .5", "Day 0,5", "Day.0.5", "12 hours")),
        *((text, None) for text in ("Day 4-7", "4 months", "day 4 h", "mouse 4", "4²", "")),
    ],
)
def test_days_as_people_write_them(text, day):
    assert parse_day(text) == day


@pytest.mark.parametrize(
    "text",
    [
        "day,1/4,2/4,3/4,4/4\n4,50,20,5,1\n7,30,25,10,2\n",
        "size,Day 4,Day 7\n1/4,50,30\n2/4,20,25\n3/4,5,10\n4/4,1,2\n",
    ],
    ids=["across", "down"],
)
def test_sizes_in_quarters_say_how_many_bins_there_are(read, text):
    for bins in (None, 4):
        found = read(text, bins=bins)
        assert (found.counts.tolist(), list(found.notes)) == ([[50, 20, 5, 1], [30, 25, 10, 2]], [])
    with pytest.raises(InputError, match=r"'1/4'.* means 4 bins, but bins = 8"):
        read(text, bins=8)
