"""The [fit] section: the same data under several models, with checks and a sensitivity analysis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cryptfate.api.fit import fit
from cryptfate.api.fixation import Fixation, fixation
from cryptfate.calibration.experiments.counts.reach import OutOfReachError
from cryptfate.calibration.parameters import BOTH_GENOTYPES, DURING, RATE
from cryptfate.display import Answer, Block, values_line, with_error
from cryptfate.moran.diagnostics import Diagnostic, from_texts, without
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import check_during, of_each_genotype
from cryptfate.moran.inputs import UNUSED
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import METHODS, Process
from cryptfate.moran.runtime.progress import progress
from cryptfate.plots.fit_study import plot_sensitivity
from cryptfate.results.base import jsonable
from cryptfate.results.fits.counts import Fit
from cryptfate.study.fitting import overview
from cryptfate.study.fitting.overview import ModelFit
from cryptfate.study.fitting.sensitivity import Refits, about_refits, assumed_value, sensitivity
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.grid import engines
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.scenario.values import Timed, spread
from cryptfate.study.section import Draft, Section, draws_table, figures_of
from cryptfate.study.sweep.points import point_seed, runs_for
from cryptfate.study.workers.background import start_in_background

_SCENARIO_KEYS = ("methods", "structures", "check", "sensitivity", "runs")
_EXTRAS = ("versus", "bootstrap", "posterior")


@dataclass(frozen=True)
class _Question:
    scenario: Scenario
    asked: schema.Fit
    options: dict[str, Any]

    def fit(
        self, method: str, structure: Any, changes: Mapping[str, float] = {}
    ) -> Fit | OutOfReachError:
        """With `changes` to the held values, only the estimates are wanted."""
        left_out = (*_SCENARIO_KEYS, *(_EXTRAS if changes else ()))
        keywords = {key: value for key, value in self.options.items() if key not in left_out}
        keywords |= self.scenario.given_parameters() | dict(changes)
        if method not in METHODS or len(self.asked.methods) == 1:
            keywords = self.scenario.model_values("fit") | keywords
        if rate := self.scenario.timing(Timed())["replacement_rate"]:  # among the parameters
            keywords.setdefault("replacement_rate", rate)
        runs = runs_for(method, self.asked.runs)
        try:
            return fit(method=method, structure=structure, runs=runs, **keywords)
        except OutOfReachError as error:
            return error

    def refit(self, main: ModelFit, name: str, values: Sequence[float]) -> Refits:
        """`main` again at each of `values` of the held parameter `name`, and at its own."""
        is_follower = "_dc_" in name and not all(f"{name} =" in r.setting for r in main.fit.rows)
        if main.fit.method in METHODS and name not in main.fit.held and not is_follower:
            raise InputError(f"Every row of the table sets {name}; take it out of sensitivity.")
        assumed = assumed_value(main.fit, name)
        fits = {
            value: main.fit if value == assumed else self.fit(*main.asked, {name: value})
            for value in sorted(values if assumed is None else {assumed, *values})
        }
        return Refits(name, assumed, fits)

    def chance(self, main: ModelFit, values: dict[str, float]) -> Fixation:
        """What the model of `main` gives at other `values`."""
        return self.prepare_fixation(*main.asked, values)()

    def prepare_fixation(
        self, method: Any, structure: Any, values: dict[str, float], fitted_by: str = ""
    ) -> Callable[[], Fixation]:
        """A call that gives the fixation probability of the crypt with the fitted `values`.

        The seed does not come from those, because their last digits may differ between machines.
        """
        asked, changes = self.asked, dict[str, float]()
        shared = {name: self.options[name] for name in BOTH_GENOTYPES if name in self.options}
        for name, value in (shared | values).items():
            changes |= dict.fromkeys(of_each_genotype(name), value)
        rate = changes.pop(RATE, self.options.get(RATE))
        hurt = {n.removeprefix(DURING): changes.pop(n) for n in [*changes] if n.startswith(DURING)}
        during = [
            replace(each, changes=tuple((dict(each.changes) | hurt).items()))
            for each in check_during(self.options.get("during"), bare=True)
        ]
        parameters = self.scenario.parameters.replace(**changes)
        process = Process(self.scenario.parameters, structure, asked.update)
        return partial(
            fixation,
            method=method,
            structure=structure,
            update=asked.update,
            start=asked.start,
            runs=runs_for(method, asked.runs),
            seed=point_seed(self.options["seed"], process, method, fitted_by),
            workers=self.options["workers"],
            max_steps=asked.max_steps,
            replacement_rate=rate,
            during=during or None,
            **parameters.to_dict(),
        )


class _Fits(NamedTuple):
    """The others are held against `main`: the first exact model, else the first of all."""

    main: ModelFit
    models: list[ModelFit]
    refusals: dict[str, OutOfReachError]
    refits: list[Refits]


def fit_models(
    scenario: Scenario, asked: schema.Fit, options: dict[str, Any], known: Fit | None
) -> Draft:
    """`known` is the fit of a scenario's only model, if that is at hand."""
    question = _Question(scenario, asked, options)
    main, models, refusals, refits = fits = _fit_and_check(question, known)
    # A sweep's curves, and the sentences that compare crypts, know of no injury.
    single = asked.observed is not None and len(main.values) == 1 and "during" not in options
    on_curve = single and main.fit.method in METHODS and set(main.values) <= set(PARAMETER_NAMES)
    finding, details = _findings(question, fits, on_curve)
    marks = _marks(models, asked) if on_curve and _holds_top_level(main.fit, scenario) else None

    rows = [row for model in models for row in _rows(model)]
    tables, captions = {"fit": pd.DataFrame(rows)} | draws_table(main.fit), {}
    figures = figures_of(main.fit)
    # Without a likelihood, a sweep of the free parameter shows all that the fit's figure would.
    swept = list(scenario.document.sweep) == list(main.values)
    if marks and swept and main.fit.log_likelihood is None:
        figures = {}
    else:
        captions["fit"] = f"The model is {main.label}."
        captions["fit"] += " It does not fit the data." * overview.misfits(main.fit)
    if refits:
        tables["sensitivity"] = table = pd.DataFrame(_refit_rows(main, refits))
        assumed = {each.name: each.assumed for each in refits}
        figures["sensitivity"] = partial(plot_sensitivity, table, assumed, main.fit.method)
        captions["sensitivity"] = about_refits(main, refits)
    no_fits = (f"No fit by {label}: {why}" for label, why in refusals.items())
    section = Section(
        name="fit",
        finding=tuple(finding),
        details=tuple(details),
        diagnostics=(*from_texts("no_fit", no_fits), *_diagnostics(models)),
        figures=captions,
        estimates=tuple(rows),
        marks=marks,
    )
    return Draft(section, tables, figures, main.fit)


