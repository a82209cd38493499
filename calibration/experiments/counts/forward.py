"""Asking a forward model: each question once, and every answer checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.counts.cases import DURING, RATE, Case, Cohort
from cryptfate.calibration.plugins import BUILT_IN, ModelSettings, Plugin, describe_values
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.outcome import Outcome

_MAX_REMEMBERED = 50_000

_Fitted = Mapping[str, float]


class Forward:
    """A model with its settings. A simulator sees one seed throughout: common random numbers."""

    def __init__(self, plugin: Plugin, settings: ModelSettings) -> None:
        self.plugin, self.settings = plugin, settings
        self.on_evaluation: Callable[[float], None] | None = None
        self.failures: list[str] = []  # of a built-in solver, at trial values
        self._answers: dict[object, Outcome | list[float]] = {}
        self._answered: set[Cohort] = set()
        # A search needs no mean times; only the warnings at its end do.
        self._has_shortcut = plugin.name == "exact" and bool(
            structure_of(settings.structure).chance
        )

    def outcome(self, case: Case, fitted: _Fitted) -> Outcome:
        """That of fixation, in which the probability is None where the engine has no answer."""
        answer = self._answer(case.cohort, fitted)
        return answer if isinstance(answer, Outcome) else Outcome(fixation_probability=None)

    def chance(self, case: Case, fitted: _Fitted) -> float:
        """That a clone fixes, or survives to the day. NaN where the engine has no answer."""
        answer = self._answer(case.cohort, fitted, brief=self._has_shortcut)
        if isinstance(answer, list):
            return answer[case.cohort.days.index(case.day)]
        return math.nan if answer.fixation_probability is None else answer.fixation_probability

    def prediction(self, case: Case, fitted: _Fitted) -> float:
        return self.chance(case, fitted) * case.scale(fitted)

    def course(self, case: Case, fitted: _Fitted, days: Sequence[float]) -> list[float]:
        """The prediction for a traced case, had it been scored on other `days`."""
        cohort = replace(case.cohort, days=tuple(days))
        return [self.prediction(replace(case, cohort=cohort, day=day), fitted) for day in days]

    def noise(self, case: Case, fitted: _Fitted) -> float:
        """The Monte Carlo standard error, which is never below one run's worth."""
        if not self.plugin.simulated:
            return 0.0
        runs, chance = self.settings.runs, self.chance(case, fitted)
        error = self.outcome(case, fitted).standard_error or math.sqrt(chance * (1 - chance) / runs)
        return max(1 / runs, error) * case.scale(fitted)

    def is_costly(self, case: Case, fitted: _Fitted) -> bool:
        """Whether an evaluation takes long."""
        values = case.cohort.values(fitted)
        limit = 30 if structure_of(self.settings.structure).is_spatial else 2500
        limit = min(limit, 24) if case.cohort.days or case.cohort.during else limit
        large = self.plugin.name != "analytic" and values["n_sc"] * values["n_dc"] > limit
        return self.plugin.simulated or large

    def is_tabulated(self, case: Case) -> bool:
        """Whether the model may simulate for seconds near each new value, and is quick after."""
        usual = structure_of(self.settings.structure).model
        return bool(case.cohort.days) and self.plugin.name == usual != "exact"

    def caveats(self, case: Case, fitted: _Fitted) -> list[str]:
        """The model's own, at these values."""
        if not case.cohort.days:
            return list(self.outcome(case, fitted).warnings)
        asked = self._question(case.cohort, case.cohort.values(fitted))
        return [*filter(None, [self.plugin.survival_caveat(*asked)])]

    def no_answer(self) -> SolverError:
        """The error for work that cannot go on after one of `failures`."""
        return SolverError(f"The model has no answer at {self.failures[0]}.")

    def check_repeatable(self, case: Case, fitted: _Fitted) -> None:
        """A plugin that draws its own random numbers would give a fit that means nothing."""
        if self.plugin.origin == BUILT_IN:
            return
        first = self.chance(case, fitted)
        self._answers.clear()
        if not math.isclose(first, second := self.chance(case, fitted), rel_tol=1e-9):
            raise SolverError(
                f"The model {self.plugin.name!r} gave {first:.6g} and then {second:.6g} for the "
                "same values. A simulator must set simulated = True and draw all its random "
                "numbers from settings.seed."
            )

    def _answer(
        self, cohort: Cohort, fitted: _Fitted, brief: bool = False
    ) -> Outcome | list[float]:
        brief = brief and not (cohort.days or cohort.during)  # which are brief already
        key = (cohort, brief, *(fitted[label] for label in cohort.labels))
        if key not in self._answers:
            if len(self._answers) > _MAX_REMEMBERED:
                self._answers.clear()
            self._answers[key] = self._ask(cohort, cohort.values(fitted), brief)
            if self.on_evaluation is not None:
                self.on_evaluation(1)
        return self._answers[key]

    def _question(
        self, cohort: Cohort, given: dict[str, float]
    ) -> tuple[dict[str, float], ModelSettings]:
        values = {name: value for name, value in given.items() if not name.startswith(DURING)}
        return values, replace(
            self.settings,
            start=cohort.start,
            seed=cohort.seed,
            replacement_rate=None if RATE in self.plugin.parameters else values.pop(RATE, None),
            during=cohort.injuries(given),
        )

    def _ask(self, cohort: Cohort, given: dict[str, float], brief: bool) -> Outcome | list[float]:
        values, settings = self._question(cohort, given)
        if self.plugin.origin != BUILT_IN:
            fitted = [name for name, _ in cohort.free if name in values]
            if cohort.days:
                return list(self.plugin.survival(values, settings, cohort.days, fitted).tolist())
            return self.plugin.outcome(values, settings, fitted)
        try:
            answer = self._solve(values, settings, cohort.days, brief)
        except (SolverError, InputError) as error:
            # Once a cohort has been solved, a refusal is about the values that are being tried.
            if isinstance(error, InputError) and cohort not in self._answered:
                raise
            where = describe_values(given, [name for name, _ in cohort.free])
            self.failures.append(f"{where} ({str(error).rstrip('.')})")
            return Outcome(fixation_probability=None)
        if cohort.days or cohort.during:
            self._answered.add(cohort)
        return answer

    def _solve(
        self, values: dict[str, float], settings: ModelSettings, days: Sequence[float], brief: bool
    ) -> Outcome | list[float]:
        if days:
            return list(self.plugin.model.survival(values, settings, days).tolist())  # type: ignore[attr-defined]
        if brief:
            return self.plugin.model.exact_chance(values, settings)  # type: ignore[attr-defined]
        outcome = self.plugin.model.fixation_probability(values, settings)
        assert isinstance(outcome, Outcome)
        if outcome.fixation_probability is None:
            raise SolverError("no run finished")
        return outcome
