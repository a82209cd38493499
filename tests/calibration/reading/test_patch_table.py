"""Patches as laboratories table them."""

import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.patches.table import as_rows, read_patch_table

BODY = "a,50,9,3,1,2\nb,60,8,4,0,1\n"
COUNTS = [{"1": 9, "2": 3, "3": 1, "4+": 2}, {"1": 8, "2": 4, "4+": 1}]


@pytest.fixture
def read(saved_as):
    return lambda text, **options: read_patch_table(saved_as(text), **options)


def counts(table):
    return [{str(sizes): n for sizes, n in each.counts.items() if n} for each in table.samples]


def codes(table):
    return [each.code for each in table.account.diagnostics]


@pytest.mark.parametrize(
    "sizes",
    [
        "1,2,3,>3",
        "1,2,3,4+",
        "1,2,3,≥4",
        "1,2,3,>= 4",
        "size 1,size 2,size 3,size >3",
        "n_1,n_2,n_3,n_4plus",
        "n.1,n.2,n.3,n.over3",
        "X1,X2,X3,X.3",
        "X1,X2,X3,X4.",
        "PatchSize_1,PatchSize_2,PatchSize_3,PatchSize_gt3",
        "1 crypt,2 crypts,3 crypts,4 or more crypts",
        "singles,doublets,triplets,larger",
    ],
)
def test_a_column_for_each_size(read, sizes):
    table = read(f"patient,age (years),{sizes}\n{BODY}")
    assert (counts(table), codes(table), table.account.unused) == (COUNTS, [], [])
    assert [each.age for each in table.samples] == [50 * 365.25, 60 * 365.25]


@pytest.mark.parametrize(
    "text",
    [
        f",,Patch size,,,\nPatient,Age (years),1,2,3,>3\n{BODY}",
        f"Patient,Age (years),Patch size,,,\n,,1,2,3,>3\n{BODY}",
        f"Table S2\n\nID,Age (years),1,2,3,>3\n{BODY}Total,,17,7,1,3\n",
        "patient,block,age_years,1,2,3,>3\na,1,50,4,3,0,2\na,2,50,5,0,1,0\nb,1,60,8,4,0,1\n",
        "patient,age (years),size,n\na,50,1,9\na,50,2,3\na,50,3,1\na,50,>3,2\nb,60,1,8\nb,60,2,4\n"
        "b,60,>3,1\n",
        *(
            f"patient,age (years),{name}\n"
            + "".join(
                f"{who},{size}\n" * count
                for who, own in zip(("a,50", "b,60"), COUNTS, strict=True)
                for size, count in own.items()
            )
            for name in ("patch size", "crypts per patch", "NumCrypts")
        ),
    ],
)
def test_other_layouts(read, text):
    table = read(text)
    assert (counts(table), codes(table)) == (COUNTS, [])
    assert [each.individual for each in table.samples] == ["a", "b"]
    assert read_patch_table(pd.DataFrame(as_rows(table))).samples == table.samples


@pytest.mark.parametrize(
    ("sizes", "last", "is_doubted"),
    [("1,2,3,3+", "4+", True), ("1,2,3,>4", "5+", True), ("1,2,3-9,>9", "10+", False)],
)
def test_where_the_open_size_begins(read, sizes, last, is_doubted):
    table = read(f"patient,age (years),{sizes}\n{BODY}")
    assert (counts(table)[0][last], codes(table)) == (2, ["doubtful_sizes"] * is_doubted)


@pytest.mark.parametrize(
    "text",
    [
        "patient,mark,age (years),1,2\na,WT,50,9,3\na,KO,50,5,4\n",
        ",,WT,,KO,\npatient,age (years),1,2,1,2\na,50,9,3,5,4\n",
        "patient,age (years),WT size 1,WT size 2,KO size 1,KO size 2\na,50,9,3,5,4\n",
    ],
)
def test_groups(read, text):
    table = read(text)
    assert [(each.group, each.individual) for each in table.samples] == [("WT", "a"), ("KO", "a")]
    assert counts(table) == [{"1": 9, "2": 3}, {"1": 5, "2": 4}]


