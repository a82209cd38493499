"""Telling a file's format from its content. One that is not read is refused by name."""

import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from cryptfate.calibration.reading.files.ods import read_ods
from cryptfate.calibration.reading.files.prism import read_prism
from cryptfate.calibration.reading.files.r_objects import R_MARKS, read_r_objects
from cryptfate.calibration.reading.files.text import check_size
from cryptfate.calibration.reading.files.xls import read_xls
from cryptfate.calibration.reading.files.xlsx import read_xlsx
from cryptfate.calibration.reading.sheet import Sheet
from cryptfate.moran.errors import InputError

_Reader = Callable[[bytes, str], list[Sheet]]

_SAVE = "save the table as xlsx or CSV"
_COPY = "copy the table into a spreadsheet, and save that as xlsx or CSV"
_MATLAB = ("a MATLAB file", "export the table with writetable(T, 'table.csv')")
_PRISM = ("a Prism project", "save it as .pzfx, or export the data table as CSV")
_ARCHIVE = ("a packed folder", "unpack it, and give the table itself")
_WORD = ("a Word document", _COPY)
# By how the file begins.
_OTHERS = {
    rb"MATLAB \d": _MATLAB,
    rb"# Created by Octave": ("an Octave file", "export the table with csvwrite"),
    rb"PCFFGRA": _PRISM,
    rb"\x89HDF": ("an HDF5 file", "export the table as CSV"),
    rb"\$FL[23]": ("an SPSS file", "use Save As, and choose CSV or Excel"),
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0": ("a Stata file", "use export delimited"),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": ("a SAS file", "use PROC EXPORT to write CSV"),
    rb"PAR1[\0-\x1f]": ("a Parquet file", "export the table as CSV"),
    rb"ARROW1|FEA1": ("a Feather file", "export the table as CSV"),
    rb"\x93NUMPY": ("a NumPy file", "export the table with numpy.savetxt"),
    rb"\x80[\x02-\x05]": ("a Python pickle", "export the table with to_csv"),
    rb"SQLite format": ("an SQLite database", "export the table as CSV"),
    rb"CPYA ": ("an Origin project", "export the worksheet as CSV"),
    rb"%PDF": ("a PDF document", _COPY),
    rb"\{\\rtf": ("a rich-text document", _COPY),
    rb"\x89PNG\r|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a": (
        "a picture",
        "type the table into a spreadsheet",
    ),
    rb"Rar!\x1a|7z\xbc\xaf|(?s:.{257})ustar": _ARCHIVE,
    rb"(?i:\s*<(!doctype html|html|table))": ("a web page", _COPY),
    rb"\s*<\?xml": ("a document of another program", f"open it there, and {_SAVE}"),
    rb'\s*(\[\s*)?\{\s*"': ("a JSON file", "export the table as CSV"),
}
# By a part that the package holds.
_OTHER_PACKAGES = {
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", _SAVE),
    "word/document.xml": _WORD,
    "ppt/presentation.xml": ("a PowerPoint presentation", _COPY),
    "Index/Document.iwa": ("an Apple Numbers file", "use Export To, and choose Excel or CSV"),
    "document.json": _PRISM,
    "content.xml": ("a LibreOffice document, and no spreadsheet", _COPY),
}
# By the name of a stream, in the container that older Office programs use.
_OTHER_CONTAINERS = {
    "EncryptedPackage": ("a workbook with a password", "save a copy without the password"),
    "WordDocument": _WORD,
}
# Those that nothing in the content gives away.
_OTHER_ENDINGS = {
    ".mat": _MATLAB,
    ".pzf": _PRISM,
    ".prism": _PRISM,
    ".jmp": ("a JMP file", _SAVE),
    ".npz": ("a NumPy file", "export the table with numpy.savetxt"),
}


def read_format(data: bytes, file: str) -> list[Sheet] | None:
    """The sheets or objects of a file, or None if it is plain text."""
    what, remedy = "an Excel workbook", f"open it in Excel, and {_SAVE}"
    try:
        if data.startswith(R_MARKS):
            what, remedy = "an R file", "save the table alone with saveRDS() or write.csv()"
            return read_r_objects(data, file)
        if b"<GraphPadPrismFile" in data[:1000]:
            what, remedy = "a Prism file", "open it in Prism, and export the data table as CSV"
            return read_prism(data, file)
        if data.startswith(b"PK\3\4"):
            what, remedy = "a workbook", f"open it in a spreadsheet program, and {_SAVE}"
            return _package_reader(data, file)(data, file)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            for stream, other in _OTHER_CONTAINERS.items():
                if stream.encode("utf-16-le") in data:
                    raise _refusal(file, other)
            return read_xls(data, file)
    except InputError:
        raise
    except Exception:  # the libraries let through errors of every type, in a programmer's words
        raise InputError(
            f"{file} is not {what} that can be read, and may be damaged or locked; {remedy}."
        ) from None
    for start, other in _OTHERS.items():
        if re.match(start, data.removeprefix(b"\xef\xbb\xbf")):
            raise _refusal(file, other)
    if b"\0" in data and (ending := Path(file).suffix.lower()) in _OTHER_ENDINGS:
        raise _refusal(file, _OTHER_ENDINGS[ending])
    return None


def _package_reader(data: bytes, file: str) -> _Reader:
    package = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never unpacks more than an entry declares.
    check_size(f"{file}, unpacked,", sum(entry.file_size for entry in package.infolist()))
    parts = set(package.namelist())
    if "xl/workbook.xml" in parts:
        return read_xlsx
    if "mimetype" in parts and b"spreadsheet" in package.read("mimetype"):
        return read_ods
    usual = _OTHER_ENDINGS.get(Path(file).suffix.lower(), _ARCHIVE)
    raise _refusal(file, next((o for part, o in _OTHER_PACKAGES.items() if part in parts), usual))


def _refusal(file: str, other: tuple[str, str]) -> InputError:
    what, remedy = other
    return InputError(f"{file} is {what}, which cryptfate does not read; {remedy}.")
