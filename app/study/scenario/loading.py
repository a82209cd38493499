"""Reading a scenario: a TOML file, a shipped name, a study's provenance.json, or a dictionary."""

import base64
import codecs
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cryptfate.api import provenance
from cryptfate.api.saved import find_fit
from cryptfate.calibration.reading.files.text import MAX_BYTES
from cryptfate.crypt.structures import ROW_STRUCTURES, structure_of, structures_with
from cryptfate.moran.checks import check_number, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import ALL_NAMES, WHOLE_NUMBERS, Parameters
from cryptfate.results.base import jsonable
from cryptfate.spelling import readable
from cryptfate.study.scenario.fit_sections import FILE_KEYS
from cryptfate.study.scenario.grid import Grid, grids_of, located
from cryptfate.study.scenario.links import parameter_values, resolve, timing_of
from cryptfate.study.scenario.schema import (
    DATA_KEYS,
    FORMAT_VERSION,
    SINGLE_SECTIONS,
    Document,
    Predicting,
)
from cryptfate.study.scenario.shipped import shipped_scenarios
from cryptfate.study.scenario.values import Table

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]

EMBEDDED = "embedded_files"  # how provenance carries the data files that a scenario names
MODEL_VALUES = "set"  # the key of a fit that holds the parameters of its model, as `--set` does
_MAX_SCENARIO_BYTES = 10_000_000
_MAX_RECORD_BYTES = 200_000_000  # room for a scenario and its data files in base 64
_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "is_instance_of": "a list (of tables, write each under [[double brackets]])",
    "sequence_str": "a list",
    "too_short": "a list of at least one value",
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked scenario.

    `parameters` are those of the top level; a free name that only a sweep or a series sets takes
    its first value, which is in `free`. `content` is the file as plain data, and `files` the data
    files that it names. One that was made from a call has no file yet: `inputs` are the files to
    write for it, and `sources` those that the call read.
    """

    name: str
    title: str
    parameters: Parameters
    free: dict[str, float]
    document: Document
    grids: tuple[Grid, ...]
    content: dict[str, Any]
    files: dict[str, bytes]
    path: Path | None
    inputs: dict[str, bytes] = field(default_factory=dict)
    sources: tuple[Path, ...] = ()

    @property
    def origin(self) -> str:
        """How a message names this scenario."""
        return str(self.path or "The scenario")

    @property
    def folder(self) -> Path:
        """Where the paths of data files start from."""
        return self.path.parent if self.path else Path()

    def numbered_grids(self, section: str) -> dict[int, Grid]:
        """Those of a section, by the numbers under which their points are saved."""
        return {number: grid for number, grid in enumerate(self.grids) if grid.section == section}

    def given_parameters(self) -> dict[str, Any]:
        """The top-level parameters that the file sets. A verb has its own defaults for the rest."""
        values = self.parameters.to_dict()
        return {name: values[name] for name in self.document.parameters if name in values}

    def model_values(self, section: str) -> dict[str, float]:
        """The parameters of the model that `section` fits, which are not the crypt's."""
        return self.content[section].get(MODEL_VALUES, {})

    def timing(self, asked: Table) -> dict[str, Any]:
        """A section's `replacement_rate` and `during`, at the top-level parameters."""
        values = resolve(self.free | self.document.parameters)
        return timing_of(asked, {name: values[name] for name in self.document.parameters})

    def record(self, seed: int) -> dict[str, Any]:
        """Plain data from which `load_scenario` makes this study again, on any machine."""
        files = {name: base64.b64encode(data).decode() for name, data in self.files.items()}
        record = {"format_version": FORMAT_VERSION} | self.content
        record |= {"title": self.title, "seed": seed}
        return record | ({EMBEDDED: files} if files else {})


def load_scenario(name_or_path: ScenarioSource, files: Mapping[str, bytes] = {}) -> Scenario:
    """A file comes before a shipped scenario of the same name. `files` need not be read."""
    if isinstance(name_or_path, Mapping):
        with located("The scenario"):
            return _checked(jsonable(name_or_path), None, files)
    path = _find(name_or_path)
    with located(os.fspath(name_or_path)):
        return _checked(_read(path), path, files)


def map_files(given: Any, change: Callable[[str], str]) -> Any:
    """The value of a key that names one data file or several, with each name changed."""
    if isinstance(given, str):
        return change(given)
    if isinstance(given, Mapping):
        return {name: change(reference) for name, reference in given.items()}
    return [change(reference) for reference in given]


def split_sheet(reference: str, exists: Callable[[str], bool]) -> tuple[str, str]:
    """`book.xlsx:Sheet` as the file and ":Sheet". `exists` tells whether a name is a file."""
    file, colon, sheet = reference.rpartition(":")
    return (file, colon + sheet) if file and not exists(reference) else (reference, "")


def _find(name_or_path: str | os.PathLike[str]) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"scenario = {name_or_path!r} is neither a file nor a shipped name.")
    path, shipped = Path(name_or_path).expanduser(), shipped_scenarios()
    if path.exists() and not path.is_dir():
        return path
    if str(path) in shipped:
        return shipped[str(path)]
    if path.is_dir():
        raise InputError(f"'{path}' is a folder; give a .toml file, or a study's provenance.json.")
    raise InputError(
        f"There is no file or shipped scenario '{path}'. {suggest(path.stem, list(shipped))}"
    )


