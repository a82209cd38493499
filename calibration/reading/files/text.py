"""A file's bytes, within the size limit, and its text, in whichever encoding it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cryptfate.moran.errors import InputError

MAX_BYTES = 10_000_000

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gbk", "cp950"]
_WESTERN = ("cp1252", "mac_roman", "cp850")  # of Windows, of Excel on a Mac, and of MS-DOS
_KEEP_APART = "backslashreplace"  # so that two labels with unknown letters stay two
_LIKELY = re.compile(r"[°µ±×²–—‘’“”…àáâãäåæçèéêëíîïñóôõöøúüßÄÅÉÖØÜ]")
_DEGREES = re.compile(r"[\d(\[]°")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's content, unpacked if it is compressed with gzip, bzip2 or xz."""
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be read ({reason}); check the path.") from None
    check_size(name, len(data))
    if unpack := _unpacker(data):
        try:
            with unpack(io.BytesIO(data)) as file:
                data = file.read(MAX_BYTES + 1)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{name} is damaged ({error}); save or copy it again.") from None
        check_size(f"{name}, unpacked,", len(data))
        if _unpacker(data):
            raise InputError(f"{name} is compressed twice; unpack it first.")
    return data


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB; "
            "save the part that is needed in a file of its own."
        )


def decode(data: bytes, name: str) -> str:
    """The text, without a byte-order mark and with every line ending in a line feed."""
    try:
        text = data.decode(_wide_encoding(data)) if _wide_encoding(data) else _decode_narrow(data)
    except UnicodeDecodeError:
        raise InputError(f"{name} is damaged or is not text; save it again as UTF-8.") from None
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:2000])) > 20:
        raise InputError(f"{name} is not a text file or a workbook; export it as CSV or xlsx.")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff"))


def _unpacker(data: bytes) -> Callable[..., Any] | None:
    return next((unpack for mark, unpack in _COMPRESSIONS.items() if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero half of most characters, or else ""."""
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    for first, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[first::2].count(0) > len(data) / 4:
            return encoding
    return ""


def _decode_narrow(data: bytes) -> str:
    """UTF-8, or an older code page. They all agree on digits and separators, so a wrong guess
    can garble a label but never a number."""
    text = data.decode("utf-8", "surrogateescape")
    if not re.search("[\udc80-\udcff]", text):
        return text
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if re.search("[\udc80-\udcff][^\0-\x7f]{2}", text):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data)[:1000])
        if guess := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return data.decode(guess.encoding, _KEEP_APART)
    return max((text.translate(_code_page(name)) for name in _WESTERN), key=_likelihood)


def _code_page(name: str) -> dict[int, str]:
    """`surrogateescape` leaves U+DC00 + b for each byte b that is not UTF-8."""
    return {0xDC00 + byte: bytes([byte]).decode(name, _KEEP_APART) for byte in range(128, 256)}


def _likelihood(text: str) -> int:
    return len(_LIKELY.findall(text)) + len(_DEGREES.findall(text)) - text.count("\\x")
