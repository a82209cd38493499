"""A study's CSV files. Text that a spreadsheet would run as a formula gets an apostrophe."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cryptfate.moran.errors import InputError
from cryptfate.saving import replacing
from cryptfate.spelling import readable

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_TEXT_COLUMNS = ("panel", "series", "condition", "start", "during", "warnings", "error")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def write_frame(path: Path, frame: "pd.DataFrame") -> None:
    known = frame.astype(object).where(frame.notna(), None)
    write_table(path, list(frame.columns), known.to_dict("records"))


def read_table(path: Path) -> "pd.DataFrame":
    import pandas as pd

    # Before 3.1, pandas reads the last digit of a float wrongly unless it is asked not to.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exactly = {"float_precision": "round_trip"} if is_old else {}
    try:
        frame = pd.read_csv(
            path,
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            **exactly,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"'{path}' cannot be read ({error}); run the study again.") from None
    for name in frame.columns.intersection(_TEXT_COLUMNS):
        frame[name] = (
            frame[name].fillna("").str.replace(f"^'({_FORMULA.pattern})", r"\1", regex=True)
        )
    return frame


def _cell(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = value if value.isascii() else readable(value)
    return f"'{text}" if _FORMULA.match(text) else text
