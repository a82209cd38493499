"""Asking a model: each question once, and a failure at some trial values noted and passed over."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.evaluations import count_evaluation
from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.models.model import Model, Question
from cryptfate.calibration.models.plugins import BUILT_IN, describe_values
from cryptfate.calibration.parameters import RATE
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.outcome import Outcome

_MAX_REMEMBERED = 50_000

_Fitted = Mapping[str, float]


class Forward:
    """A simulator sees one seed for a cohort throughout: common random numbers."""

    def __init__(self, model: Model, runs: int) -> None:
        self.model, self.runs = model, runs
        self.failures: list[str] = []  # of a built-in solver, at trial values
        self._answers: dict[object, Any] = {}
        self._answered: set[Cohort] = set()

    def outcome(self, case: Case, fitted: _Fitted) -> Outcome:
        """That of fixation, in which the probability is None where the engine has no answer."""
        answer = None if case.days else self._answer(self.model.fixation, case, fitted)
        return answer or Outcome(fixation_probability=None)

    def chance(self, case: Case, fitted: _Fitted) -> float:
        """That a clone fixes, or survives to the day. NaN where the engine has no answer."""
        if case.days:
            ask = self.model.survival if case.is_traced else self.model.fixed_by
            chances = self._answer(ask, case, fitted, case.days)
            chance = None if chances is None else float(chances[case.days.index(case.day)])
        elif self.model.method == "exact":  # a search needs no mean times; only warnings do
            chance = self._answer(self.model.fixation_probability, case, fitted)
        else:
            chance = self.outcome(case, fitted).fixation_probability
        return math.nan if chance is None else chance

    def prediction(self, case: Case, fitted: _Fitted) -> float:
        return self.chance(case, fitted) * case.scale(fitted)

    def course(self, case: Case, fitted: _Fitted, days: Sequence[float]) -> list[float]:
        """The prediction for a case with days, had it been scored on other `days`."""
        case = replace(case, days=tuple(days))
        return [self.prediction(replace(case, day=day), fitted) for day in days]

    def noise(self, case: Case, fitted: _Fitted) -> float:
        """The Monte Carlo standard error, which is never below one run's worth."""
        if not self.model.simulated:
            return 0.0
        runs, chance = self.runs, self.chance(case, fitted)
        error = self.outcome(case, fitted).standard_error or math.sqrt(chance * (1 - chance) / runs)
        return max(1 / runs, error) * case.scale(fitted)

    def table_errors(self, case: Case, fitted: _Fitted) -> Floats | None:
        """The error of the prediction in each batch of runs, if it comes from a table of them."""
        if not case.is_traced:
            return None
        errors = self.model.survival_errors(self._question(case.cohort, fitted), case.days)
        return None if errors is None else errors[:, case.days.index(case.day)] * case.scale(fitted)

    def is_costly(self, case: Case, fitted: _Fitted) -> bool:
        return self.model.is_costly(case.cohort.question(fitted), case.is_in_days)

    def caveats(self, case: Case, fitted: _Fitted) -> tuple[Diagnostic, ...]:
        """The model's own, at these values."""
        if case.is_traced:
            return self.model.survival_caveats(self._question(case.cohort, fitted))
        return self.outcome(case, fitted).diagnostics

    def no_answer(self) -> SolverError:
        """The error for work that cannot go on after one of `failures`."""
        return SolverError(f"The model has no answer at {self.failures[0]}.")

    def check_repeatable(self, case: Case, fitted: _Fitted) -> None:
        """A plugin that draws its own random numbers would give a fit that means nothing."""
        if self.model.origin == BUILT_IN:
            return
        first = self.chance(case, fitted)
        self._answers.clear()
        if not math.isclose(first, second := self.chance(case, fitted), rel_tol=1e-9):
            raise SolverError(
                f"The model {self.model.name!r} gave {first:.6g} and then {second:.6g} for the "
                "same values. A simulator must set simulated = True and draw all its random "
                "numbers from settings.seed."
            )

    def _answer(self, ask: Callable[..., Any], case: Case, fitted: _Fitted, *more: Any) -> Any:
        cohort = case.cohort
        key = (ask, cohort, more, *(fitted[label] for label in cohort.labels))
        if key in self._answers:
            return self._answers[key]
        if len(self._answers) > _MAX_REMEMBERED:
            self._answers.clear()
        try:
            self._answers[key] = ask(self._question(cohort, fitted), *more)
            self._answered |= {cohort} if case.is_in_days else set()
        except (SolverError, InputError) as error:
            # Once a cohort has been solved, a refusal is about the values that are being tried.
            is_refusal = isinstance(error, InputError) and cohort not in self._answered
            if is_refusal or self.model.origin != BUILT_IN:
                raise
            where = describe_values(cohort.values(fitted), list(cohort.free))
            self.failures.append(f"{where} ({str(error).rstrip('.')})")
            self._answers[key] = None
        count_evaluation()
        return self._answers[key]

    def _question(self, cohort: Cohort, fitted: _Fitted) -> Question:
        question = cohort.question(fitted)
        if RATE in self.model.own or (rate := cohort.values(fitted).get(RATE)) is None:
            return question
        return question._replace(settings=replace(question.settings, replacement_rate=rate))
