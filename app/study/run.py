"""`run` and `load`: a study from a scenario file, and a finished one from its folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cryptfate.api.saved import fit_file
from cryptfate.display import Block, Table
from cryptfate.moran.checks import check_choice
from cryptfate.moran.diagnostics import from_texts
from cryptfate.moran.errors import InputError
from cryptfate.moran.runtime.compiling import expect_much_work
from cryptfate.moran.simulation.sampling import choose_workers
from cryptfate.results.base import Result, Size, announce
from cryptfate.study.report import paragraphs
from cryptfate.study.scenario.loading import ScenarioSource, load_scenario
from cryptfate.study.section import Drawing, Section, captions_of
from cryptfate.study.storage import layout
from cryptfate.study.storage.tables import read_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    _summary: layout.Summary
    _reused: bool = False
    _drawings: dict[str, Drawing] = field(default_factory=dict)

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of its figures, the main one first."""
        return tuple(captions_of(self._sections))

    @property
    def _sections(self) -> tuple[Section, ...]:
        return self._summary.sections

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """The table of a section of the scenario, such as "fit".

        By default it is "fixation", which is results.csv, or else the first that the study has.
        """
        saved = [name for section in self._sections for name in section.tables] or ["fixation"]
        if table is None:
            table = "fixation" if "fixation" in saved else saved[0]
        name = layout.table_file(check_choice("table", table, saved))
        if faults := self._summary.faults(self.folder, [name]):
            raise InputError(about_faults(self.folder, faults))
        return read_table(self.folder / name)

    def plot(
        self,
        figure: str | None = None,
        *,
        size: Size | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """One of `figures`, drawn anew; by default the main one.

        After `load`, a sweep is drawn from its table and a fit from its saved result. Any other
        section is computed again.

        Args:
            size: "one-column", "one-and-a-half-column", "two-column", a width in inches or such as
                "89 mm", or (width, height). Type, labels and legends are fitted to it.
            ax: matplotlib axes to draw on, or a list with one for each panel.
        """
        from cryptfate.plots.canvas import draw

        if not self.figures:
            raise InputError(f"The study in '{self.folder}' has no figure; see its warnings.")
        name = self.figures[0] if figure is None else check_choice("figure", figure, self.figures)
        if name not in self._drawings:
            self._drawings.update(self._redrawn(name))
        return draw(self._drawings[name], size, ax)

    def _redrawn(self, figure: str) -> dict[str, Drawing]:
        from cryptfate.study import redrawing

        sections = {section.name: section for section in self._sections}
        name = next(name for name, section in sections.items() if figure in section.figures)
        if (file := fit_file(name)) in sections[name].checksums:
            refits = self.to_frame("sensitivity") if figure == "sensitivity" else None
            return redrawing.drawings_of_fit(self.folder / file, refits)
        if not sections[name].points:
            return redrawing.drawings_of_single(self.provenance, name, self.folder)
        table = self.to_frame(name)
        return redrawing.drawings_of_sweep(self.provenance, name, table, sections.get("fit"))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_drawings": {}}  # they may hold a user's model

    def _blocks(self) -> list[Block]:
        description = self.provenance["inputs"]["scenario"].get("description", "")
        question, about = paragraphs(description)[:1], paragraphs(description)[1:]
        blocks: list[Block] = [self.title, *question]
        for section in self._sections:
            if section.finding:  # the rest of the description follows the first answer
                cut = section.answer + 1
                blocks += [*section.finding[:cut], *about, *section.finding[cut:]]
                about = []
        blocks += about
        if self._reused:
            blocks.append("This study was already finished; --overwrite computes it again.")
        saved = {
            "figures": [name for name in self.files if name.endswith(".png")],
            "tables": [layout.table_file(name) for each in self._sections for name in each.tables],
        }
        if layout.METHODS in self.files:
            saved["for a paper"] = [n for n in self._summary.checksums if n != layout.REPORT]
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

    A file appears only once it is whole. A changed file is made again, and kept under a name such
    as results.changed.csv. A file of yours with the name of an output is refused without
    `overwrite`, and other files are always left alone. If a file cannot be replaced, as when Excel
    holds it open, the study that is there is kept. A format from a later release is refused.

    A script needs no `__main__` guard for the workers. The points of a worker that dies are tried
    once more, one at a time. A daemonic caller starts no process, and computes the same numbers
    itself. Starting a worker raises the caller's soft limit on open files to 10,240.

    Args:
        scenario: a TOML file, the name of a shipped one, a study's provenance.json, or the
            content of a scenario as a dictionary.
        out: the folder, by default results/NAME.
        workers: local cores to use, by default all. The numbers do not depend on it.
        scheduler: the address of a Dask scheduler that runs the points of the sweep.
        overwrite: start afresh, in place of any study that the folder holds.
    """
    from cryptfate.study.workers.background import background_worker  # `load` needs no engine

    loaded, cores = load_scenario(scenario), choose_workers(workers)
    folder = Path("results", loaded.name) if out is None else layout.as_folder("out", out)
    if (fit := loaded.document.fit) and fit.check:
        expect_much_work()
    with background_worker(loaded, cores):
        from cryptfate.study.runner import run_study  # while that process starts

        written = run_study(loaded, folder, cores, scheduler, overwrite)
    study = _read(folder)
    if written is None:
        return announce(replace(study, _reused=True))
    diagnostics = (*written.repairs, *study.diagnostics)
    return announce(replace(study, diagnostics=diagnostics, _drawings=written.drawings))


def load(folder: str | os.PathLike[str]) -> Study:
    """The finished study in a folder that `run` wrote. Nothing is computed.

    Its files are checked. It warns of a damaged one, and `to_frame` refuses a damaged table.

    A folder of release 0.1.0 has no checksums, so only the ends of its files and its numbers of
    rows are checked.
    """
    study = _read(layout.as_folder("folder", folder))
    folder, summary = study.folder, study._summary
    # A figure may be moved away.
    expected = [name for name in summary.files if name.endswith(".csv") or (folder / name).exists()]
    faults = summary.faults(folder, expected)
    notes = [about_faults(folder, faults)] if faults else []
    return announce(replace(study, diagnostics=from_texts("damaged", notes) + study.diagnostics))


def about_faults(folder: Path, faults: dict[str, str]) -> str:
    listed = "; ".join(f"{name} {fault}" for name, fault in faults.items())
    them = "them" if len(faults) > 1 else "it"
    return f"In '{folder}', {listed}. Make {them} again with: {layout.finishing_command(folder)}"


def _read(folder: Path) -> Study:
    record = layout.saved_provenance(folder)
    if layout.has_lost_its_provenance(folder):
        raise InputError(
            f"'{folder / layout.PROVENANCE}' is damaged or missing; run the study's scenario again "
            "with --overwrite."
        )
    if record is None:
        raise InputError(f"'{folder}' holds no study; give a folder that `cryptfate run` wrote.")
    summary = layout.read_summary(folder)
    if summary is None:
        state = "is not finished"
        if (folder / layout.SUMMARY).exists():
            state = f"has a damaged {layout.SUMMARY}, and so is not finished"
        raise InputError(
            f"The study in '{folder}' {state}; finish it with: {layout.finishing_command(folder)}"
        )
    sections = summary.sections
    return Study(
        title=record["inputs"]["scenario"]["title"],
        folder=folder,
        files=(*summary.files, layout.PROVENANCE, layout.SUMMARY),
        points=sum(section.points for section in sections),
        failures=sum(section.failures for section in sections),
        estimates=tuple(row for section in sections for row in section.estimates),
        _summary=summary,
        diagnostics=tuple(each for section in sections for each in section.diagnostics),
        provenance=record,
    )