def _fit_and_check(question: _Question, known: Fit | None) -> _Fits:
    asked = question.asked
    ways = engines(asked.methods, asked.structures, [asked.update])
    models, refusals, checks = [], {}, []
    for method, structure, _ in ways:
        answer = known or question.fit(method, structure)
        if isinstance(answer, OutOfReachError):
            refusals[overview.label_of(method, structure)] = answer
            continue
        models.append(model := ModelFit(answer, (method, structure)))
        for checker in asked.check:
            check = question.prepare_fixation(checker, structure, model.values, method)
            check = start_in_background(check) if checker == "agents" else check
            checks.append((model, checker, cache(check)))
    if not models:
        raise next(iter(refusals.values()))
    main = next((model for model in models if model.fit.method == "exact"), models[0])
    refits = [question.refit(main, n, spread(axis)) for n, axis in asked.sensitivity.items()]
    with progress("Checking", len(checks)) as advance:
        # The Mesa model comes last, as it may be under way elsewhere.
        for _, _, check in sorted(checks, key=lambda each: each[1] == "agents"):
            check()
            advance(1)
    for model, checker, check in checks:
        model.checks[checker] = check()
    return _Fits(main, models, refusals, refits)


def _findings(question: _Question, fits: _Fits, on_curve: bool) -> tuple[list[Block], list[Block]]:
    """The blocks that lead, and those for the report's tables."""
    main, models, refusals, refits = fits
    finding: list[Block] = main.fit._blocks()
    details: list[Block] = main.fit._detail_blocks()
    if len(models) + len(refusals) > 1 or main.checks:
        finding = overview.overview(models, refusals, question.asked.observed)
        details = [
            b for model in models for b in (*model.fit._blocks(), *model.fit._detail_blocks())
        ]
        if main.fit.log_likelihood is None and len(main.fit.rows) == 1:
            details = [f"Held: {values_line(main.fit.held)}"]  # the overview has the rest
    if on_curve and main.fit.method == "exact":
        finding += overview.differences(main, models, partial(question.chance, main))
    for each in refits:
        finding += sensitivity(main, each)
    if refits and on_curve and set(main.values) == {"eta_mut"}:
        place = Section(name="fit", finding=tuple(finding)).answer
        finding[place] = Answer(f"{finding[place]} {_baseline(question, main)}")
    return finding, details


