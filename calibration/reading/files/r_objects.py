"""R's .rda and .rds files: data frames, tibbles and matrices, alone or in a named list."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cryptfate.calibration.reading.files.sheet import Sheet, check_cells
from cryptfate.moran.errors import InputError

_RDA_MARKS = (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"RDB2", b"RDB3")
_RDS_MARKS = (b"X\n\0", b"B\n\2\0", b"B\n\3\0", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r")
R_MARKS = _RDA_MARKS + _RDS_MARKS


def read_r_objects(data: bytes, name: str) -> dict[str, Sheet]:
    """Each table by its name. The one table of an .rds file has the name ""."""
    from rdata import conversion, parser

    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = _within_limit(expanders[kind], name)
    classes = {**conversion.DEFAULT_CLASS_MAP, "data.frame": _data_frame}
    try:
        with warnings.catch_warnings(action="ignore"):  # that a tibble is read as a data frame
            parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
            encoding = parsed.extra.encoding or "utf-8"
            frames = dict(_tables(conversion.convert(parsed, classes, default_encoding=encoding)))
    except InputError:
        raise
    except Exception as error:  # rdata has no error type of its own
        raise InputError(
            f"{name} is not an R file that can be read ({error or type(error).__name__}); "
            "save the table alone with saveRDS() or write.csv()."
        ) from None
    return {
        key: Sheet.from_frame(f"{name}:{key}" if key else name, frame)
        for key, frame in frames.items()
    }


def _within_limit(expand: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    """R stores 1:n in a few bytes, however large n is."""
    cells = 0

    def checked(state: Any) -> Any:
        nonlocal cells
        cells += int(state.value[0])
        check_cells(name, cells)
        return expand(state)

    return checked


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """rdata keeps one column of each name. Put the name back twice, so that it is refused."""
    from rdata.conversion import dataframe_constructor

    frame = dataframe_constructor(columns, attributes)
    return frame[list(attributes["names"])] if "names" in attributes else frame


def _tables(value: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _tables(item, f"{name}${key}" if name else str(key))
    elif not isinstance(value, np.ndarray) and getattr(value, "ndim", 0) == 2:
        rows, columns = value.dims  # a matrix with names, which rdata gives as an xarray
        if columns in value.coords:
            index = None
            if rows in value.coords:  # table(day, size) names its dimensions
                index = pd.Index(value.coords[rows].values, name=None if rows == "dim_0" else rows)
            yield name, pd.DataFrame(value.values, index, value.coords[columns].values)
