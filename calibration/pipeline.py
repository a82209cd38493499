"""The one way from a table and its options to the plain data of a result."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.evaluations import showing_fit
from cryptfate.calibration.experiments.experiment import Analysis, Experiment
from cryptfate.calibration.inference.bootstrap import check_samples, with_bootstrap
from cryptfate.calibration.inference.diagnostics import (
    about_differences,
    about_rival,
    about_solution,
)
from cryptfate.calibration.inference.differences import adjusted
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.posterior import Posterior, posterior_of
from cryptfate.calibration.inference.ranking import ranked
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.inference.variation import variation_of
from cryptfate.calibration.predicting import fitted_crypts
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.headers.choices import check_column, check_names
from cryptfate.calibration.record import describe_model, keywords_of
from cryptfate.calibration.specification import COLUMNS, SAMPLING, Specification
from cryptfate.calibration.unknowns import read_rivals
from cryptfate.calibration.unused import track, unused_options
from cryptfate.moran.checks import check_flag
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.simulation.sampling import choose_seed

# These lead, as they may make the others beside the point.
_FIRST = {"misfit": 0, "doubtful_default": 1, "out_of_reach": 2}
ABOUT_BOUNDS = ("at_bound", "interval_reaches_bound", "unresolved_interval")
_IN_TABLE = "a column of the table takes its place"


class Finished(NamedTuple):
    """`fields` are those of the result, and have under "provenance" what to record of it."""

    experiment: Experiment
    analysis: Analysis
    fields: dict[str, Any]


def run_fit(kind: type[Experiment], given: Mapping[str, Any]) -> Finished:
    """`given` are the options that the user gave. Those left unused are named in a diagnostic."""
    inputs, options = Inputs(given), {"seed": choose_seed(given.get("seed"))} | dict(given)
    reading = {name: options.pop(name) for name in kind.reading_options if name in options}
    reading |= (choices := _choices(options.pop("column", None), options.pop("ignore", None)))
    versus = read_rivals(options.pop("versus", ()))
    samples = check_samples(options.pop("bootstrap", None))
    wants_posterior = check_flag("posterior", options.pop("posterior", False))
    kind.check(specification := Specification.choose(kind.conventions, options, inputs))
    track(specification)
    experiment = kind.read([specification, *_varied(specification, versus).values()], **reading)
    specification = experiment.complete(specification)
    rivals = _varied(specification, versus, experiment)
    for option in ("bootstrap", "versus", "posterior"):
        if given.get(option):
            experiment.check_uncertain(option)

    is_simulated = any(each.model.simulated for each in (specification, *rivals.values()))
    with showing_fit("Fitting", samples, wants_posterior, "give fewer --runs" * is_simulated):
        analysis = _analyse(experiment, specification, rivals, samples)
        differences = adjusted([*experiment.differences(analysis)])
        posterior = _posterior(analysis) if wants_posterior else None
        diagnostics = [*_diagnose(experiment, analysis, samples, versus)]
        diagnostics += about_differences(differences)
        diagnostics += posterior.diagnostics if posterior else ()
        fields = common_fields(analysis, posterior) | {"differences": differences}
        fields |= {"held": experiment.held(analysis)} | experiment.details(analysis)

    is_random = bool(is_simulated or samples or wants_posterior)
    account = _account(experiment, [specification, *rivals.values()])
    diagnostics = [*account.diagnostics, *diagnostics]
    inputs.use(*choices, "versus", "bootstrap", *["seed"] * is_random, *SAMPLING * is_simulated)
    inputs.use(*["posterior"] * bool(posterior and posterior.values))
    replaced = dict.fromkeys(filter(None, account.columns.values()), _IN_TABLE)
    diagnostics += unused_options(
        specification, {**experiment.reasons, **replaced}, [*rivals.values()]
    )
    diagnostics.sort(key=lambda each: _FIRST.get(each.code, len(_FIRST)))

    seed = specification.settings.seed
    how = describe_model(specification) + [f"{'bootstrap ' * bool(samples)}seed {seed}"] * is_random
    tables, data = experiment.record(analysis)
    keywords = keywords_of(specification, is_simulated, bool(rivals)) | tables
    keywords |= {"bootstrap": samples or None, "versus": [*versus.values()]}
    keywords |= {"posterior": wants_posterior} | ({"seed": seed} if is_random else {})
    models = {each.model.method: each.model.origin for each in (specification, *rivals.values())}
    said = tuple(dict.fromkeys(diagnostics))
    doubts = (*said, *experiment.caveats(analysis))
    fields |= {
        "diagnostics": said,
        "_crypts": Deferred(
            partial(fitted_crypts, analysis.parts, experiment.cohorts, posterior, doubts)
        ),
        "provenance": {"inputs": keywords, "data": data, "models": models} | choices,
        "columns": account.columns,
        "unused": tuple(account.unused),
        "_title": experiment.describe(analysis, ", ".join(how)),
    }
    return Finished(experiment, analysis, fields)


def _choices(column: object, ignore: object) -> dict[str, Any]:
    """What the user said of the parts of the files, as plain data."""
    choices = {"column": check_column(column), "ignore": check_names("ignore", ignore)}
    return {name: value for name, value in choices.items() if value}


def _account(experiment: Experiment, specifications: Sequence[Specification]) -> Account:
    """That of the reader, less the columns that it read but on which no fit depends."""
    account, inputs = experiment.account, specifications[0].inputs
    optional = {*experiment.optional_columns, *(n for s in specifications for n in s.parameters)}
    for role in dict.fromkeys(filter(None, account.columns.values())):
        if role in optional and not inputs.is_used(COLUMNS, role):
            account.drop(role, experiment.reasons.get(role, "nothing here depends on it"))
    return account


def _varied(
    specification: Specification,
    versus: Mapping[str, Mapping[str, Any]],
    experiment: Experiment | None = None,
) -> dict[str, Specification]:
    """Without the `experiment`, only their models are known, which is enough to read it."""
    rivals = {}
    for label, changes in versus.items():
        with _about_rival(label):
            if experiment is None:
                rivals[label] = specification.with_model_of(changes)
            else:
                experiment.check(rival := specification.varied(changes))
                rivals[label] = experiment.complete(rival)
    return rivals


@contextmanager
def _about_rival(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"versus {label}: {error}") from None


def _analyse(
    experiment: Experiment,
    specification: Specification,
    rivals: Mapping[str, Specification],
    samples: int,
) -> Analysis:
    generator = np.random.default_rng(specification.settings.seed)
    parts = [with_bootstrap(each, samples, generator) for each in experiment.solve(specification)]
    whole = experiment.whole(parts)
    variation = variation_of(whole, parts) if whole.scatter else None
    name, explanations = experiment.explanations(specification)
    rivals, fits = explanations | dict(rivals), {}
    for label, rival in rivals.items():
        with _about_rival(label):
            fits[label] = experiment.whole(experiment.solve(rival))
    if not fits:
        return Analysis(specification, parts, whole, variation)
    solved = {name: whole} | {label: fit for label, fit in fits.items() if fit.optima.minima}
    held = {label: _no_longer_free(specification, rival) for label, rival in rivals.items()}
    comparison = ranked(solved, held, whole.inflation)
    return Analysis(specification, parts, whole, variation, fits, comparison)


def _no_longer_free(main: Specification, rival: Specification) -> Values:
    """The values at which a rival holds what the main fit frees. They may have been guesses."""
    names = [name for name in main.unknowns.fitted if name not in rival.unknowns.fitted]
    values = rival.untracked().cohort({}).values({})
    held = {name: values.get(rival.members(name)[0]) for name in names}
    return {name: value for name, value in held.items() if value is not None}


def _posterior(analysis: Analysis) -> Posterior:
    """Each value's comes from the last fit that has it."""
    parts, labels = analysis.parts, [{*p.optima.problem.free_labels} for p in analysis.parts]
    final = [part for n, part in enumerate(parts) if not labels[n] & set().union(*labels[n + 1 :])]
    return posterior_of(final, np.random.default_rng(analysis.specification.settings.seed))