def _baseline(question: _Question, main: ModelFit) -> str:
    def chance(**values: float) -> str:
        result = question.chance(main, values)
        return with_error(result.fixation_probability, result.standard_error)

    sentence = (
        "With no dedifferentiation at all, the held values already give a fixation probability of "
        f"{chance(eta_mut=0, eta_wt=0)}."
    )
    if question.scenario.parameters.eta_wt:
        sentence += f" With the wild type's as it is held, and η = 0, it is {chance(eta_mut=0)}."
    return sentence


def _holds_top_level(fit: Fit, scenario: Scenario) -> bool:
    """A key of [fit], such as `u`, holds values that a sweep's curves do not have."""
    crypt = scenario.parameters
    return all(fit.held[name] == crypt.value(name) for name in crypt.names() if name in fit.held)


def _rows(model: ModelFit) -> list[dict[str, Any]]:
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


def _refit_rows(main: ModelFit, refits: list[Refits]) -> Iterator[dict[str, Any]]:
    """A value at which nothing fits has rows without an estimate."""
    for name, _, fits in refits:
        for (value, refit), label in product(fits.items(), main.values):
            if isinstance(refit, Fit):
                warnings = tuple(each.text for each in without(refit.diagnostics, UNUSED))
                answer = jsonable(refit.estimates[label]) | {"warnings": warnings}
            else:
                answer = {"value": None, "low": None, "high": None, "warnings": (str(refit),)}
            yield {"held": name, "held_at": value, "parameter": label} | answer


def _diagnostics(models: list[ModelFit]) -> Iterator[Diagnostic]:
    """Each once, with the models that it is about unless that is plain."""
    owners: dict[Diagnostic, dict[str, None]] = {}
    for model in models:
        for result in (model.fit, *model.checks.values()):
            for each in result.diagnostics:
                owners.setdefault(each, {})[model.label] = None
    for each, labels in owners.items():
        if each.code == UNUSED and (len(labels) < len(models) or models[0].checks):
            continue  # another model, or a check, has used it
        plain = len(labels) == len(models) or all(label in each.text for label in labels)
        yield each if plain else replace(each, text=f"For {' and '.join(labels)}: {each.text}")


def _marks(models: list[ModelFit], asked: schema.Fit) -> dict[str, Any]:
    """What a figure of the fixation probability against the free parameter needs."""
    (row,), (free,) = models[0].fit.rows, models[0].values
    decimals = overview.shared_decimals(models)
    fits = [
        {
            "method": model.fit.method,
            "structure": model.fit.structure,
            "value": model.values[free],
            "label": f"{model.values[free]:.{decimals}f}",
            "simulated": [check.fixation_probability, check.standard_error]
            if (check := model.checks.get("simulate"))
            else None,
        }
        for model in models
        if model.fit.method in METHODS and model.is_sound
    ]
    return {
        "free": free,
        "process": [asked.start, asked.update],
        "observed": {"value": row.observed, "low": row.low, "high": row.high},
        "fits": fits,
    }