def test_all_that_is_left_out_is_named(read):
    table = read(
        "ID,Age (weeks),Total crypts,1,2,Total patches\n"
        "1,50,9000,9,3,12\n2,60,8000,8,,9\n3,61,7000,NA,NA,NA\n4,62,6000,0,0,0\n5,NA,5000,1,1,2\n"
    )
    assert counts(table) == [{"1": 9, "2": 3}, {"1": 8}]
    assert [each.name for each in table.account.unused] == [
        *"456",
        "Total crypts",
        "Total patches",
    ]
    assert {*codes(table)} == {"empty_cells", "doubtful_sizes", "unused_row", "unused_column"}


def test_patches_of_one_age_are_one_individuals_unless_named(read):
    table = read("age (years),size\n50,1\n50,4\n60,1\n")
    assert (counts(table), codes(table)) == ([{"1": 1, "4": 1}, {"1": 1}], ["guessed_animal"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age (years),2,3\n50,4,1\n", "no column for patches of 1 crypt"),
        ("age (years),1,2,2\n50,4,1,1\n", "repeats a size"),
        ("age (years),x1,x2,x2_2\n50,4,1,1\n", "--column larger=x2_2"),
        ("age (years),1,2,3,>1\n50,4,1,1,1\n", "overlap"),
        ("age (years),size 1 (%),size 2 (%)\n50,80,20\n", "size"),
        ("age (years),1,2\n50,0.8,0.2\n", "not a whole number"),
        ("age,1,2\n50,4,1\n", "gives no unit"),
        ("age (years),1,2\n0,4,1\n", "age of 0"),
        ("age (years),1,2\n50,0,0\n", "has no patch"),
        ("age (years),size\n50,1.5\n", "is no size"),
        ("age (years),size,Anzahl\n50,1,30\n50,2,5\n50,3,1\n", "--column count=Anzahl"),
        ("age (years),whole,partial,crypts\n50,3,4,1000\n", "give it to cryptfate fit-ages"),
        ("day,1,2,3\n4,3,2,1\n", "give it to cryptfate fit-clones"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_mice_of_one_number_in_two_groups_are_two_but_a_patient_is_one(read):
    body = "mark,age (weeks),1,2\n1,WT,12,9,1\n1,Kras,12,5,4\n"
    for header, individuals in (("mouse", 2), ("patient", 1)):
        assert len({each.individual for each in read(f"{header},{body}").samples}) == individuals


def test_a_name_may_head_its_patches(read):
    table = read("patient,age (years),size\na,50,1\n,50,2\nb,50,1\n,50,1\n")
    assert (counts(table), codes(table)) == ([{"1": 1, "2": 1}, {"1": 2}], [])


def test_a_running_number_is_no_count(read):
    rows = [f"{name},{n},50,{1 + n % 2}\n" for name in "ab" for n in range(1, 7)]
    table = read("patient,n,age (years),size\n" + "".join(rows))
    assert counts(table) == 2 * [{"1": 3, "2": 3}]
    assert [each.name for each in table.account.unused] == ["n"]
    rows = [f"p{person},{n},50,{3 - n}\n" for person in range(9) for n in (1, 2)]
    assert counts(read("patient,n,age (years),size\n" + "".join(rows))) == 9 * [{"1": 2, "2": 1}]


def test_percentages_do_not_pass_for_counts(read):
    assert codes(read("age (years),1,2,>2\n50,67,17,17\n60,50,25,25\n")) == ["doubtful_sizes"]
    with pytest.raises(InputError, match="look like percentages"):
        read("age (years),1,2,>2,n\n50,67,17,17,6\n60,50,25,25,8\n")


def test_a_missing_size_is_named_if_the_next_is_common(read):
    assert codes(read("age (years),1,2,4\n50,60,20,7\n")) == ["doubtful_sizes"]
    assert codes(read("age (years),1,2,4\n50,60,20,1\n")) == []
