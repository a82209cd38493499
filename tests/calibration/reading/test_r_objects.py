"""R's files, written here byte by byte in the format that "R Internals" describes."""

import bz2
import gzip
import lzma
import struct

import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.clones.table import read_clone_tables
from cryptfate.calibration.reading.counts.table import Observation, read_fixation_table

SYMBOL, PAIR, CHARACTERS, INTEGERS, REALS, STRINGS, LIST, ALTREP, END = (
    *(1, 2, 9, 13, 14, 16, 19, 238, 254),
)
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG, UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
NA = -(2**31)
TIBBLE = ["tbl_df", "tbl", "data.frame"]
COUNTS = [[30, 9, 1], [12, 14, 8]]


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def characters(text):
    return words(CHARACTERS | UTF8, len(text.encode())) + text.encode()


def tagged(items):
    pairs = (words(PAIR | HAS_TAG, SYMBOL) + characters(k) + v for k, v in items.items())
    return b"".join(pairs) + words(END)


def vector(values, attributes=None):
    kind, pack = {
        int: (INTEGERS, words),
        float: (REALS, lambda value: struct.pack(">d", value)),
        str: (STRINGS, characters),
        bytes: (LIST, bytes),
    }[type(values[0])]
    body = b"".join(map(pack, values))
    if not attributes:
        return words(kind, len(values)) + body
    flags = kind | HAS_ATTRIBUTES | IS_OBJECT * ("class" in attributes)
    return words(flags, len(values)) + body + tagged(attributes)


def sequence(length):
    """1:length, which R stores without its elements."""
    names = (words(PAIR, SYMBOL) + characters(name) for name in ("compact_intseq", "base"))
    kind = b"".join(names) + words(PAIR) + vector([INTEGERS]) + words(END)
    return words(ALTREP) + kind + vector([float(length), 1.0, 1.0]) + words(END)


def frame(names, columns, rows, classes=("data.frame",)):
    row_names = vector([NA, -rows] if isinstance(rows, int) else rows)
    return vector(
        columns, {"names": vector(names), "class": vector(classes), "row.names": row_names}
    )


def rds(value):
    return b"X\n" + words(3, 0x40300, 0x30500, 5) + b"UTF-8" + value


def rda(**objects):
    return b"RDX3\n" + rds(tagged(objects))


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
    table = read_clone_tables({"control": source})["control"]
    return table.days.tolist(), table.counts.tolist()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_tibble_without_a_size_column(save, pack):
    assert clones(save(rds(tibble()), pack)) == ([4, 7], COUNTS)
    assert clones(save(rda(wt=tibble(), seed=vector([1])), pack)) == ([4, 7], COUNTS)


def test_one_of_several_objects_must_be_named(save):
    listed = vector([tibble()], {"names": vector(["wt"])})
    name = save(rda(kras=tibble(COUNTS[::-1]), colon=listed))
    assert clones(f"{name}:kras")[1] == COUNTS[::-1]
    assert clones(f"{name}:colon$wt")[1] == COUNTS
    with pytest.raises(InputError, match=r"several tables: kras, colon\$wt"):
        clones(name)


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
