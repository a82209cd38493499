"""Sections that are asked once, at the top-level parameters, of the verb of the same name."""

import inspect
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cryptfate.api.compare import compare
from cryptfate.api.fixation import fixation
from cryptfate.api.theory import replicator, waiting_time
from cryptfate.api.time_course import time_course
from cryptfate.crypt.structures import make_process
from cryptfate.experiments import FITS
from cryptfate.moran.diagnostics import Diagnostic, from_texts
from cryptfate.moran.errors import CryptfateWarning, SolverError
from cryptfate.moran.inputs import UNUSED
from cryptfate.moran.process import check_start
from cryptfate.results.base import Result, jsonable
from cryptfate.results.fits.fitted import Fitted
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.grid import located
from cryptfate.study.scenario.links import describe, factors
from cryptfate.study.scenario.loading import Scenario, map_files, split_sheet
from cryptfate.study.scenario.values import Table
from cryptfate.study.section import Draft, Section, draws_table, figures_of

_VERBS: dict[str, Any] = {
    verb.__name__: verb for verb in (fixation, compare, time_course, replicator, waiting_time)
}


class Answered(NamedTuple):
    """A verb's result that is at hand, and the scenario's name for each file that it read."""

    result: Result
    names: dict[str, str]


def ask(
    scenario: Scenario, name: str, seed: int, workers: int, known: Answered | None = None
) -> Draft:
    """Bad input stops the study. A solver that gives up is reported, and the rest goes on."""
    asked: Table = getattr(scenario.document, name)
    with (
        located(f"{scenario.origin}: [{name}]"),
        _data_paths(scenario, name) as (paths, names),
        warnings.catch_warnings(action="ignore", category=CryptfateWarning),
    ):
        try:
            options = {"seed": seed, "workers": workers} | asked.given() | paths
            options |= scenario.timing(asked)
            draft = _answer(scenario, name, options, known.result if known else None)
        except SolverError as error:
            failure = Diagnostic("section_failed", f"[{name}] failed: {error}")
            draft = Draft(Section(name=name, diagnostics=(failure,), failures=1))
    section = draft.section
    unswept = from_texts("not_swept", _about_unswept(scenario, section))
    shared = _of_whole_study(scenario, name)

    def kept(diagnostics: Sequence[Diagnostic]) -> tuple[Diagnostic, ...]:
        return tuple(d for d in diagnostics if not (d.code == UNUSED and d.parameter in shared))

    section = replace(section, diagnostics=(*unswept, *kept(section.diagnostics)))
    draft = draft._replace(section=_with_names(section, known.names if known else names))
    if draft.fit is None or known:
        return draft
    fit = replace(draft.fit, diagnostics=kept(draft.fit.diagnostics))
    return draft._replace(fit=fit, renamed=partial(_renamed, names))


def _of_whole_study(scenario: Scenario, name: str) -> set[str]:
    """The options that a section is handed, but that may be meant for another."""
    document = scenario.document
    asked = {*schema.SINGLE_SECTIONS, *schema.SWEPT_SECTIONS, "sweep", "series", "panels"}
    is_alone = document.model_fields_set & asked == {name}
    shared = {"seed", "workers", *(() if is_alone else document.parameters)}
    return shared - getattr(document, name).given().keys()


def _with_names(section: Section, names: dict[str, str]) -> Section:
    """A report is for sharing, so it names a data file as the scenario does, not by its place."""
    saved = jsonable(section)
    told = {key: _renamed(names, saved[key]) for key in ("finding", "details")}
    told["diagnostics"] = [d | {"text": _renamed(names, d["text"])} for d in saved["diagnostics"]]
    return Section.from_dict(saved | told)


def _renamed(names: dict[str, str], value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(names, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(names, item) for item in value]
    if not (isinstance(value, str) and any(name in value for name in names)):
        return value
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w/\[])(?:{either})(?!\w)", lambda match: names[match[0]], value)


