"""R's .rda and .rds files: data frames, matrices and cross tables, alone or in lists.

rdata parses the file. Its conversion is not used, because it drops a column's class and all but
one of a list's repeated names, and fails on a workspace that holds a function.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cryptfate.calibration.reading.files.shown import as_date
from cryptfate.calibration.reading.sheet import Formatted, Sheet, Unreadable, check_cells
from cryptfate.moran.errors import InputError

_RDA_MARKS = (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"RDB2", b"RDB3")
_RDS_MARKS = (b"X\n\0", b"B\n\2\0", b"B\n\3\0", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r")
R_MARKS = _RDA_MARKS + _RDS_MARKS

_VECTORS = ("LGL", "INT", "REAL", "STR")
# Classes whose numbers mean what they say.
_PLAIN = {
    "AsIs",
    "numeric",
    "integer",
    "double",
    "table",
    "xtabs",
    "matrix",
    "array",
    "labelled",
    "ts",
}
_PLAIN |= {"haven_labelled", "pillar_num", "formattable"}
_LISTS = {"list", "by", "vctrs_list_of"}  # a fitted model is a list too, and holds its data again
# Types of object that are no tables, each with one that is stored alike: raw bytes as a text, the
# base namespace and an unbound value as the global environment, and a package as a namespace.
_STAND_INS = {24: 9, 247: 253, 250: 253, 252: 253, 248: 249}
_PER_DAY = {"secs": 86_400, "mins": 1440}


def read_r_objects(data: bytes, file: str) -> list[Sheet]:
    """An object that is no table has no rows. The one object of an .rds file has no name."""
    from rdata import parser

    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = _within_limit(expanders[kind], file)
    try:
        with warnings.catch_warnings(action="ignore"):  # that it was not told the file's extension
            parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
    except InputError:
        raise
    except (ValueError, NotImplementedError):
        parsed = _parse_with_stand_ins(data, expanders)
    root = _Object(parsed.object, parsed.extra.encoding or "utf-8")
    objects = root.pairs() if data.startswith(_RDA_MARKS) else [("", root)]
    return [sheet for name, each in objects for sheet in _sheets(each, file, name)]


def _parse_with_stand_ins(data: bytes, expanders: dict[bytes, Any]) -> Any:
    """For a workspace with a glm or a package's function, parts of which rdata does not know."""
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(self, *lists: Any, info_int: int | None = None) -> Any:  # noqa: N802
            with self.file.getbuffer() as stored:
                if info_int is None:
                    kind = self.file.tell() + 3  # the last byte of the object's flags
                    stored[kind] = _STAND_INS.get(stored[kind], stored[kind])
            return super().parse_R_object(*lists, info_int=info_int)

    body = memoryview(data)[data.index(b"X\n") + 2 :]
    return Parser(body, expand_altrep=True, altrep_constructor_dict=expanders).parse_all()


def _within_limit(expand: Callable[[Any], Any], file: str) -> Callable[[Any], Any]:
    """R stores 1:n in a few bytes, however large n is."""
    cells = 0

    def checked(state: Any) -> Any:
        nonlocal cells
        cells += int(state.value[0])
        check_cells(file, cells)
        return expand(state)

    return checked


class _Object:
    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed, self._encoding = parsed.referenced_object or parsed, encoding
        self.type = self._parsed.info.type.name
        attributes = self._parsed.attributes
        self.attributes = dict(_Object(attributes, encoding).pairs()) if attributes else {}

    def pairs(self) -> Iterator[tuple[str, "_Object"]]:
        pair = self._parsed
        while pair.info.type.name == "LIST":
            symbol = pair.tag.referenced_object or pair.tag
            yield self._text(symbol.value) or "", _Object(pair.value[0], self._encoding)
            pair = pair.value[1]

    def items(self) -> list["_Object"]:
        return [_Object(each, self._encoding) for each in self._parsed.value]

    def values(self) -> list[Any]:
        """As they are stored, with None or NaN for NA."""
        if self.type == "STR":
            return [self._text(each) for each in self._parsed.value]
        return self._parsed.value.tolist() if self.type in _VECTORS else []

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values() if name in self.attributes else []

    def _text(self, characters: Any) -> str | None:
        from rdata.conversion import convert_char

        with warnings.catch_warnings(action="ignore"):
            text = convert_char(characters, default_encoding=self._encoding)
        return text.decode("cp1252", "backslashreplace") if isinstance(text, bytes) else text


