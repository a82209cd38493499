"""Asking a forward model: each question once, and every answer checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from cryptfate.calibration.plugins import BUILT_IN, ModelSettings, Plugin, describe_values
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import SolverError
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Start

_MAX_REMEMBERED = 50_000


@dataclass(frozen=True)
class Case:
    """One thing to predict. Rows of a table that were observed alike share a case.

    `free` pairs each fitted parameter with its label, such as `eta_mut[colitis]`. A DC rate that
    follows its SC rate is held at None.
    """

    held: tuple[tuple[str, float | None], ...]
    free: tuple[tuple[str, str], ...]
    start: Start
    # Its own seed, so that the Monte Carlo errors of different cases are independent.
    seed: int = field(default=0, compare=False)

    @property
    def labels(self) -> list[str]:
        return [label for _, label in self.free]

    def values(self, fitted: Mapping[str, float]) -> dict[str, float]:
        given = dict(self.held) | {name: fitted[label] for name, label in self.free}
        return {
            name: float(given[name.replace("_dc", "")] or 0) if value is None else value
            for name, value in given.items()
        }


class Forward:
    """A model with its settings. A simulator sees one seed throughout: common random numbers."""

    def __init__(self, plugin: Plugin, settings: ModelSettings) -> None:
        self.plugin, self.settings = plugin, settings
        self.on_evaluation: Callable[[float], None] | None = None
        self.failures: list[str] = []  # of a built-in solver, at trial values
        self._outcomes: dict[object, Outcome] = {}

    def outcome(self, case: Case, fitted: Mapping[str, float]) -> Outcome:
        """The probability is None where the engine has no answer."""
        key = (case, *(fitted[label] for label in case.labels))
        if key not in self._outcomes:
            if len(self._outcomes) > _MAX_REMEMBERED:
                self._outcomes.clear()
            settings = replace(self.settings, start=case.start, seed=case.seed)
            self._outcomes[key] = self._ask(case, case.values(fitted), settings)
            if self.on_evaluation is not None:
                self.on_evaluation(1)
        return self._outcomes[key]

    def probability(self, case: Case, fitted: Mapping[str, float]) -> float:
        """NaN where the engine has no answer."""
        probability = self.outcome(case, fitted).fixation_probability
        return math.nan if probability is None else probability

    def noise(self, case: Case, fitted: Mapping[str, float]) -> float:
        """The Monte Carlo standard error, which is never below one run's worth."""
        if not self.plugin.simulated:
            return 0.0
        return max(self.outcome(case, fitted).standard_error or 0, 1 / self.settings.runs)

    def is_costly(self, case: Case, fitted: Mapping[str, float]) -> bool:
        """Whether an evaluation takes long."""
        values = case.values(fitted)
        limit = 30 if structure_of(self.settings.structure).is_spatial else 2500
        large = self.plugin.name != "analytic" and values["n_sc"] * values["n_dc"] > limit
        return self.plugin.simulated or large

    def no_answer(self) -> SolverError:
        """The error for work that cannot go on after one of `failures`."""
        return SolverError(f"The model has no answer at {self.failures[0]}.")

    def _ask(self, case: Case, values: dict[str, float], settings: ModelSettings) -> Outcome:
        fitted = [name for name, _ in case.free]
        if self.plugin.origin != BUILT_IN:
            return self.plugin.outcome(values, settings, fitted)
        try:
            outcome = self.plugin.model.fixation_probability(values, settings)
            assert isinstance(outcome, Outcome)
            if outcome.fixation_probability is None:
                raise SolverError("no run finished")
        except SolverError as error:
            self.failures.append(f"{describe_values(values, fitted)} ({str(error).rstrip('.')})")
            return Outcome(fixation_probability=None)
        return outcome

    def check_repeatable(self, case: Case, fitted: Mapping[str, float]) -> None:
        """A plugin that draws its own random numbers would give a fit that means nothing."""
        if self.plugin.origin == BUILT_IN:
            return
        first = self.probability(case, fitted)
        self._outcomes.clear()
        if not math.isclose(first, second := self.probability(case, fitted), rel_tol=1e-9):
            raise SolverError(
                f"The model {self.plugin.name!r} gave {first:.6g} and then {second:.6g} for the "
                "same values. A simulator must set simulated = True and draw all its random "
                "numbers from settings.seed."
            )
