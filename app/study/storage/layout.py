"""A study's folder: which files it has, and whether a run may write there."""

import hashlib
import json
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cryptfate.api.provenance import FORMAT_VERSION, check_version
from cryptfate.api.saved import fit_file
from cryptfate.display import command_line
from cryptfate.moran.errors import InputError
from cryptfate.results.base import jsonable
from cryptfate.saving import write_bytes
from cryptfate.study.scenario.fit_sections import FILE_KEYS
from cryptfate.study.scenario.grid import located
from cryptfate.study.scenario.loading import EMBEDDED, Scenario, embedded_files
from cryptfate.study.section import HEADINGS, Section
from cryptfate.study.storage.integrity import checksums, fault_of

PROVENANCE = "provenance.json"
RESULTS = "results.csv"
REPORT = "report.html"
METHODS = "methods.txt"
# A fit's table for a supplement, and where it goes if RESULTS has the points of a sweep.
SUPPLEMENT = (RESULTS, "results.xlsx")
SUPPLEMENT_BESIDE_SWEEP = ("tables/supplement.csv", "tables/supplement.xlsx")
SUMMARY = "study.json"  # written last, so it marks a finished study
JOURNAL = "progress.sqlite"
SCENARIO = "scenario.toml"  # with DATA, only in the folder of a fit that was given `out`
DATA = "data"
_SAME_POINTS = ("0.1.0", "0.2.0")  # earlier releases whose saved points this one would repeat
_CHECKSUM_KEYS = {"sections": "seal", "diagnostics": "diagnostics_checksum"}  # in the summary
WRITTEN = "# To repeat this fit: cryptfate run scenario.toml --out again\n"
_REMEDY = "choose another folder with --out, or replace it with --overwrite (overwrite=True)."


def as_folder(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"{name} = {path!r} is not a path; give a folder.")
    return Path(path).expanduser()


def table_file(name: str) -> str:
    return RESULTS if name == "fixation" else f"tables/{name}.csv"


def figure_files(name: str) -> tuple[str, str]:
    return f"figures/{name}.png", f"figures/{name}.pdf"


def section_files(section: Section) -> list[str]:
    figures = (file for name in section.figures for file in figure_files(name))
    return list(dict.fromkeys([*map(table_file, section.tables), *figures, *section.checksums]))


