"""Saved text that carries its own checksum, and so can be picked out of a damaged file's bytes.

A record is the text and then `#key#length#checksum#`.
"""

import re
import zlib
from collections.abc import Iterator

_TRAILER = re.compile(rb"#([\w.]{1,40})#(\d{1,10})#([0-9a-f]{8})#")


def as_record(key: str, text: str) -> str:
    """`text` is ASCII, and `key` has only letters, digits, underscores and dots."""
    return f"{text}#{key}#{len(text)}#{_checksum(key.encode(), text.encode())}#"


def text_of(record: bytes) -> bytes:
    """The first release saved its JSON without a checksum."""
    return record.rsplit(b"#", 4)[0] if record.endswith(b"#") else record


def is_intact(key: str, record: bytes) -> bool:
    return record.isascii() and as_record(key, text_of(record).decode()).encode() == record


def intact_records(data: bytes) -> Iterator[tuple[str, str]]:
    """The key and the text of each whole record anywhere in `data`."""
    for trailer in _TRAILER.finditer(data):
        key, length, checksum = trailer.groups()
        text = data[max(0, trailer.start() - int(length)) : trailer.start()]
        if text.isascii() and _checksum(key, text) == checksum.decode():
            yield key.decode(), text.decode()


def _checksum(key: bytes, text: bytes) -> str:
    return f"{zlib.crc32(text, zlib.crc32(key)):08x}"
