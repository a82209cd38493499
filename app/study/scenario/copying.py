"""Handing out the shipped scenarios and example tables."""

from pathlib import Path

from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.saving import write_bytes
from cryptfate.study.scenario.loading import load_scenario
from cryptfate.study.scenario.shipped import example_tables, shipped_scenarios


def catalogue() -> dict[str, dict[str, str]]:
    """The title of each scenario, and for each example table the scenario that fits it."""
    loaded = {name: load_scenario(path) for name, path in shipped_scenarios().items()}
    users = {file: name for name, scenario in loaded.items() for file in scenario.files}
    return {
        "scenarios": {name: scenario.title for name, scenario in loaded.items()},
        "tables": {name: users.get(name, "") for name in example_tables()},
    }


def copy_out(name: str, folder: Path) -> list[Path]:
    """Copy a table, or a scenario and its data. A file that is there, and differs, stops it all."""
    shipped = shipped_scenarios() | example_tables()
    spellings = {form: key for key, path in shipped.items() for form in (path.stem, path.name)}
    source = shipped[check_choice("name", spellings.get(name, name), list(shipped))]
    files = {source.name: source.read_bytes()}
    if source.suffix == ".toml":
        files |= load_scenario(source).files
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out = '{folder}' is a file; give a folder.")
    for file, data in files.items():
        path = folder / file
        if path.exists() and (path.is_dir() or path.read_bytes() != data):
            raise InputError(f"'{path}' already exists; rename it, or choose a folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for file, data in files.items():
        write_bytes(folder / file, data)
    return [folder / file for file in files]