def common_fields(analysis: Analysis, posterior: Posterior | None) -> dict[str, Any]:
    whole, has_likelihood = analysis.whole, analysis.variation is not None
    return {
        "estimates": whole.estimates,
        "variation": analysis.variation,
        "log_likelihood": whole.optima.log_likelihood if has_likelihood else None,
        "aic": whole.optima.aic if has_likelihood else None,
        "goodness_of_fit": analysis.whole.goodness,
        "comparison": analysis.comparison,
        "model": analysis.specification.model.name,
        "priors": analysis.specification.unknowns.prior,
        "posterior": posterior and posterior.values,
        "_posterior": posterior,
        "_assumed": whole.optima.problem.assumed,
    }


def _diagnose(
    experiment: Experiment, analysis: Analysis, samples: int, versus: Collection[str]
) -> Iterator[Diagnostic]:
    test = analysis.whole.goodness
    if test is not None and rejects(test):
        yield Diagnostic("misfit", experiment.about_misfit(analysis.whole, test))
    for part in analysis.parts:
        for each in about_solution(part, rejects(test)):
            is_harmless = name_of(each.parameter or "") in experiment.harmless_at_bound
            if not (is_harmless and each.code in ABOUT_BOUNDS):
                yield each
    yield from experiment.diagnose(analysis)
    if samples and any(part.ridge or part.traded for part in analysis.parts):
        text = "There is no bootstrap of parameters that are not identifiable."
        yield Diagnostic("no_bootstrap", text, "bootstrap")
    for label, rival in analysis.rivals.items():
        yield from _about_ranking(experiment, label, rival, label in versus)
    if analysis.rivals and any(
        fit.optima.problem.noisy for fit in (analysis.whole, *analysis.rivals.values())
    ):
        text = "The AIC of a simulated model is noisy; see whether another seed agrees."
        yield Diagnostic("noisy_aic", text, "versus")


def _about_ranking(
    experiment: Experiment, label: str, rival: Solution, is_asked: bool
) -> Iterator[Diagnostic]:
    if not rival.optima.minima:
        yield Diagnostic(
            "rival_too_large",
            f"'{label}' is missing from the comparison, because with dedifferentiation its crypt "
            "is too large to solve; give a smaller n_dc, or another structure.",
        )
    elif is_asked:
        for each in (*experiment.diagnose_rival(rival), *about_rival(rival)):
            if name_of(each.parameter or "") not in experiment.harmless_at_bound:
                yield replace(each, code=f"rival_{each.code}", text=f"With {label}: {each.text}")
