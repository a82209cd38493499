"""R's files, written byte by byte in the format that "R Internals" describes."""

import struct

SYMBOL, PAIR, CHARACTERS, INTEGERS, REALS, STRINGS, LIST, ALTREP, END = (
    *(1, 2, 9, 13, 14, 16, 19, 238, 254),
)
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG, UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
NA = -(2**31)
TIBBLE = ["tbl_df", "tbl", "data.frame"]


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
