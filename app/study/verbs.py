"""Sections that are asked once, at the top-level parameters, of the verb of the same name."""

import inspect
import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cryptfate
from cryptfate.moran.errors import CryptfateWarning, SolverError
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import Process, check_start
from cryptfate.results.base import Result, jsonable
from cryptfate.study import schema
from cryptfate.study.grid import located
from cryptfate.study.links import describe, factors
from cryptfate.study.scenario import Scenario, split_sheet
from cryptfate.study.section import Draft, Section


def ask(scenario: Scenario, name: str, seed: int, workers: int) -> Draft:
    """Bad input stops the study. A solver that gives up is reported, and the rest goes on."""
    asked: schema.Table = getattr(scenario.document, name)
    with (
        located(f"{scenario.origin}: [{name}]"),
        _data_paths(scenario, name) as paths,
        warnings.catch_warnings(action="ignore", category=CryptfateWarning),
    ):
        try:
            options = {"seed": seed, "workers": workers} | asked.given() | paths
            draft = _answer(scenario, name, options)
        except SolverError as error:
            draft = Draft(Section(name=name, warnings=(f"[{name}] failed: {error}",), failures=1))
    section = draft.section
    section = replace(section, warnings=(*_about_unswept(scenario, section), *section.warnings))
    # A report is for sharing, so it names a data file as the scenario does, not by its place here.
    text = json.dumps(jsonable(section))
    for key, path in paths.items():
        text = text.replace(json.dumps(path)[1:-1], json.dumps(getattr(asked, key))[1:-1])
    return draft._replace(section=Section.from_dict(json.loads(text)))


def _answer(scenario: Scenario, name: str, options: dict[str, Any]) -> Draft:
    asked: schema.Table = getattr(scenario.document, name)
    if isinstance(asked, schema.History):
        return _history(scenario, asked, options["seed"])
    if isinstance(asked, schema.Fit):
        from cryptfate.study.fitting import fit_models

        return fit_models(scenario, asked, options)
    return _pass_on(scenario, name, options)


def _about_unswept(scenario: Scenario, section: Section) -> list[str]:
    """A reader may expect this section for every series, or at every point of the sweep."""
    document = scenario.document
    varied = [*document.sweep, *(name for one in document.series for name in one.model_extra or {})]
    fitted = {row["parameter"].partition("[")[0] for row in section.estimates}
    linked = factors(document.parameters)
    unset = {
        name: scenario.parameters.value(name) if name in PARAMETER_NAMES else scenario.free[name]
        for name in varied
        if name in (*PARAMETER_NAMES, *linked) and name not in (*document.parameters, *fitted)
    }
    if not unset or section.name == "fit_clones":  # which has defaults of its own
        return []
    return [
        f"[{section.name}] is answered once, and does not follow [sweep] or [[series]]: it has "
        f"{describe(unset)}. Choose the values under [parameters]."
    ]


def _pass_on(scenario: Scenario, name: str, options: dict[str, Any]) -> Draft:
    verb = getattr(cryptfate, name)
    taken = inspect.signature(verb).parameters
    keywords = {key: value for key, value in options.items() if key in taken}
    result: Result = verb(**keywords, **scenario.given_parameters())
    estimates = [
        {"parameter": label} | jsonable(estimate)
        for label, estimate in getattr(result, "estimates", {}).items()
    ]
    section = Section(
        name=name,
        finding=tuple(result._blocks()),
        warnings=result.warnings,
        estimates=tuple(estimates),
    )
    figure = result.plot()  # type: ignore[attr-defined]
    return Draft(section, {name: result.to_frame()}, {name: figure})


def _history(scenario: Scenario, asked: schema.History, seed: int) -> Draft:
    from cryptfate.crypt.history import record_history
    from cryptfate.plots.crypt import plot_history

    process = Process(scenario.parameters, asked.structure, asked.update)
    start = check_start(asked.start, scenario.parameters)
    history = record_history(process, start, seed, until_fixed=True)
    section = Section(name="history", figures={"history": f"{history.origin}."})
    return Draft(section, figures={"history": plot_history(history)})


@contextmanager
def _data_paths(scenario: Scenario, section: str) -> Iterator[dict[str, str]]:
    """Each data file's own path if it holds the data of the study, else that of a copy."""
    asked = getattr(scenario.document, section).given()
    paths = {}
    with tempfile.TemporaryDirectory() as copies:
        for key in schema.FILE_KEYS.get(section, ()):
            if asked.get(key):
                name, sheet = split_sheet(asked[key], scenario.files.__contains__)
                path, data = scenario.folder / name, scenario.files[name]
                if not path.is_file() or path.read_bytes() != data:
                    path = Path(copies, key, path.name)
                    path.parent.mkdir()
                    path.write_bytes(data)
                paths[key] = f"{path}{sheet}"
        yield paths
