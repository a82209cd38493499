"""The [fit] section: the same data under several models, with checks and a sensitivity analysis."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cryptfate.api.display import Block
from cryptfate.api.fit import Fit, fit
from cryptfate.api.fixation import fixation
from cryptfate.api.result import jsonable
from cryptfate.calibration.inversion import OutOfReachError
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import METHODS, Process
from cryptfate.moran.progress import progress
from cryptfate.study import fit_story, schema
from cryptfate.study.fit_story import Fitted, Refit
from cryptfate.study.grid import engines
from cryptfate.study.points import point_seed, runs_for
from cryptfate.study.scenario import Scenario
from cryptfate.study.section import Draft, Section

_OWN_KEYS = ("methods", "structures", "check", "sensitivity", "runs")


@dataclass(frozen=True)
class _Question:
    scenario: Scenario
    asked: schema.Fit
    options: dict[str, Any]

    def fit(self, method: str, structure: Any, **changes: float) -> Fit | OutOfReachError:
        keywords = {key: value for key, value in self.options.items() if key not in _OWN_KEYS}
        keywords |= self.scenario.given_parameters() | changes
        runs = runs_for(method, self.asked.runs)
        try:
            return fit(method=method, structure=structure, runs=runs, **keywords)
        except OutOfReachError as error:
            return error

    def answer(self, method: Any, structure: Any, values: dict[str, float]) -> Any:
        """The fixation probability of the crypt with the fitted `values`."""
        parameters, asked = self.scenario.parameters.replace(**values), self.asked
        process = Process(parameters, structure, asked.update)
        return fixation(
            method=method,
            structure=structure,
            update=asked.update,
            start=asked.start,
            runs=runs_for(method, asked.runs),
            seed=point_seed(self.options["seed"], process, method, asked.start),
            workers=self.options["workers"],
            max_steps=asked.max_steps,
            **parameters.to_dict(),
        )


def fit_models(scenario: Scenario, asked: schema.Fit, options: dict[str, Any]) -> Draft:
    """The first exact model, else the first of all, is the one that the others are held against."""
    question = _Question(scenario, asked, options)
    ways = engines(asked.methods, asked.structures, [asked.update])
    models, refusals = [], []
    with progress("Fitting and checking", len(ways) * (1 + len(asked.check))) as advance:
        for method, structure, _ in ways:
            found = question.fit(method, structure)
            advance(1)
            if isinstance(found, OutOfReachError):
                refusals.append((f"{method}, {structure}", found))
                continue
            models.append(model := Fitted(found))
            for checker in asked.check:
                model.checks[checker] = question.answer(checker, structure, model.values)
                advance(1)
        if not models:
            raise refusals[0][1]
        main = next((model for model in models if model.fit.method == "exact"), models[0])
        refits = [
            Refit(name, value, question.fit(main.fit.method, main.fit.structure, **{name: value}))
            for name, values in asked.sensitivity.items()
            for value in schema.spread(values)
        ]

    single = asked.observed is not None and len(main.values) == 1
    on_curve = single and main.fit.method in METHODS and set(main.values) <= set(PARAMETER_NAMES)
    finding: list[Block] = main.fit._blocks()
    details: list[Block] = []
    if len(ways) > 1 or asked.check:
        finding = fit_story.overview(models, asked.observed)
        details = [block for model in models for block in model.fit._blocks()]
    if on_curve and main.fit.method == "exact":
        finding += fit_story.differences(
            main, models, lambda values: question.answer("exact", main.fit.structure, values)
        )
    for name in asked.sensitivity:
        own = [refit for refit in refits if refit.name == name]
        finding.append(fit_story.sensitivity(main, scenario.parameters.value(name), own))
    if refits and on_curve and set(main.values) == {"eta_mut"}:
        without = question.answer(main.fit.method, main.fit.structure, {"eta_mut": 0})
        finding[-1] = f"{finding[-1]} {fit_story.baseline(without.fixation_probability)}"

    rows = [row for model in models for row in _rows(model)]
    section = Section(
        name="fit",
        finding=tuple(finding),
        details=tuple(details),
        warnings=(
            *(f"No fit by {label}: {error}" for label, error in refusals),
            *_warnings(models, named=len(ways) > 1),
        ),
        values={"estimates": rows, "marks": _marks(models, asked) if on_curve else None},
    )
    frame = pd.DataFrame(rows + [row for refit in refits for row in _refit_rows(main, refit)])
    drawn_by_sweep = on_curve and main.fit.log_likelihood is None and scenario.document.sweep
    return Draft(section, frame, None if drawn_by_sweep else main.fit.plot())


def _rows(model: Fitted) -> list[dict[str, Any]]:
    which = {"method": model.fit.method, "structure": model.fit.structure}
    checks = {
        f"{method}_{name}": getattr(result, name)
        for method, result in model.checks.items()
        for name in ("fixation_probability", "standard_error")
    }
    return [
        which | {"parameter": label} | jsonable(estimate) | checks
        for label, estimate in model.fit.estimates.items()
    ]


def _refit_rows(main: Fitted, refit: Refit) -> list[dict[str, Any]]:
    """A value that nothing fits has a row without an estimate."""
    assumed = {"changed": refit.name, "changed_to": refit.value}
    if isinstance(refit.found, Fit):
        return [row | assumed for row in _rows(Fitted(refit.found))]
    which = {"method": main.fit.method, "structure": main.fit.structure}
    return [which | {"parameter": label} | assumed for label in main.values]


def _warnings(models: list[Fitted], *, named: bool) -> list[str]:
    """Each text once, with the models that it is about."""
    owners: dict[str, dict[str, None]] = {}
    for model in models:
        for result in (model.fit, *model.checks.values()):
            for text in result.warnings:
                owners.setdefault(text, {})[model.label] = None
    return [f"{text} ({'; '.join(who)})" if named else text for text, who in owners.items()]


def _marks(models: list[Fitted], asked: schema.Fit) -> dict[str, Any]:
    """What a figure of the fixation probability against the free parameter needs."""
    (row,), (free,) = models[0].fit.rows, models[0].values
    decimals = fit_story.shared_decimals(models)
    fits = [
        {
            "method": model.fit.method,
            "structure": model.fit.structure,
            "value": model.values[free],
            "label": f"{model.values[free]:.{decimals}f}",
        }
        for model in models
        if model.fit.method in METHODS
    ]
    return {
        "free": free,
        "process": [asked.start, asked.update],
        "observed": {"value": row.observed, "low": row.low, "high": row.high},
        "fits": fits,
    }