def _bytes_of(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(
            f"'{path}' cannot be read ({error.strerror}); a path in a scenario starts from the "
            "scenario's folder."
        ) from None
    if len(data) > limit:
        raise InputError(f"'{path}' is past the limit of {limit // 10**6} MB; make it smaller.")
    return data


def _read(path: Path) -> Any:
    is_record = path.suffix.lower() == ".json"
    text = _decode(_bytes_of(path, _MAX_RECORD_BYTES if is_record else _MAX_SCENARIO_BYTES))
    try:
        if is_record:
            record = json.loads(text)
            provenance.check_version(record["format_version"], provenance.FORMAT_VERSION)
            return dict(record["inputs"]["scenario"])
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:100] if line else ""
        raise InputError(f"This is not valid TOML. {error}{shown and f': {shown!r}'}") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("This is neither a scenario nor the provenance.json of a study.") from None
    if not content:
        raise InputError("The file is empty; `cryptfate scenarios` lists some to start from.")
    return content


def _decode(data: bytes) -> str:
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} is not UTF-8 text; save the file as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text)


def _checked(content: dict[str, Any], path: Path | None, files: Mapping[str, bytes]) -> Scenario:
    provenance.check_version(content.get("format_version"), FORMAT_VERSION)
    carried = embedded_files(content.pop(EMBEDDED, {})) | dict(files)
    try:
        document = Document.model_validate(_without_model_values(content))
    except ValidationError as error:
        raise InputError(_explain(error)) from None
    grids = grids_of(document)
    first = grids[0].values(grids[0].coordinates(0)) if grids else {}
    free = {name: value for name, value in first.items() if name not in ALL_NAMES}
    with located("[parameters]"):
        parameters = _top_level(document, free, first)
    if path is not None and path.suffix.lower() != ".json":
        name = path.stem
    else:
        name = "-".join(re.findall(r"\w+", document.title.lower()))[:60] or "study"
    return Scenario(
        name=name,
        title=document.title or re.sub(r"[\0-\x1f\x7f-\x9f]", " ", readable(name))[:200],
        parameters=parameters,
        free=free,
        document=document,
        grids=grids,
        content=content,
        files=_data_files(document, path.parent if path else Path(), carried),
        path=path,
    )


def _top_level(document: Document, free: dict[str, float], first: dict[str, float]) -> Parameters:
    """The parameters of the top level. `first` are the values of the first point."""
    values = parameter_values(resolve(free | document.parameters))
    tables = document.sections(SINGLE_SECTIONS).values()
    named = [getattr(table, "structure", None) for table in tables]
    # The default structure's, unless a section asks for rows or a value needs another structure.
    asked = [name for name in structures_with(*values) if name in named and name in ROW_STRUCTURES]
    needed = structures_with(*values.keys() - Parameters.names())
    kind = structure_of((*asked, *needed)[0]).parameters
    with suppress(InputError):
        return kind.from_dict(values)
    # Some of the sizes that make whole rows may be left to the points.
    return kind.from_dict({name: first[name] for name in WHOLE_NUMBERS if name in first} | values)


def _without_model_values(content: dict[str, Any]) -> dict[str, Any]:
    """Which names a model has, only the fit can tell."""
    rest = dict(content)
    for section in FILE_KEYS:
        if isinstance(table := content.get(section), dict) and MODEL_VALUES in table:
            rest[section] = {key: value for key, value in table.items() if key != MODEL_VALUES}
            with located(f"[{section}]"):
                if not isinstance(values := table[MODEL_VALUES], dict):
                    raise InputError(f"{MODEL_VALUES} = {values!r} should be a table.")
                for name, value in values.items():
                    if name in ALL_NAMES:
                        raise InputError(f"{name} is a parameter; put it under [parameters].")
                    check_number(name, value, -1e300, 1e300)
    return rest


def _explain(error: ValidationError) -> str:
    """The first fault, after the table that it is in."""
    fault = error.errors()[0]
    steps = list(fault["loc"])
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
        if steps and message.startswith(f"{steps[-1]} "):
            steps.pop()
    elif fault["type"] == "missing":
        message = f"The key {steps.pop()!r} is missing; add it."
    else:
        expected = _EXPECTED.get(fault["type"], f"of another kind ({fault['msg']})")
        key = next(step for step in reversed(steps) if isinstance(step, str))
        message = f"{key} = {fault['input']!r} should be {expected}."
        steps.pop()
    place = "".join(f" {step + 1}" if isinstance(step, int) else f".{step}" for step in steps)
    return f"[{place[1:]}]: {message}" if place else message


def embedded_files(embedded: Any) -> dict[str, bytes]:
    try:
        return {name: base64.b64decode(text, validate=True) for name, text in embedded.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{EMBEDDED} is damaged; take it out to read the files.") from None


def _data_files(document: Document, folder: Path, carried: dict[str, bytes]) -> dict[str, bytes]:
    files = {}

    def read(reference: str) -> str:
        name, _ = split_sheet(reference, lambda n: n in carried or (folder / n).is_file())
        path = folder / name
        if name not in carried and path.is_dir():  # that of a saved fit, in a joint one
            path = find_fit(path) or path
        files[name] = carried[name] if name in carried else _bytes_of(path, MAX_BYTES)
        return name

    for section, keys in DATA_KEYS.items():
        for key in keys:
            if (given := getattr(getattr(document, section), key, None)) is not None:
                with located(f"[{section}]: {key} = {given!r}"):
                    map_files(given, read)
    for section, table in document.single_sections().items():
        if isinstance(table, Predicting) and (name := table.fit) is not None:
            with located(f"[{section}]: fit = {name!r}"):
                files[name] = carried[name] if name in carried else _saved_fit(folder / name)
    return files


def _saved_fit(folder: Path) -> bytes:
    """It counts as a data file, so a study notices when it changes, and carries it along."""
    if (file := find_fit(folder)) is None:
        raise InputError("The folder has no saved fit; open it with load_fit, and save it anew.")
    return _bytes_of(file, MAX_BYTES)
