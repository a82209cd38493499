"""`run` and `load`: a study from a scenario file, and a finished one from its folder."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cryptfate.display import Block, Table
from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.moran.sampling import choose_workers
from cryptfate.results.base import Result, announce
from cryptfate.study import folder as layout
from cryptfate.study.report import paragraphs
from cryptfate.study.scenario import ScenarioSource, load_scenario
from cryptfate.study.section import Section
from cryptfate.study.tables import read_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(Result):
    """A finished study. Its tables stay in `folder` until `to_frame` reads one.

    `files` are relative to `folder`. `points` counts the rows of the sweeps, and `failures` the
    points and sections that have no answer. `estimates` has a row for each fitted value.
    """

    title: str
    folder: Path
    files: tuple[str, ...]
    points: int
    failures: int
    estimates: tuple[dict[str, Any], ...]
    _sections: tuple[Section, ...]
    _reused: bool = False

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """The table of a section of the scenario, such as "fit".

        By default it is "fixation", which is results.csv, or else the first that the study has.
        """
        saved = [name for section in self._sections for name in section.tables] or ["fixation"]
        if table is None:
            table = "fixation" if "fixation" in saved else saved[0]
        return read_table(self.folder / layout.table_file(check_choice("table", table, saved)))

    def _blocks(self) -> list[Block]:
        description = self.provenance["inputs"]["scenario"].get("description", "")
        blocks: list[Block] = [self.title, *paragraphs(description)]
        for section in self._sections:
            blocks += section.finding
        if self._reused:
            blocks.append("This study was already finished; --overwrite computes it again.")
        saved = {
            "figures": [name for name in self.files if name.endswith(".png")],
            "tables": [layout.table_file(name) for each in self._sections for name in each.tables],
        }
        rows = [(kind, ", ".join(names)) for kind, names in saved.items() if names]
        report = f"The report is {self.folder / layout.REPORT}, and beside it are:"
        return [*blocks, report, Table((), rows)]


def run(
    scenario: ScenarioSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Study:
    """Run a scenario into a folder of tables, figures and a report.

    Points are saved as they finish, and the same call resumes a study that was stopped.

    Args:
        scenario: a TOML file, the name of a shipped one, a study's provenance.json, or the
            content of a scenario as a dictionary.
        out: the folder, by default results/NAME.
        workers: local cores to use, by default all. The numbers do not depend on it.
        scheduler: the address of a Dask scheduler that runs the points of the sweep.
        overwrite: start afresh, in place of any study that the folder holds.
    """
    from cryptfate.study.runner import run_study  # late, so that `load` needs no engine

    loaded = load_scenario(scenario)
    folder = Path("results", loaded.name) if out is None else layout.as_folder("out", out)
    worked = run_study(loaded, folder, choose_workers(workers), scheduler, overwrite)
    return announce(replace(_read(folder), _reused=not worked))


def load(folder: str | os.PathLike[str]) -> Study:
    """The finished study in a folder that `run` wrote. Nothing is computed."""
    return announce(_read(layout.as_folder("folder", folder)))


def _read(folder: Path) -> Study:
    record = layout.held_study(folder)
    if record is None:
        raise InputError(f"'{folder}' holds no study; give a folder that `cryptfate run` wrote.")
    sections = layout.finished_sections(folder)
    if sections is None:
        raise InputError(
            f"The study in '{folder}' is not finished; finish it with: "
            f"cryptfate run {folder / layout.PROVENANCE} --out {folder}"
        )
    files = [layout.REPORT, layout.RESULTS]
    files += [name for section in sections for name in layout.section_files(section)]
    return Study(
        title=record["inputs"]["scenario"]["title"],
        folder=folder,
        files=(*dict.fromkeys(files), layout.PROVENANCE, layout.SUMMARY),
        points=sum(section.points for section in sections),
        failures=sum(section.failures for section in sections),
        estimates=tuple(row for section in sections for row in section.estimates),
        _sections=sections,
        warnings=tuple(warning for section in sections for warning in section.warnings),
        provenance=record,
    )
