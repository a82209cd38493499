"""The file that holds a whole fit, and the crypts that a prediction takes from it.

A prediction reads only those, and so loads nothing of what fits need.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from cryptfate.api.provenance import check_version
from cryptfate.calibration.fitted_crypt import FittedCrypt, choose_crypt
from cryptfate.experiments import FITS
from cryptfate.moran.errors import InputError
from cryptfate.results.plain import from_plain, to_plain

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

SavedFit: TypeAlias = "str | os.PathLike[str] | Fitted"

FORMAT_VERSION = 1
FOLDER = "fits"
_NUMBERS = re.compile(r"\[\n[-+\d.e,\s]+\]")


def fit_file(verb: str) -> str:
    """Its place in a study's folder."""
    return f"{FOLDER}/{verb}.json"


def encode_fit(fit: "Fitted", change: Callable[[Any], Any] = lambda content: content) -> bytes:
    """As JSON, with each list of numbers on one line."""
    content = change(to_plain(fit))
    record = {"format_version": FORMAT_VERSION, "checksum": _checksum(content), "fit": content}
    text = json.dumps(record, indent=1, allow_nan=False, ensure_ascii=False)
    text = _NUMBERS.sub(lambda match: "".join(match[0].split()), text)
    return f"{text}\n".encode(errors="backslashreplace")


def read_fit(file: Path) -> "Fitted":
    content = _content(file)
    verb = content["provenance"]["command"]
    if verb not in FITS:
        raise InputError(f"'{file}' is a fit by {verb}, which this cryptfate lacks; upgrade it.")
    return _decoded(file, FITS[verb].result, content)


def find_fit(source: object) -> Path | None:
    """The file itself, or the only one in a folder. A folder of an earlier release has none."""
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise InputError(f"fit = {source!r:.60} is neither a fit nor the folder of one.")
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"There is no folder '{path}'; give one that a fit wrote with --out.")
    if not path.is_dir():
        return path
    files = [path / name for name in map(fit_file, FITS) if (path / name).exists()]
    if files[1:]:
        raise InputError(f"'{path}' holds several fits; give one: {' or '.join(map(str, files))}.")
    return next(iter(files), None)


def open_fit(source: SavedFit) -> "Fitted":
    if hasattr(source, "_crypts"):
        return source  # type: ignore[return-value]
    if file := find_fit(source):
        return read_fit(file)
    from cryptfate.study.loading import refit

    return refit(Path(source).expanduser())


def fitted_crypt(fit: SavedFit, group: object = None) -> FittedCrypt:
    """The fitted values of one group, of any kind of experiment that names its cohorts."""
    if not hasattr(fit, "_crypts") and (file := find_fit(fit)):
        crypts = _decoded(file, tuple[FittedCrypt, ...], _content(file)["_crypts"])
        return choose_crypt(crypts, group)
    return choose_crypt(open_fit(fit)._crypts.get(), group)


def _content(file: Path) -> dict[str, Any]:
    try:
        record = json.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"'{file}' cannot be read ({error.strerror}).") from None
    except (ValueError, RecursionError):
        record = None
    if file.parent.name != FOLDER and not (isinstance(record, dict) and "checksum" in record):
        raise InputError(
            f"'{file}' is not a saved fit; give the folder that a fit wrote with --out."
        )
    if not isinstance(record, dict):
        raise _damaged(file)
    try:
        check_version(record.get("format_version"), FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"'{file}': {error}") from None
    if record.get("checksum") != _checksum(record.get("fit")):
        raise _damaged(file)
    return record["fit"]


def _decoded(file: Path, kind: Any, content: Any) -> Any:
    try:
        return from_plain(kind, content)
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"'{file}' has {error}, which this cryptfate cannot read; upgrade cryptfate."
        ) from None


def _damaged(file: Path) -> InputError:
    from cryptfate.display import command_line

    folder = file.parent.parent
    command = command_line("run", folder / "provenance.json", "--out", folder)
    advice = f"Make it again with: {command}" if file.parent.name == FOLDER else "Fit again."
    return InputError(f"'{file}' has been cut short, damaged or changed. {advice}")


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
