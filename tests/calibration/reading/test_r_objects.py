"""R's files: every table in them, with the classes of its columns."""

import bz2
import gzip
import lzma

import pytest
from r_files import END, NA, TIBBLE, frame, rda, rds, sequence, vector, words

from cryptfate import InputError
from cryptfate.calibration.reading.clones.table import read_clone_groups
from cryptfate.calibration.reading.counts.table import Observation, read_fixation_table

COUNTS = [[30, 9, 1], [12, 14, 8]]


def tibble(counts=COUNTS, names=("4", "7")):
    """As CryptDriftR keeps its data: days as names, and the row's number as the size."""
    return frame(names, [vector([float(n) for n in day]) for day in counts], 3, TIBBLE)


@pytest.fixture
def save(tmp_path):
    def save(data, pack=gzip.compress):
        (tmp_path / "data").write_bytes(pack(data))
        return str(tmp_path / "data")

    return save


def clones(source):
    (table,) = read_clone_groups({"control": source})["control"]
    return table.days.tolist(), table.counts.tolist()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_tibble_without_a_size_column(save, pack):
    assert clones(save(rds(tibble()), pack)) == ([4, 7], COUNTS)
    assert clones(save(rda(wt=tibble(), seed=vector([1])), pack)) == ([4, 7], COUNTS)


def test_each_object_is_a_group_unless_one_is_named(save):
    listed = vector([tibble()], {"names": vector(["wt"])})
    name = save(rda(kras=tibble(COUNTS[::-1]), colon=listed))
    assert clones(f"{name}:kras")[1] == COUNTS[::-1]
    assert clones(f"{name}:colon$wt")[1] == COUNTS
    groups = read_clone_groups({"control": name})["control"]
    assert [table.group for table in groups] == ["kras", "colon$wt"]


def test_a_compact_column_of_sizes(save):
    table = frame(["size", "X4", "X7"], [sequence(3), *map(vector, COUNTS)], 3)
    assert clones(save(rds(table))) == ([4, 7], COUNTS)


@pytest.mark.parametrize("on_its_side", [False, True])
def test_a_cross_table(save, on_its_side):
    axes = [("size", ["1", "2", "3"]), ("day", ["4", "7"])][:: -1 if on_its_side else 1]
    by_column = zip(*COUNTS, strict=True) if on_its_side else COUNTS
    names = vector([vector(a) for _, a in axes], {"names": vector([name for name, _ in axes])})
    shape = vector([len(labels) for _, labels in axes])
    attributes = {"dim": shape, "dimnames": names, "class": vector(["table"])}
    table = vector([n for column in by_column for n in column], attributes)
    assert clones(save(rds(table))) == ([4, 7], COUNTS)


def test_a_factor_gives_its_labels_and_not_its_codes(save):
    days = vector([2, 2, 1], {"levels": vector(["14", "4"]), "class": vector(["factor"])})
    table = frame(["day", "size"], [days, vector([1, 1, 2])], 3, TIBBLE)
    assert clones(save(rds(table))) == ([4, 14], [[2, 0], [0, 1]])


def test_row_names_and_missing_values_in_a_fixation_table(save):
    columns = [vector([1, 2]), vector([5, 6]), vector([7, NA])]
    table = frame(["fixed", "total", "n_sc"], columns, ["contrôle", "p53"])
    assert read_fixation_table(save(rds(table))) == [
        Observation(condition="contrôle", fixed=1, total=5, overrides={"n_sc": 7}),
        Observation(condition="p53", fixed=2, total=6),
    ]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (tibble(names=["4", "4"]), "header, column 3: '4' repeats the day"),
        (frame(["4"], [vector([3, NA])], 2), "row 2, column '4': an empty cell is not a count"),
        (vector([1, 2, 3]), "holds no table"),
        (frame(["size"], [sequence(2 * 10**9)], 2 * 10**9), "limit of 1,000,000 cells"),
    ],
    ids=["repeated day", "missing count", "no table", "huge sequence"],
)
def test_refusals(save, value, message):
    with pytest.raises(InputError, match=message):
        clones(save(rds(value)))


def long(name, times, **attributes):
    """Two sizes at each of two times."""
    column = vector([t for t in times for _ in "12"], {k: vector(v) for k, v in attributes.items()})
    return frame([name, "size", "count"], [column, vector([1, 2] * 2), vector([9, 4, 5, 8])], 4)


@pytest.mark.parametrize(
    ("times", "attributes"),
    [
        ([2.0, 5.0], {"class": ["difftime"], "units": ["weeks"]}),
        ([336.0, 840.0], {"class": ["difftime"], "units": ["hours"]}),
        ([1209600.0, 3024000.0], {"class": ["difftime"], "units": ["secs"]}),
        ([14.0, 35.0], {"class": ["AsIs"]}),
    ],
)
def test_a_time_has_the_unit_of_its_class(save, times, attributes):
    assert clones(save(rds(long("day", times, **attributes)))) == ([14, 35], [[9, 4], [5, 8]])


@pytest.mark.parametrize(
    ("name", "message"),
    [("Date", r"'1970-01-15 \(a date\)' is not a day"), ("Period", "of the R class Period")],
)
def test_other_classes_are_no_days(save, name, message):
    with pytest.raises(InputError, match=message):
        clones(save(rds(long("day", [14.0, 35.0], **{"class": [name]}))))


def test_labelled_codes_give_their_labels(save):
    labels = vector([1.0, 2.0], {"names": vector(["week 2", "week 5"])})
    days = vector([1.0, 2.0], {"labels": labels, "class": vector(["haven_labelled", "double"])})
    assert clones(save(rds(frame(["day", "size"], [days, vector([1, 2])], 2))))[0] == [14, 35]


@pytest.mark.parametrize(("titles", "days"), [(["", ""], [4, 7]), (["size", "week"], [28, 49])])
def test_the_titles_of_a_cross_table_give_its_unit(save, titles, days):
    names = vector([vector(["1", "2", "3"]), vector(["4", "7"])], {"names": vector(titles)})
    table = vector([*COUNTS[0], *COUNTS[1]], {"dim": vector([3, 2]), "dimnames": names})
    assert clones(save(rds(table))) == (days, COUNTS)


def test_tables_of_one_name_or_none_are_all_read(save):
    tables = [tibble(), tibble(COUNTS[::-1]), tibble()]
    name = save(rds(vector(tables, {"names": vector(["oil", "oil", ""])})))
    groups = read_clone_groups({"control": name})
    found = [(table.group, table.counts[0, 0]) for table in groups["control"]]
    assert found == [("oil", 30), ("oil (2)", 12), ("[[3]]", 30)]
    assert [each.parameter for each in groups.account.diagnostics if "earlier" in each.text] == [
        "oil (2)"
    ]


def test_functions_and_fitted_models_are_listed_and_not_read(save):
    function = words(3 | 1 << 10, 253, END, END)  # a closure in the global environment
    model = vector([tibble()], {"names": vector(["model"]), "class": vector(["lm"])})
    groups = read_clone_groups({"control": save(rda(helper=function, wt=tibble(), line=model))})
    assert [table.group for table in groups["control"]] == ["wt"]
    assert [(each.part, each.name) for each in groups.account.unused] == [
        ("object", "helper"),
        ("object", "line"),
    ]


def test_a_workspace_may_hold_types_that_rdata_does_not_know(save):
    raw, from_base = words(24, 3) + b"abc", words(3 | 1 << 10, 247, END, END)
    assert clones(save(rda(key=raw, helper=from_base, wt=tibble()))) == ([4, 7], COUNTS)