def _sheets(value: _Object, file: str, name: str) -> Iterator[Sheet]:
    classes = set(value.attribute("class"))
    if value.type == "VEC" and "data.frame" in classes:
        yield Sheet.from_frame(file, _data_frame(value, file), name, called="object")
    elif value.type == "VEC" and (not classes or classes & _LISTS):
        keys = value.attribute("names")
        for number, item in enumerate(value.items(), 1):
            key = keys[number - 1] if keys else ""
            path = f"{name}${key}".removeprefix("$") if key else f"{name}[[{number}]]"
            yield from _sheets(item, file, path)
    elif value.type in _VECTORS and (frame := _array(value, file)) is not None:
        yield Sheet.from_frame(file, frame, name, called="object")
    else:
        yield Sheet(name, [], file=file, called="object")


def _data_frame(value: _Object, file: str) -> pd.DataFrame:
    names = value.attribute("row.names")
    is_numbered = len(names) == 2 and names[0] is None  # R stores 1:n as NA and -n
    rows, items = abs(names[1]) if is_numbered else len(names), value.items()
    check_cells(file, rows * len(items))
    nested = [Unreadable("it is a list or a table within a column; unnest it in R")] * rows
    columns = [cells if len(cells := _shown(item)) == rows else nested for item in items]
    frame = pd.DataFrame(
        dict(enumerate(columns)), range(1, rows + 1) if is_numbered else names, dtype=object
    )
    return frame.set_axis(value.attribute("names") or range(len(items)), axis="columns")


def _array(value: _Object, file: str) -> pd.DataFrame | None:
    """A matrix with column names, or a cross table."""
    if (named := value.attributes.get("dimnames")) is None or len(named.items()) < 2:
        return None
    shape, labels = value.attribute("dim"), [each.values() for each in named.items()]
    titles = named.attribute("names") or [""] * len(labels)
    check_cells(file, int(np.prod(shape)))
    cells = np.array(_shown(value), object).reshape(shape, order="F")
    if len(shape) == 2 and labels[1]:
        index = pd.Index(labels[0], name=titles[0] or None) if labels[0] else None
        return pd.DataFrame(cells, index, pd.Index(labels[1], name=titles[1] or None))
    if not all(labels):
        return None
    rows = [(*key, cell) for key, cell in zip(product(*labels), cells.flat, strict=True)]
    return pd.DataFrame(
        rows, columns=[title or f"Var{n}" for n, title in enumerate(titles, 1)] + ["Freq"]
    )


def _shown(vector: _Object) -> list[Any]:
    """The values as R prints them."""
    values, classes = vector.values(), vector.attribute("class")
    if vector.type not in ("INT", "REAL"):
        return values
    show = _way_to_show(vector, classes)
    return [None if v is None or v != v else show(v) for v in values] if show else values


def _way_to_show(vector: _Object, classes: list[str]) -> Callable[[Any], object] | None:
    if "factor" in classes:
        levels = vector.attribute("levels")
        return lambda code: levels[code - 1]
    if {"Date", "POSIXct"} & set(classes):
        seconds = _PER_DAY["secs"] if "Date" in classes else 1
        return lambda number: as_date(np.datetime64(int(number * seconds), "s").item())
    if unit := next(iter(vector.attribute("units")), "secs" * ("Duration" in classes)):
        scale, unit = (_PER_DAY[unit], "days") if unit in _PER_DAY else (1, unit)
        return lambda number: Formatted.of(number / scale, f"{number / scale:.15g} {unit}")
    if labels := vector.attributes.get("labels"):  # as haven keeps those of SPSS and Stata
        names = dict(zip(labels.values(), labels.attribute("names"), strict=False))
        return lambda code: Formatted.of(code, names[code]) if code in names else code
    if classes and not _PLAIN & set(classes[:1]):
        fault = f"it is of the R class {classes[0]}; make it plain numbers in R, with a known unit"
        return lambda _: Unreadable(fault)
    return None
