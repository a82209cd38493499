"""A call of a fit as a scenario with its data, and the study's folder from that one fit."""

import csv
import inspect
import io
import itertools
import os
import re
import tomllib
import typing
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cryptfate.api.options import given_options
from cryptfate.api.records import encode_record, records_of
from cryptfate.calibration.reading.files.text import read_bytes
from cryptfate.calibration.reading.headers.choices import check_names, names_rows
from cryptfate.calibration.reading.opening import file_stem, folder_name
from cryptfate.calibration.reading.sheet import Cell, Sheet
from cryptfate.experiments import FITS, JOINT
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.inputs import UNUSED
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.simulation.sampling import choose_seed, choose_workers
from cryptfate.results.base import announce, jsonable
from cryptfate.results.fits.call import file_state
from cryptfate.results.fits.fitted import Fitted
from cryptfate.study.runner import check_folder, run_study
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.fit_sections import FILE_KEYS
from cryptfate.study.scenario.loading import MODEL_VALUES, load_scenario, split_sheet
from cryptfate.study.scenario.text import as_toml
from cryptfate.study.storage import layout
from cryptfate.study.verbs import Answered

_LONGEST_NAMES = 40


def fit_into(
    out: object, overwrite: bool, verb: Callable[..., Fitted], call: inspect.BoundArguments
) -> Fitted:
    """All that can be refused is refused before the fit."""
    keywords = given_options(verb, call.arguments)
    if verb.__name__ == JOINT.verb:  # read once, as a folder of an earlier release is fitted again
        keywords["fits"] = records_of([keywords["fits"], *keywords.pop("more", ())])

    def fit(seed: int) -> Fitted:
        with warnings.catch_warnings(action="ignore", category=CryptfateWarning):
            result = verb(**keywords | {"seed": seed})
        if "seed" in keywords:
            return result
        # The seed is the folder's, and not the user's.
        kept = (d for d in result.diagnostics if (d.code, d.parameter) != (UNUSED, "seed"))
        return replace(result, diagnostics=tuple(kept))

    return announce(_write(layout.as_folder("out", out), overwrite, verb.__name__, keywords, fit))


def save_fit(fit: Fitted, folder: object, overwrite: bool) -> None:
    """With copies of its files if they are as it read them, and otherwise with the rows read."""
    record = fit.provenance
    keywords = {n: v for n, v in record["inputs"].items() if v is not None and v != [] and v != {}}
    if fit._call and all(file_state(path) == state for path, state in fit._call.files.items()):
        keywords = fit._call.keywords | ({} if record["seed"] is None else {"seed": record["seed"]})
    saved = _write(
        layout.as_folder("folder", folder), overwrite, record["command"], keywords, lambda _: fit
    )
    for added in saved.diagnostics[len(fit.diagnostics) :]:
        warnings.warn(added.text, CryptfateWarning, stacklevel=3)


def _write(
    folder: Path,
    overwrite: bool,
    section: str,
    keywords: dict[str, Any],
    fit: Callable[[int], Fitted],
) -> Fitted:
    """`fit` takes the folder's seed."""
    held = None if overwrite else layout.saved_provenance(folder)
    seed = choose_seed(keywords.get("seed", held and held.get("seed")))
    tables = [keywords[name] for name in FILE_KEYS[section] if name in keywords]
    _refuse_rows_of_frames(tables, keywords)
    data = _Data(folder, layout.written_inputs(folder) if overwrite else set(), _namesakes(tables))
    text = layout.WRITTEN + as_toml(_content(section, keywords, seed, data))
    scenario = load_scenario(_read_back(text), data.files)
    inputs = {layout.SCENARIO: text.encode()} | data.files
    scenario = replace(scenario, inputs=inputs, sources=tuple(data.sources))
    check_folder(scenario, folder, overwrite)

    result = fit(seed)
    answered = {section: Answered(result, data.names)}
    workers = choose_workers(keywords.get("workers"))
    written = run_study(scenario, folder, workers, None, True, answered)
    if written and written.boxes:
        return replace(result, diagnostics=(*result.diagnostics, *written.boxes))
    return result


def _each_table(tables: Sequence[Any]) -> Iterator[Any]:
    for table in tables:
        yield from _each_table(table) if isinstance(table, list | tuple) else [table]


def _path_of(reference: str) -> tuple[Path, str]:
    """With the sheet that it names, if any."""
    file, sheet = split_sheet(reference, os.path.exists)
    return (Path(file), sheet) if Path(file).exists() else (Path(reference), "")


def _namesakes(tables: Sequence[Any]) -> set[str]:
    """The stems that several files share. Their groups are named after their folders too."""
    files = (each for each in _each_table(tables) if isinstance(each, str | os.PathLike))
    paths = {_path_of(os.fspath(file))[0].absolute() for file in files}
    return {stem for stem, files in Counter(map(file_stem, paths)).items() if files > 1}


