"""Running a scenario into a folder, from wherever an earlier run stopped."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from cryptfate.api.provenance import provenance
from cryptfate.api.saved import encode_fit, fit_file, read_fit
from cryptfate.display import counted
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.plots.canvas import fix_layout, save
from cryptfate.plots.fonts import MISSING_LETTERS
from cryptfate.saving import removing, write_bytes
from cryptfate.spelling import readable
from cryptfate.study.limits import check_answerable
from cryptfate.study.report import FIGURE_DPI, render_report
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.scenario.schema import SINGLE_SECTIONS, SWEPT_SECTIONS
from cryptfate.study.section import CAPTIONS, HEADINGS, Draft, Drawing, Section
from cryptfate.study.storage import layout
from cryptfate.study.storage.integrity import checksums, kept_aside
from cryptfate.study.storage.journal import Journal, open_journal
from cryptfate.study.storage.tables import write_frame, write_table
from cryptfate.study.storage.write_up import write_up
from cryptfate.study.sweep.collect import columns_of
from cryptfate.study.sweep.section import sum_up
from cryptfate.study.verbs import Answered, ask
from cryptfate.study.workers.background import solving_in_background
from cryptfate.study.workers.cluster import Cluster
from cryptfate.study.workers.dispatch import answer_all


def check_folder(scenario: Scenario, folder: Path, overwrite: bool) -> tuple[dict[str, Any], bool]:
    """The provenance to write, and whether it is of a study that `folder` holds already."""
    layout.check_place(folder, scenario)
    saved = None if overwrite else layout.saved_provenance(folder)
    seed = _seed(scenario, saved)
    record = provenance("run", {"scenario": scenario.record(seed)}) | {"seed": seed}
    if not overwrite:
        layout.check_free(folder, scenario, record)
    return (layout.resumed(saved, record), True) if saved else (record, False)


class Written(NamedTuple):
    """What had to be repaired, the figures that were drawn, and the letters that those lack."""

    repairs: list[Diagnostic]
    drawings: dict[str, Drawing]
    boxes: list[Diagnostic]


def run_study(
    scenario: Scenario,
    folder: Path,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    known: Mapping[str, Answered] = {},
) -> Written | None:
    """Bring `folder` to hold the finished study. None if it did so already."""
    record, is_resumed = check_folder(scenario, folder, overwrite)
    seed = record["seed"]
    summary = layout.read_summary(folder) if is_resumed else None
    faults = summary.faults(folder, summary.files) if summary else {}
    if summary and not faults and not any(section.failures for section in summary.sections):
        return None
    check_answerable(scenario)
    singles = scenario.document.single_sections()

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(closing(Cluster(scheduler)))
        # Verbs check their own input, so a new study asks them before it touches the folder.
        first = () if is_resumed else singles
        drafts = {name: ask(scenario, name, seed, workers, known.get(name)) for name in first}
        folder.mkdir(parents=True, exist_ok=True)
        advice = stack.enter_context(_advising())
        if is_resumed:
            advice.append(_how_to_resume(scenario, folder, overwrite))
        is_ours = is_resumed or overwrite
        journal = stack.enter_context(open_journal(folder / layout.JOURNAL, is_ours))
        if not overwrite:
            layout.check_free(folder, scenario, record)  # another run may have come in the meantime
        writer = _Writer(scenario, record, folder, journal)
        if not is_resumed:
            writer.take_over()
            advice.append(_how_to_resume(scenario, folder, overwrite))
        writer.begin(is_resumed, summary.sections if summary else ())
        repairs = stack.enter_context(kept_aside(folder, faults))
        if is_resumed and journal.was_damaged:
            repairs.append(_about_repair(journal))
        writer.restore_sections()
        with solving_in_background(() if cluster or is_resumed else scenario.grids, journal, seed):
            for name in singles:
                if name not in writer.sections:
                    writer.add(drafts.get(name) or ask(scenario, name, seed, workers))
        answer_all(scenario.grids, journal, seed, workers, cluster, done=set(writer.sections))
        writer.finish()
    if not any(section.failures for section in writer.sections.values()):
        (folder / layout.JOURNAL).unlink(missing_ok=True)
    diagnostics = (each for section in writer.sections.values() for each in section.diagnostics)
    return Written(repairs, writer.drawings, [d for d in diagnostics if d.code == MISSING_LETTERS])


def _about_repair(journal: Journal) -> Diagnostic:
    count = journal.count()
    kept = f"{counted(count, 'sound point')} {'was' if count == 1 else 'were'} kept"
    text = f"{layout.JOURNAL} was damaged. Its {kept}, and the rest computed again."
    return Diagnostic("journal_repaired", text)


def _how_to_resume(scenario: Scenario, folder: Path, overwrite: bool) -> str:
    if scenario.inputs:  # a fit's own folder, which is always written whole
        return f"'{folder}' is not finished; run the same command again."
    flag = ", without --overwrite," if overwrite else ""
    return f"Finished points are saved in '{folder}'; run the same command{flag} to resume."


@contextmanager
def _advising() -> Iterator[list[str]]:
    """A stop is reported with the advice that is in the list by then."""
    advice: list[str] = []
    try:
        yield advice
    except KeyboardInterrupt:
        raise KeyboardInterrupt(*advice) from None
    except (OSError, MemoryError) as error:
        for text in advice:
            error.add_note(text)
        raise


def _seed(scenario: Scenario, saved: dict[str, Any] | None) -> int:
    """The scenario's, else the one that an earlier run of it drew, else a fresh one."""
    document = scenario.document
    tables = (document, *document.sections(SWEPT_SECTIONS + SINGLE_SECTIONS).values())
    given = [*(getattr(table, "seed", None) for table in tables), saved and saved.get("seed")]
    return choose_seed(next((seed for seed in given if seed is not None), None))


