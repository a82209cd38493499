"""Text for an output that cannot encode all of it. This loads nothing heavy."""

import codecs
import re
import unicodedata

SPELL = "cryptfate.spell"  # an `errors` handler, for any codec
_SIGNS = {
    **{"±": "+/-", "×": "x", "·": "*", "≈": "~", "≤": "<=", "≥": ">=", "≠": "!=", "→": "->"},
    **{"−": "-", "–": "-", "—": "-", "²": "^2", "∞": "inf", "°": " deg", "λ": "lambda"},
    **{"‘": "'", "’": "'", "“": '"', "”": '"'},
}
_NOT_UTF8 = re.compile("[\ud800-\udfff]")


def readable(text: str) -> str:
    """Each byte of a file's name that is not UTF-8, which Python keeps as it is, as `\\xe9`."""
    return _NOT_UTF8.sub(lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)


def spelled_for(stream: object, text: str) -> str:
    """`text` as `stream` can write it: η becomes eta where the encoding has no Greek."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        return readable(text).encode(encoding, SPELL).decode(encoding)
    except (LookupError, TypeError):
        return readable(text)


def _spell(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (bare or readable(letter).encode("ascii", "backslashreplace")).decode()


def _handle(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL, _handle)