def _refuse_rows_of_frames(tables: Sequence[Any], keywords: Mapping[str, Any]) -> None:
    """The copy is a file, whose rows are numbered otherwise."""
    if any(isinstance(each, pd.DataFrame | Mapping) for each in _each_table(tables)):
        for name in filter(names_rows, check_names("ignore", keywords.get("ignore"))):
            raise InputError(f"out cannot repeat ignore = {name!r}; drop it from the DataFrame.")


def _content(section: str, keywords: dict[str, Any], seed: int, data: "_Data") -> dict[str, Any]:
    keys = typing.get_args(schema.Document.model_fields[section].annotation)[0].model_fields
    parameters, table, own = {}, dict[str, Any](), {}
    for name, value in keywords.items():
        if name in ("seed", "workers"):
            continue
        if section == JOINT.verb and name in JOINT.tables:
            table[name] = data.add_fits(value)
        elif name in FILE_KEYS[section]:
            table[name] = data.add(value, name)
        elif name in keys:
            table[name] = [value] if name == "versus" and isinstance(value, Mapping) else value
        elif f"{name}s" in keys:  # a scenario can list several
            table[f"{name}s"] = [value]
        elif name in ALL_NAMES:
            parameters[name] = value
        else:
            own[name] = value
    content = {
        "format_version": schema.FORMAT_VERSION,
        "title": _title(section, data),
        "seed": seed,
        "parameters": parameters or None,
        section: table | ({MODEL_VALUES: own} if own else {}),
    }
    return jsonable(content)


def _read_back(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"A scenario cannot hold one of these values, so out cannot be written:\n{text}"
        ) from None


def _title(section: str, data: "_Data") -> str:
    files = listed([Path(name).name for name in data.names.values()]) if data.names else ""
    return FITS[section].question.format(files if 0 < len(files) <= _LONGEST_NAMES else "the data")


@dataclass
class _Data:
    """The copies that go into `folder`. They replace no file there but those in `replaceable`."""

    folder: Path
    replaceable: set[str]
    namesakes: set[str]
    files: dict[str, bytes] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # by how the call named each file
    sources: list[Path] = field(default_factory=list)

    def add(self, source: Any, role: str) -> Any:
        """What a scenario says in place of `source`, which is one table or several."""
        if isinstance(source, str | os.PathLike):
            return self._add_file(os.fspath(source))
        if isinstance(source, pd.DataFrame):
            return self._place([f"{role}.csv"], _as_csv(source, role))
        if isinstance(source, Mapping):
            return {name: self.add(each, str(name)) for name, each in source.items()}
        if not isinstance(source, list | tuple) or not source:
            raise InputError(f"{role} = {source!r:.60} is not a table; give a path or a DataFrame.")
        if all(isinstance(row, Mapping) for row in source):
            return self.add(pd.DataFrame(source), role)
        if len(source) == 1:
            return self.add(source[0], role)
        return [self.add(each, f"{role} {number}") for number, each in enumerate(source, 1)]

    def add_fits(self, fits: Any) -> list[str]:
        """Each as the call that repeats it, with its rows."""
        return [self._place([f"{r['name']}.json"], encode_record(r)) for r in records_of(fits)]

    def _add_file(self, reference: str) -> str:
        path, sheet = _path_of(reference)
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} can be read only once, and out needs a copy; save it first.")
        read_bytes(path)  # refuses what cannot be read, or is too large
        self.sources.append(path)
        parts = [folder_name(path)] * (file_stem(path) in self.namesakes) + [path.name]
        self.names[reference] = self._place(parts, path.read_bytes()) + sheet
        return self.names[reference]

    def _place(self, parts: Sequence[str], content: bytes) -> str:
        """A file keeps the `parts` of its path that may name a group. Where they are taken, it
        gets a numbered folder above them."""
        name = "/".join(re.sub(r"[\0-\x1f\x7f-\x9f/\\\ud800-\udfff]", "_", p) for p in parts if p)
        folders = itertools.chain([""], (f"{number}/" for number in itertools.count(2)))
        places = (f"{layout.DATA}/{folder}{name}" for folder in folders)
        place = next(place for place in places if self._has_room(place, content))
        self.files[place] = content
        return place

    def _has_room(self, place: str, content: bytes) -> bool:
        if place in self.files:
            return self.files[place] == content
        if place.casefold() in map(str.casefold, self.files):  # one file, on Windows and macOS
            return False
        path = self.folder / place
        if place in self.replaceable or not path.exists():
            return True
        return path.is_file() and path.read_bytes() == content


def _as_csv(frame: pd.DataFrame, role: str) -> bytes:
    """The cells that a fit reads from the frame, with every digit."""

    def written(cell: Cell) -> str:
        if not isinstance(cell, str):
            return repr(cell).removesuffix(".0")
        # Reading drops the space, and with it a spreadsheet sees text and no formula.
        return f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell

    text = io.StringIO()
    rows = Sheet.from_frame(f"The {role} DataFrame", frame).rows
    width = max((len(row.cells) for row in rows), default=0)
    csv.writer(text, lineterminator="\n").writerows(
        [*map(written, row.cells), *[""] * (width - len(row.cells))] for row in rows
    )
    return text.getvalue().encode(errors="replace")