def read_record(path: Path) -> dict[str, Any] | None:
    """A JSON file of ours, or None if it is absent or another program's."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    with located(str(path)):
        check_version(version, FORMAT_VERSION)
    return record


class Summary(NamedTuple):
    """What a finished study found. `checksums` are of the files that belong to no section."""

    sections: tuple[Section, ...]
    checksums: dict[str, str]

    @property
    def files(self) -> list[str]:
        of_sections = (name for section in self.sections for name in section_files(section))
        return list(dict.fromkeys([REPORT, RESULTS, *self.checksums, *of_sections]))

    def faults(self, folder: Path, names: Sequence[str]) -> dict[str, str]:
        """What is wrong with each of these files that is faulty."""
        saved, rows = dict(self.checksums), {}
        for section in self.sections:
            saved |= section.checksums
            count = len(section.estimates) if section.name in FILE_KEYS else section.points or None
            rows[table_file(section.name)] = count
        faults = {name: fault_of(folder / name, saved.get(name), rows.get(name)) for name in names}
        return {name: fault for name, fault in faults.items() if fault}


def read_summary(folder: Path) -> Summary | None:
    """None if the study in `folder` is not finished, or its summary is damaged."""
    saved = read_record(folder / SUMMARY) or {}
    try:
        for key, checksum in _CHECKSUM_KEYS.items():
            is_checked = "checksums" in saved and key in saved
            if is_checked and saved.get(checksum) != _checksum(saved[key]):
                return None
        sections = saved["sections"]
        if "diagnostics" in saved:
            sections = [s | {"diagnostics": saved["diagnostics"][s["name"]]} for s in sections]
        return Summary(tuple(map(Section.from_dict, sections)), dict(saved.get("checksums", {})))
    except (KeyError, TypeError, ValueError):
        return None


def write_summary(folder: Path, sections: Sequence[Section], others: Sequence[str]) -> None:
    """`others` are files of no section.

    Diagnostics stand apart, because earlier releases refuse a section with an unknown key.
    """
    common = [REPORT, *others] + [RESULTS] * all(section.name != "fixation" for section in sections)
    saved = [jsonable(section) | {"warnings": section.warnings} for section in sections]
    summary = {
        "format_version": FORMAT_VERSION,
        "sections": saved,
        "diagnostics": {section["name"]: section.pop("diagnostics") for section in saved},
        "checksums": checksums(folder, common),
    }
    summary |= {checksum: _checksum(summary[key]) for key, checksum in _CHECKSUM_KEYS.items()}
    write_record(folder / SUMMARY, summary)


def finishing_command(folder: Path) -> str:
    """The command that completes the study in `folder`, from wherever it stands."""
    return command_line("run", folder / PROVENANCE, "--out", folder)


def saved_provenance(folder: Path) -> dict[str, Any] | None:
    """The provenance of the study in `folder`, if it holds one."""
    record = read_record(folder / PROVENANCE)
    inputs = record.get("inputs") if record else None
    return record if isinstance(inputs, dict) and isinstance(inputs.get("scenario"), dict) else None


def has_lost_its_provenance(folder: Path) -> bool:
    return saved_provenance(folder) is None and read_summary(folder) is not None


def written_inputs(folder: Path) -> set[str]:
    """The scenario and the data that a fit wrote into `folder`, where they are as it left them."""
    try:
        scenario = dict((saved_provenance(folder) or {})["inputs"]["scenario"])
        files = embedded_files(scenario.pop(EMBEDDED, {}))
        text = (folder / SCENARIO).read_text(encoding="utf-8")
        if not text.startswith(WRITTEN) or tomllib.loads(text) != scenario:
            return set()
        return {SCENARIO} | {n for n, data in files.items() if _has_content(folder / n, data)}
    except (KeyError, OSError, ValueError):
        return set()


def check_place(folder: Path, scenario: Scenario) -> None:
    """Refuse a folder that cannot be written, or where an output would replace an input."""
    input_folders = ((folder / name).parent for name in scenario.inputs)
    for place in (folder, folder / "tables", folder / "figures", folder / "fits", *input_folders):
        nearest = next(path for path in (place, *place.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"out = '{folder}', but '{nearest}' is a file; give a folder.")
        if not os.access(nearest, os.W_OK) and (scenario.inputs or not read_summary(folder)):
            raise InputError(f"out = '{folder}', but '{nearest}' is read-only; choose another.")
    read = scenario.sources if scenario.inputs else map(scenario.folder.joinpath, scenario.files)
    inputs = {path.resolve() for path in read}
    for name in (*_files_of(scenario.record(0)), *_changed_inputs(folder, scenario)):
        if (folder / name).resolve() in inputs:
            raise InputError(f"'{folder / name}' is the study's own data; choose another folder.")


def check_free(folder: Path, scenario: Scenario, record: dict[str, Any]) -> None:
    """Refuse a folder that holds anything that the study `record` would replace, but itself."""
    if has_lost_its_provenance(folder):
        raise InputError(f"'{folder / PROVENANCE}' is damaged or missing; {_REMEDY}")
    if saved := saved_provenance(folder):
        _check_same_study(folder, saved, record)
    outputs = [] if saved else _files_of(record["inputs"]["scenario"])
    inputs = set(_changed_inputs(folder, scenario)) - written_inputs(folder)
    for name in (*outputs, *inputs):
        if (folder / name).exists():
            raise InputError(f"'{folder}' already has a {name} of its own; {_REMEDY}")


def _check_same_study(folder: Path, saved: dict[str, Any], record: dict[str, Any]) -> None:
    old, new = saved["inputs"]["scenario"], record["inputs"]["scenario"]
    if old != new or _order_of_axes(old) != _order_of_axes(new):
        keys = [key for key in old | new if old.get(key) != new.get(key)] or ["the order of axes"]
        changed = ", ".join(keys).replace(EMBEDDED, "its data")
        raise InputError(f"'{folder}' holds a different study (it differs in {changed}); {_REMEDY}")
    made_by = saved.get("versions", {}).get("cryptfate")
    if made_by not in (record["versions"]["cryptfate"], *_SAME_POINTS):
        raise InputError(f"'{folder}' holds this study as cryptfate {made_by} ran it; {_REMEDY}")


def write_inputs(folder: Path, scenario: Scenario) -> None:
    for name in _changed_inputs(folder, scenario):
        write_bytes(folder / name, scenario.inputs[name])


def resumed(saved: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    """The provenance `saved`, with the versions that now go on with its study."""
    if saved.get("versions") == record["versions"]:
        return saved
    earlier = [*saved.get("earlier_versions", ()), saved.get("versions")]
    return saved | {"versions": record["versions"], "earlier_versions": earlier}


def files_to_replace(folder: Path, scenario: Scenario, record: dict[str, Any]) -> list[Path]:
    """Those of the study that is there, and those that `record` will write. No more."""
    try:
        saved = saved_provenance(folder)
    except InputError:
        saved = None
    studies = (study["inputs"]["scenario"] for study in (saved, record) if study)
    outputs = (name for study in studies for name in _files_of(study))
    return [folder / name for name in (*outputs, *_changed_inputs(folder, scenario))]


def write_record(path: Path, record: dict[str, Any]) -> None:
    """What a file's name has that is not UTF-8 becomes a JSON escape, and so reads back."""
    text = json.dumps(record, indent=2, allow_nan=False, ensure_ascii=False) + "\n"
    write_bytes(path, text.encode(errors="backslashreplace"))


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _has_content(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _changed_inputs(folder: Path, scenario: Scenario) -> list[str]:
    return [name for name, data in scenario.inputs.items() if not _has_content(folder / name, data)]


def _files_of(scenario: dict[str, Any]) -> list[str]:
    """In the order in which to remove them, so that a half-cleared folder is still known."""
    panels = [panel for panel in scenario.get("panels", ()) if isinstance(panel, dict)]
    fits = [scenario.get(name) or {} for name in FILE_KEYS]
    named = {"fixation"}.union(scenario, *fits, *panels)
    if any("prior" in fit for fit in fits):
        named.add("posterior")
    names = [SUMMARY, REPORT]
    if named & FILE_KEYS.keys():
        names += [METHODS, *SUPPLEMENT, *SUPPLEMENT_BESIDE_SWEEP, *figure_files("groups")]
    for name in HEADINGS:
        if name in named:
            names += [
                table_file(name),
                *figure_files(name),
                *[fit_file(name)] * (name in FILE_KEYS),
            ]
    return [*names, PROVENANCE]


def _order_of_axes(scenario: dict[str, Any]) -> list[list[str]]:
    """It sets the order of the points. Other keys may be in any order."""
    return [list(part.get("sweep", ())) for part in (scenario, *scenario.get("panels", ()))]
