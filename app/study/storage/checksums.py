"""Saved text that vouches for itself, and so can be picked out of the bytes of a damaged file.

A seal follows the text: `#key#length#checksum#`.
"""

import re
import zlib
from collections.abc import Iterator

_SEAL = re.compile(rb"#([\w.]{1,40})#(\d{1,10})#([0-9a-f]{8})#")


def sealed(key: str, text: str) -> str:
    """`text` is ASCII, and `key` has only letters, digits, underscores and dots."""
    return f"{text}#{key}#{len(text)}#{_checksum(key.encode(), text.encode())}#"


def unsealed(saved: bytes) -> bytes:
    """The first release saved its JSON without a seal."""
    return saved.rsplit(b"#", 4)[0] if saved.endswith(b"#") else saved


def is_sound(key: str, saved: bytes) -> bool:
    return saved.isascii() and sealed(key, unsealed(saved).decode()).encode() == saved


def sound_parts(data: bytes) -> Iterator[tuple[str, str]]:
    """The key and the text of all that is sealed, and whole, anywhere in `data`."""
    for seal in _SEAL.finditer(data):
        text = data[max(0, seal.start() - int(seal[2])) : seal.start()]
        if text.isascii() and _checksum(seal[1], text) == seal[3].decode():
            yield seal[1].decode(), text.decode()


def _checksum(key: bytes, text: bytes) -> str:
    return f"{zlib.crc32(text, zlib.crc32(key)):08x}"
