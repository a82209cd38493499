"""What a study's fits give to a paper: the table for a supplement, and the methods."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cryptfate.saving import write_bytes
from cryptfate.spelling import readable
from cryptfate.study.storage import layout
from cryptfate.study.storage.tables import write_frame, write_workbook

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted


class WriteUp(NamedTuple):
    """The table as CSV and xlsx, and then the methods; and the paragraphs of those."""

    files: Sequence[str] = ()
    methods: Sequence[str] = ()


def write_up(folder: Path, fits: Sequence["Fitted"], has_sweep: bool) -> WriteUp:
    if not fits:
        return WriteUp()
    import pandas as pd

    tables = {fit.provenance["command"]: fit.supplement() for fit in fits}
    table = pd.concat(tables, names=["fit"]).reset_index(0, drop=len(fits) == 1)
    as_csv, as_xlsx = layout.SUPPLEMENT_BESIDE_SWEEP if has_sweep else layout.SUPPLEMENT
    write_frame(folder / as_csv, table)
    write_workbook(folder / as_xlsx, table)
    methods = "\n\n".join(fit.methods() for fit in fits)
    write_bytes(folder / layout.METHODS, readable(f"{methods}\n").encode())
    return WriteUp((as_csv, as_xlsx, layout.METHODS), [*filter(None, methods.split("\n"))])