@dataclass
class _Writer:
    """Fills a study's folder. `sections` are those that are saved so far."""

    scenario: Scenario
    record: dict[str, Any]
    folder: Path
    journal: Journal
    sections: dict[str, Section] = field(default_factory=dict)
    drawings: dict[str, Drawing] = field(default_factory=dict)

    def take_over(self) -> None:
        """Put this study in place of any other. If that fails, the other keeps all its files."""
        with removing(layout.files_to_replace(self.folder, self.scenario, self.record)):
            self.journal.clear()
            layout.write_record(self.folder / layout.PROVENANCE, self.record)

    def begin(self, is_resumed: bool, finished: Sequence[Section]) -> None:
        """From here on the folder holds this study, unfinished."""
        if is_resumed:
            layout.write_record(self.folder / layout.PROVENANCE, self.record)
        layout.write_inputs(self.folder, self.scenario)
        for section in finished:
            self.journal.save_section(section)
        (self.folder / layout.SUMMARY).unlink(missing_ok=True)

    def restore_sections(self) -> None:
        """Those that are whole. A sweep's figure shows the fit, so it waits for the fit."""
        saved = layout.Summary(tuple(self.journal.sections()), {})
        for section in saved.sections:
            if not (section.failures or saved.faults(self.folder, layout.section_files(section))):
                self.sections[section.name] = section
        if self.scenario.document.fit and "fit" not in self.sections:
            self.sections.pop("fixation", None)

    def add(self, draft: Draft) -> None:
        section, tables, drawings, fit, renamed = draft
        for name, frame in tables.items():
            write_frame(self.folder / layout.table_file(name), frame)
        diagnostics = list(section.diagnostics)
        for name, drawing in drawings.items():
            figure = drawing()
            fix_layout(figure, FIGURE_DPI)
            for file in layout.figure_files(name):
                boxes = save(figure, self.folder / file, dpi=FIGURE_DPI)
                diagnostics += [each for each in boxes if each not in diagnostics]
        captions = {name: CAPTIONS.get(name, "") for name in drawings} | section.figures
        section = replace(section, tables=(*section.tables, *tables), figures=captions)
        section = replace(section, diagnostics=tuple(diagnostics))
        files = layout.section_files(section)
        if fit is not None:
            files.append(fit_file(section.name))
            write_bytes(self.folder / files[-1], encode_fit(fit, renamed))
        section = replace(section, checksums=checksums(self.folder, files))
        self.journal.save_section(section)
        self.sections[section.name] = section
        self.drawings |= drawings

    def finish(self) -> None:
        scenario, folder, sections = self.scenario, self.folder, self.sections
        for name in dict.fromkeys(grid.section for grid in scenario.grids):
            if name not in sections:
                self.add(sum_up(scenario, name, self.journal, folder, sections.get("fit")))
        ordered = [sections[name] for name in HEADINGS if name in sections]
        saved = [fit_file(each.name) for each in ordered if fit_file(each.name) in each.checksums]
        paper = write_up(
            folder, [read_fit(folder / name) for name in saved], "fixation" in sections
        )
        if "fixation" not in sections and not saved:
            write_table(folder / layout.RESULTS, columns_of("fixation", ()), ())
        report = render_report(folder, ordered, self.record, paper)
        write_bytes(folder / layout.REPORT, readable(report).encode())
        layout.write_summary(folder, ordered, paper.files)