def _answer(scenario: Scenario, name: str, options: dict[str, Any], known: Any) -> Draft:
    asked: Table = getattr(scenario.document, name)
    if isinstance(asked, schema.History):
        return _history(scenario, asked, options["seed"])
    if isinstance(asked, schema.Progression):
        from cryptfate.study.progression import answer_progression

        return answer_progression(scenario, options)
    if isinstance(asked, schema.Fit):
        from cryptfate.study.fitting.section import fit_models

        return fit_models(scenario, asked, options, known)
    if isinstance(asked, schema.Fixation):
        options = options | asked.as_one_question()
    return _drafted(name, known or _pass_on(scenario, name, options))


def _about_unswept(scenario: Scenario, section: Section) -> list[str]:
    """A reader may expect this section for every series, or at every point of the sweep."""
    document = scenario.document
    varied = [*document.sweep, *(name for one in document.series for name in one.model_extra or {})]
    fitted = {row["parameter"].partition("[")[0] for row in section.estimates}
    linked = factors(document.parameters)
    unset = {
        name: scenario.free[name] if name in scenario.free else scenario.parameters.value(name)
        for name in varied
        if name in (*scenario.parameters.names(), *linked)
        and name not in (*document.parameters, *fitted)
    }
    kind = FITS.get(section.name)
    has_own_defaults = kind and kind.like_wild_type
    if not unset or has_own_defaults or section.name == "progression":
        return []
    return [
        f"[{section.name}] is answered once, and does not follow [sweep] or [[series]]: it has "
        f"{describe(unset)}. Choose the values under [parameters]."
    ]


def _pass_on(scenario: Scenario, name: str, options: dict[str, Any]) -> Result:
    verb = _VERBS.get(name) or FITS[name].function
    taken = inspect.signature(verb).parameters
    keywords = {key: value for key, value in options.items() if key in taken}
    return verb(**scenario.model_values(name) | keywords | scenario.given_parameters())


def _drafted(name: str, result: Result) -> Draft:
    estimates = [
        {"parameter": label} | jsonable(estimate)
        for label, estimate in getattr(result, "estimates", {}).items()
    ]
    section = Section(
        name=name,
        finding=tuple(result._blocks()),
        diagnostics=result.diagnostics,
        estimates=tuple(estimates),
    )
    tables = {name: result.to_frame()}
    if isinstance(result, Fitted):
        section = replace(section, details=tuple(result._detail_blocks()))
        return Draft(section, tables | draws_table(result), figures_of(result), result)
    return Draft(section, tables, {name: result.plot} if hasattr(result, "plot") else {})


def _history(scenario: Scenario, asked: schema.History, seed: int) -> Draft:
    from cryptfate.crypt.agents.history import record_history
    from cryptfate.plots.history import plot_history

    rule = asked.structure, asked.update
    process = make_process(scenario.given_parameters(), *rule, **scenario.timing(asked))
    start = check_start(asked.start, process.parameters)
    history = record_history(process, start, seed, until_fixed=True)
    section = Section(
        name="history", figures={"history": f"{history.origin}. {history.shortfall}".strip()}
    )
    return Draft(section, figures={"history": partial(plot_history, history)})


@contextmanager
def _data_paths(
    scenario: Scenario, section: str
) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
    """The keys that name data files, with paths for the names; and the name of each path.

    A path is the file's own if that holds the data of the study, else that of a copy.
    """
    asked = getattr(scenario.document, section).given()
    names: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as copies:

        def path_of(reference: str) -> str:
            name, sheet = split_sheet(reference, scenario.files.__contains__)
            path, data = scenario.folder / name, scenario.files[name]
            if not path.is_file() or path.read_bytes() != data:
                path = Path(copies, str(list(scenario.files).index(name)), path.name)
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(data)
            names[f"{path}{sheet}"] = reference
            return f"{path}{sheet}"

        keys = [key for key in schema.DATA_KEYS.get(section, ("fit",)) if asked.get(key)]
        yield {key: map_files(asked[key], path_of) for key in keys}, names
