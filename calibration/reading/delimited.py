"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from cryptfate.calibration.reading.sheet import MAX_CELLS, Sheet, check_cells
from cryptfate.moran.errors import InputError

SEPARATORS = ("\t", ";", ",")


def read_delimited(text: str, name: str, separator: str) -> Sheet:
    # Counted first, because cleaning a million cells takes seconds.
    filled = re.finditer(f"[^{separator}\n]+", text)
    check_cells(name, sum(1 for _ in islice(filled, MAX_CELLS + 1)))
    # Where commas separate the cells, a point is the decimal mark unless the cells show otherwise.
    mark = "." if separator == "," else None
    return Sheet.from_rows(name, _rows(text, name, separator), decimal_mark=mark)


def _rows(text: str, name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(re.sub(r"(?m)^```\w*$", "", text))  # the fence of a pasted code block
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            # A quote that is never closed would swallow the rows below it without a word.
            if any(re.search(f"\n.*\\d{separator}|\n.*{separator}\\d", cell) for cell in cells):
                raise InputError(f'{name}, row {number}: a " is not closed; close or remove it.')
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f'{name}, row {number + 1} is not CSV ({error}); look for a " that is not closed.'
        ) from None
