"""A study's folder: which files it has, and whether a run may write there."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cryptfate.api.provenance import FORMAT_VERSION
from cryptfate.moran.errors import InputError
from cryptfate.study.scenario import Scenario
from cryptfate.study.schema import SINGLE_SECTIONS, SWEPT_SECTIONS

PROVENANCE = "provenance.json"
RESULTS = "results.csv"
REPORT = "report.html"
SUMMARY = "study.json"  # written last, so it marks a finished study
JOURNAL = "progress.sqlite"
_SECTIONS = (*SINGLE_SECTIONS, *SWEPT_SECTIONS)
_REMEDY = "choose another folder with --out, or replace it with --overwrite (overwrite=True)."


def table_file(section: str) -> str:
    return RESULTS if section == "fixation" else f"tables/{section}.csv"


def figure_files(section: str) -> tuple[str, str]:
    return f"figures/{section}.png", f"figures/{section}.pdf"


def read_record(path: Path) -> dict[str, Any] | None:
    """A JSON file of ours, or None if it is absent or another program's."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > FORMAT_VERSION:
        raise InputError(
            f"'{path}' has format version {version}, newer than this cryptfate, which reads up to "
            f"{FORMAT_VERSION}; upgrade cryptfate."
        )
    return record


def held_study(folder: Path) -> dict[str, Any] | None:
    """The provenance of the study in `folder`, if it holds one."""
    record = read_record(folder / PROVENANCE)
    inputs = record.get("inputs") if record else None
    return record if isinstance(inputs, dict) and isinstance(inputs.get("scenario"), dict) else None


def check_place(folder: Path, scenario: Scenario) -> None:
    """Refuse a folder that cannot be written, or where an output would replace an input."""
    for place in (folder, folder / "tables", folder / "figures"):
        nearest = next(path for path in (place, *place.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"out = '{folder}', but '{nearest}' is a file; give a folder.")
    inputs = {(scenario.folder / name).resolve() for name in scenario.files}
    for name in _files_of(scenario.record(0)):
        if (folder / name).resolve() in inputs:
            raise InputError(f"'{folder / name}' is the study's own data; choose another folder.")


def check_free(folder: Path, record: dict[str, Any]) -> None:
    """Refuse a folder that holds anything that the study `record` would replace, but itself."""
    held = held_study(folder)
    if held is None:
        for name in _files_of(record["inputs"]["scenario"]):
            if (folder / name).exists():
                raise InputError(f"'{folder}' already has a {name} of its own; {_REMEDY}")
    elif _canonical(held) != _canonical(record):
        old, new = held["inputs"]["scenario"], record["inputs"]["scenario"]
        keys = [key for key in old | new if json.dumps(old.get(key)) != json.dumps(new.get(key))]
        changed = ", ".join(keys).replace("embedded_files", "its data")
        raise InputError(f"'{folder}' holds a different study (it differs in {changed}); {_REMEDY}")
    elif (made_by := held.get("versions", {}).get("cryptfate")) != record["versions"]["cryptfate"]:
        raise InputError(f"'{folder}' holds this study as cryptfate {made_by} ran it; {_REMEDY}")


def clear(folder: Path, record: dict[str, Any]) -> None:
    """Remove the files of the study that is there, and those that `record` will write. No more."""
    try:
        held = held_study(folder)
    except InputError:
        held = None
    for study in filter(None, (held, record)):
        for name in _files_of(study["inputs"]["scenario"]):
            (folder / name).unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` only once the file is whole."""
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_text(path, json.dumps(record, indent=2, allow_nan=False, ensure_ascii=False) + "\n")


def _files_of(scenario: dict[str, Any]) -> list[str]:
    """In the order in which to remove them, so that a half-cleared folder is still known."""
    panels = [panel for panel in scenario.get("panels", ()) if isinstance(panel, dict)]
    named = {"fixation"}.union(scenario, *panels)
    names = [SUMMARY, REPORT]
    for section in _SECTIONS:
        if section in named:
            names += [table_file(section), *figure_files(section)]
    return [*names, PROVENANCE]


def _canonical(record: dict[str, Any]) -> Any:
    """Keys may be in any order, except the axes of a sweep, which set the order of the points."""
    scenario = record["inputs"]["scenario"]
    parts = (scenario, *scenario.get("panels", ()))
    return scenario, [list(part.get("sweep", ())) for part in parts]
