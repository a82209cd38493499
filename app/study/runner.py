"""Running a scenario into a folder, from wherever an earlier run stopped."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from cryptfate.api.provenance import FORMAT_VERSION, provenance
from cryptfate.moran.sampling import choose_seed
from cryptfate.plots.canvas import save
from cryptfate.results.base import jsonable
from cryptfate.study import folder as layout
from cryptfate.study.cluster import Cluster
from cryptfate.study.collect import columns_of
from cryptfate.study.dispatch import answer_all
from cryptfate.study.journal import Journal, open_journal
from cryptfate.study.limits import check_answerable
from cryptfate.study.report import render_report
from cryptfate.study.scenario import Scenario
from cryptfate.study.schema import SINGLE_SECTIONS, SWEPT_SECTIONS
from cryptfate.study.section import HEADINGS, Draft, Section
from cryptfate.study.sweeps import sum_up
from cryptfate.study.tables import write_frame, write_table
from cryptfate.study.verbs import Answered, ask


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


def run_study(
    scenario: Scenario,
    folder: Path,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    known: Mapping[str, Answered] = {},
) -> bool:
    """Bring `folder` to hold the finished study. Returns whether there was anything to do."""
    held, record = check_folder(scenario, folder, overwrite)
    seed = record["seed"]
    if held and _is_complete(folder):
        return False
    check_answerable(scenario)
    singles = [name for name in SINGLE_SECTIONS if getattr(scenario.document, name)]

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(closing(Cluster(scheduler)))
        # Verbs check their own input, so a new study asks them before it touches the folder.
        fresh = [] if held else singles
        drafts = {name: ask(scenario, name, seed, workers, known.get(name)) for name in fresh}
        folder.mkdir(parents=True, exist_ok=True)
        journal = stack.enter_context(open_journal(folder / layout.JOURNAL))
        if not overwrite:
            layout.check_free(folder, record)  # another run may have come in the meantime
        if held:
            record = layout.resumed(held, record)
        else:
            journal.clear()
            layout.clear(folder, record)
        layout.write_record(folder / layout.PROVENANCE, record)
        layout.write_inputs(folder, scenario)
        (folder / layout.SUMMARY).unlink(missing_ok=True)
        try:
            sections = _saved_sections(journal, folder)
            for name in singles:
                if name not in sections:
                    draft = drafts.pop(name, None) or ask(scenario, name, seed, workers)
                    sections[name] = _save(draft, folder)
                    journal.save_section(name, jsonable(sections[name]))
            answer_all(scenario.grids, journal, seed, workers, cluster)
            _finish(scenario, sections, journal, folder, record)
        except KeyboardInterrupt:
            flag = ", without --overwrite," if overwrite else ""
            raise KeyboardInterrupt(
                f"Finished points are saved in '{folder}'; run the same command{flag} to resume."
            ) from None
    if _is_complete(folder):
        (folder / layout.JOURNAL).unlink(missing_ok=True)
    return True


def _seed(scenario: Scenario, held: dict[str, Any] | None) -> int:
    """The scenario's own, else the one that an earlier run of it drew, else a fresh one."""
    document = scenario.document
    tables = (document, *(getattr(document, name) for name in (*SWEPT_SECTIONS, *SINGLE_SECTIONS)))
    given = [*(getattr(table, "seed", None) for table in tables), held and held.get("seed")]
    return choose_seed(next((seed for seed in given if seed is not None), None))


def _is_complete(folder: Path) -> bool:
    sections = layout.finished_sections(folder)
    if sections is None or not all((folder / n).is_file() for n in (layout.RESULTS, layout.REPORT)):
        return False
    return all(_is_whole(section, folder) for section in sections)


def _is_whole(section: Section, folder: Path) -> bool:
    files = layout.section_files(section)
    return not section.failures and all((folder / name).is_file() for name in files)


def _saved_sections(journal: Journal, folder: Path) -> dict[str, Section]:
    saved = map(Section.from_dict, journal.sections().values())
    return {section.name: section for section in saved if _is_whole(section, folder)}


def _finish(
    scenario: Scenario,
    sections: dict[str, Section],
    journal: Journal,
    folder: Path,
    record: dict[str, Any],
) -> None:
    for name in dict.fromkeys(grid.section for grid in scenario.grids):
        draft = sum_up(scenario, name, journal, folder, sections.get("fit"))
        sections[name] = _save(draft, folder)
    if "fixation" not in sections:
        write_table(folder / layout.RESULTS, columns_of("fixation", ()), ())
    ordered = [sections[name] for name in HEADINGS if name in sections]
    layout.write_text(folder / layout.REPORT, render_report(folder, ordered, record))
    summary = {"format_version": FORMAT_VERSION, "sections": jsonable(ordered)}
    layout.write_record(folder / layout.SUMMARY, summary)


def _save(draft: Draft, folder: Path) -> Section:
    section, tables, figures = draft
    for name, frame in tables.items():
        write_frame(folder / layout.table_file(name), frame)
    for name, figure in figures.items():
        for file in layout.figure_files(name):
            save(figure, folder / file, dpi=200)
            figure.set_layout_engine("none")  # laid out once
    captions = dict.fromkeys(figures, "") | section.figures
    return replace(section, tables=(*section.tables, *tables), figures=captions)
