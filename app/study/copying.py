"""Handing out the shipped scenarios."""

from pathlib import Path

from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.study.scenario import load_scenario
from cryptfate.study.shipped import shipped_scenarios


def titles() -> dict[str, str]:
    return {name: load_scenario(path).title for name, path in shipped_scenarios().items()}


def copy_out(name: str, folder: Path) -> list[Path]:
    """Copy a scenario and its data files. A file that is there, and differs, stops all of it."""
    shipped = shipped_scenarios()
    source = shipped[check_choice("scenario", name.removesuffix(".toml"), list(shipped))]
    files = {source.name: source.read_bytes()} | load_scenario(source).files
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out = '{folder}' is a file; give a folder.")
    for file, data in files.items():
        path = folder / file
        if path.exists() and (path.is_dir() or path.read_bytes() != data):
            raise InputError(f"'{path}' already exists; rename it, or choose a folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for file, data in files.items():
        (folder / file).write_bytes(data)
    return [folder / file for file in files]
