"""Running a scenario into a folder, from wherever an earlier run stopped."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from cryptfate.api.provenance import provenance
from cryptfate.display import counted
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.plots.canvas import save
from cryptfate.results.base import jsonable
from cryptfate.study.limits import check_answerable
from cryptfate.study.report import FIGURE_DPI, render_report
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.scenario.schema import SINGLE_SECTIONS, SWEPT_SECTIONS
from cryptfate.study.section import HEADINGS, Draft, Drawing, Section
from cryptfate.study.storage import layout
from cryptfate.study.storage.integrity import checksums, kept_aside
from cryptfate.study.storage.journal import Journal, open_journal
from cryptfate.study.storage.tables import write_frame, write_table
from cryptfate.study.sweep.collect import columns_of
from cryptfate.study.sweep.section import sum_up
from cryptfate.study.verbs import Answered, ask
from cryptfate.study.workers.background import solving_in_background
from cryptfate.study.workers.cluster import Cluster
from cryptfate.study.workers.dispatch import answer_all


def check_folder(
    scenario: Scenario, folder: Path, overwrite: bool
) -> tuple[dict[str, Any] | None, dict[str, Any]]:
    """The provenance of the study to go on with, if there is one, and that of `scenario`."""
    layout.check_place(folder, scenario)
    held = None if overwrite else layout.held_study(folder)
    seed = _seed(scenario, held)
    record = provenance("run", {"scenario": scenario.record(seed)}) | {"seed": seed}
    if not overwrite:
        layout.check_free(folder, record)
        layout.check_inputs_free(folder, scenario)
    return held, record


class Ran(NamedTuple):
    """Whether there was anything to do, what had to be mended, and the figures that were drawn."""

    worked: bool
    notes: list[Diagnostic]
    drawings: dict[str, Drawing]


def run_study(
    scenario: Scenario,
    folder: Path,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    known: Mapping[str, Answered] = {},
) -> Ran:
    """Bring `folder` to hold the finished study."""
    held, record = check_folder(scenario, folder, overwrite)
    seed = record["seed"]
    summary = layout.read_summary(folder) if held else None
    faults = layout.faults(folder, summary) if summary else {}
    if summary and not faults and not any(section.failures for section in summary.sections):
        return Ran(False, [], {})
    check_answerable(scenario)
    singles = [name for name in SINGLE_SECTIONS if getattr(scenario.document, name)]

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(closing(Cluster(scheduler)))
        # Verbs check their own input, so a new study asks them before it touches the folder.
        fresh = [] if held else singles
        drafts = {name: ask(scenario, name, seed, workers, known.get(name)) for name in fresh}
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(_saying_how_to_resume(folder, overwrite))
        is_ours = bool(held or overwrite)
        journal = stack.enter_context(open_journal(folder / layout.JOURNAL, is_ours))
        if not overwrite:
            layout.check_free(folder, record)  # another run may have come in the meantime
        if held:
            record = layout.resumed(held, record)
        else:
            journal.clear()
            layout.clear(folder, record)
        layout.write_record(folder / layout.PROVENANCE, record)
        layout.write_inputs(folder, scenario)
        for section in summary.sections if summary else ():
            journal.save_section(section.name, jsonable(section))
        (folder / layout.SUMMARY).unlink(missing_ok=True)
        notes = stack.enter_context(kept_aside(folder, faults))
        if held and journal.was_damaged:
            count = journal.count()
            kept = f"{counted(count, 'sound point')} {'was' if count == 1 else 'were'} kept"
            text = f"{layout.JOURNAL} was damaged. Its {kept}, and the rest computed again."
            notes.append(Diagnostic("journal_repaired", text))

        work = _Work(folder, journal, _saved_sections(journal, folder, singles))
        with solving_in_background(() if cluster or held else scenario.grids, journal, seed):
            for name in singles:
                if name not in work.sections:
                    draft = drafts.pop(name, None)
                    work.add(draft or ask(scenario, name, seed, workers))
        answer_all(scenario.grids, journal, seed, workers, cluster, done=set(work.sections))
        work.finish(scenario, record)
    if not any(section.failures for section in work.sections.values()):
        (folder / layout.JOURNAL).unlink(missing_ok=True)
    return Ran(True, notes, work.drawings)


@contextmanager
def _saying_how_to_resume(folder: Path, overwrite: bool) -> Iterator[None]:
    flag = ", without --overwrite," if overwrite else ""
    advice = f"Finished points are saved in '{folder}'; run the same command{flag} to resume."
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(advice) from None
    except (OSError, MemoryError) as error:
        if (folder / layout.PROVENANCE).exists():
            error.add_note(advice)
        raise


def _seed(scenario: Scenario, held: dict[str, Any] | None) -> int:
    """The scenario's own, else the one that an earlier run of it drew, else a fresh one."""
    document = scenario.document
    tables = (document, *(getattr(document, name) for name in (*SWEPT_SECTIONS, *SINGLE_SECTIONS)))
    given = [*(getattr(table, "seed", None) for table in tables), held and held.get("seed")]
    return choose_seed(next((seed for seed in given if seed is not None), None))


def _saved_sections(journal: Journal, folder: Path, singles: Sequence[str]) -> dict[str, Section]:
    """Those that are whole. A sweep's figure shows the fit, so it waits for a fit that is not."""
    saved = map(Section.from_dict, journal.sections().values())
    whole = {s.name: s for s in saved if not (s.failures or layout.section_faults(folder, s))}
    if "fit" in singles and "fit" not in whole:
        whole.pop("fixation", None)
    return whole


@dataclass
class _Work:
    """The sections that are saved so far."""

    folder: Path
    journal: Journal
    sections: dict[str, Section]
    drawings: dict[str, Drawing] = field(default_factory=dict)

    def add(self, draft: Draft) -> None:
        section, tables, drawings = draft
        for name, frame in tables.items():
            write_frame(self.folder / layout.table_file(name), frame)
        for name, drawing in drawings.items():
            figure = drawing()
            for file in layout.figure_files(name):
                save(figure, self.folder / file, dpi=FIGURE_DPI)
                figure.set_layout_engine("none")  # laid out once
        captions = dict.fromkeys(drawings, "") | section.figures
        section = replace(section, tables=(*section.tables, *tables), figures=captions)
        section = replace(section, checksums=checksums(self.folder, layout.section_files(section)))
        self.journal.save_section(section.name, jsonable(section))
        self.sections[section.name] = section
        self.drawings |= drawings

    def finish(self, scenario: Scenario, record: dict[str, Any]) -> None:
        folder, sections = self.folder, self.sections
        for name in dict.fromkeys(grid.section for grid in scenario.grids):
            if name not in sections:
                self.add(sum_up(scenario, name, self.journal, folder, sections.get("fit")))
        if "fixation" not in sections:
            write_table(folder / layout.RESULTS, columns_of("fixation", ()), ())
        ordered = [sections[name] for name in HEADINGS if name in sections]
        layout.write_text(folder / layout.REPORT, render_report(folder, ordered, record))
        layout.write_summary(folder, ordered)
