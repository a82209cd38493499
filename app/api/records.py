"""The experiments of a joint fit, each as its name and the call that repeats its own fit."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cryptfate.api.provenance import FORMAT_VERSION, check_version
from cryptfate.api.saved import FOLDER, open_fit
from cryptfate.experiments import EXPERIMENTS, FITS, JOINT
from cryptfate.moran.errors import InputError
from cryptfate.results.base import jsonable

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

MAX_EXPERIMENTS = 20

_KEYS = ("name", "command", "inputs")


def records_of(fits: object) -> list[dict[str, Any]]:
    """A joint fit among them stands for its own experiments. Equal names are numbered."""
    records = list(_records(fits, ""))
    if not 2 <= len(records) <= MAX_EXPERIMENTS:
        raise InputError(
            f"A joint fit takes from 2 to {MAX_EXPERIMENTS} fits, and was given {len(records)}."
        )
    times, seen = Counter(record["name"] for record in records), Counter[str]()
    for record in records:
        seen[name := record["name"]] += 1
        record["name"] += f" {seen[name]}" * (times[name] > 1)
    return records


def encode_record(record: Mapping[str, Any]) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION} | dict(record), indent=1).encode()


def _records(source: Any, name: str) -> Iterator[dict[str, Any]]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser().resolve()
        folder = path.parent.parent if path.parent.name == FOLDER and path.is_file() else None
        name = name or (folder.name if folder else path.name.removesuffix(".json"))
        source = _record_in(path) or source
    if isinstance(source, list | tuple):
        yield from (record for each in source for record in _records(each, name))
    elif not isinstance(source, Mapping):
        yield from _records({"name": name} | _call_of(open_fit(source)), name)
    elif not {*_KEYS} <= source.keys():
        yield from (record for key, each in source.items() for record in _records(each, str(key)))
    elif source["command"] == JOINT.verb:
        yield from _records(source["inputs"]["fits"], "")
    elif source["command"] in EXPERIMENTS and isinstance(source["inputs"], Mapping):
        name = source["name"] or EXPERIMENTS[source["command"]].folder
        yield {key: source[key] for key in _KEYS} | {"name": str(name)}
    else:
        raise InputError(f"{name or source['name']} is no fit that this cryptfate can join.")


def _call_of(fit: "Fitted") -> dict[str, Any]:
    """The rows of a control and its one mutant do not name their groups, so here they are told."""
    command, inputs = fit.provenance["command"], jsonable(fit.provenance["inputs"])
    roles, groups = FITS[command].tables, fit._sizes()
    for role, group in zip(roles, groups, strict=False) if 1 < len(roles) >= len(groups) else ():
        if role in inputs:
            inputs[role] = [{"group": group.name} | row for row in inputs[role]]
    return {"command": command, "inputs": inputs}


def _record_in(file: Path) -> dict[str, Any] | None:
    """The folder of a joint fit has its experiments as such files."""
    record = None
    with suppress(OSError, ValueError):
        record = json.loads(file.read_text(encoding="utf-8-sig"))
    if not (isinstance(record, dict) and {*_KEYS} <= record.keys()):
        return None
    check_version(record.get("format_version"), FORMAT_VERSION)
    return record
