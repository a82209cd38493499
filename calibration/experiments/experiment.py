"""What the pipeline asks of each kind of experiment."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Self

import pandas as pd

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.ranking import MAIN, RankedModel
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.specification import Conventions, Specification
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError


@dataclass(frozen=True)
class Analysis:
    """`whole` is the fit that is tested and ranked. The `parts` have the intervals."""

    specification: Specification
    parts: list[Solution]
    whole: Solution
    variation: Variation | None
    rivals: dict[str, Solution] = field(default_factory=dict)
    comparison: tuple[RankedModel, ...] = ()

    @property
    def labels(self) -> list[str]:
        """Of all that was fitted."""
        return [label for part in self.parts for label in part.optima.problem.free_labels]


class Experiment(ABC):
    """The data of one experiment, as they were read."""

    account: Account

    conventions: ClassVar[Conventions]
    # The keywords that `read` takes, beside `column` and `ignore`.
    reading_options: ClassVar[tuple[str, ...]]
    # Why an option or a column may have had no effect, to complete "…, because".
    reasons: Mapping[str, str] = MappingProxyType({})
    # The roles of columns, beside the parameters, that count as unused until a fit uses them.
    optional_columns: ClassVar[tuple[str, ...]] = ()
    # The names that commonly end on a bound, and are of no interest there.
    harmless_at_bound: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @abstractmethod
    def check(cls, specification: Specification) -> None:
        """Refuse what can be refused without the data."""

    @classmethod
    @abstractmethod
    def read(cls, specifications: Sequence[Specification], **options: Any) -> Self:
        """`specifications` are those of the fit and its rivals. It marks the options it uses."""

    @abstractmethod
    def complete(self, specification: Specification) -> Specification:
        """With what is free by default for these data. What they cannot serve is refused."""

    def check_uncertain(self, option: str) -> None:
        """Refuse an option that needs a likelihood, if the data have none."""
        return

    def explanations(self, specification: Specification) -> tuple[str, dict[str, Specification]]:
        """The name of this fit in a ranking, and the rivals that are fitted unasked."""
        return MAIN, {}

    @abstractmethod
    def solve(self, specification: Specification) -> list[Solution]:
        """The fits, of which a later one may fit the values of an earlier one again.

        Data that are impossible are refused, unless the specification is a rival's.
        """

    @abstractmethod
    def pose(self, specification: Specification) -> Problem:
        """All its data as one problem, for a joint fit."""

    def cohorts(self, problem: Problem) -> Iterable[tuple[str, Cohort]]:
        """Those of a problem of its own that describe a crypt, each with its group's name."""
        return ()

    def whole(self, parts: Sequence[Solution]) -> Solution:
        return parts[-1]

    @abstractmethod
    def differences(self, analysis: Analysis) -> Iterable[Difference]: ...

    @abstractmethod
    def about_misfit(self, fit: Solution, test: GoodnessOfFit) -> str: ...

    @abstractmethod
    def diagnose(self, analysis: Analysis) -> Iterable[Diagnostic]:
        """Beyond those of every fit."""

    def caveats(self, analysis: Analysis) -> Iterable[Diagnostic]:
        """Those that its own result has no need of, but a prediction from it has."""
        return ()

    def diagnose_rival(self, rival: Solution) -> Iterator[Diagnostic]:
        return iter(())

    @abstractmethod
    def held(self, analysis: Analysis) -> Values:
        """The values on which the estimates rest."""

    @abstractmethod
    def details(self, analysis: Analysis) -> dict[str, Any]:
        """The fields that its result has beyond those of every fit, or in their place."""

    @abstractmethod
    def describe(self, analysis: Analysis, how: str) -> str:
        """The heading of the result: what was fitted, `how`, and how it was read."""

    @abstractmethod
    def record(self, analysis: Analysis) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keywords that stand in for its files, and where the data came from."""


def as_source(name: str, table: Any) -> Any:
    """A list of rows becomes a DataFrame."""
    if not isinstance(table, list | tuple):
        return table
    if not table or not all(isinstance(row, Mapping) for row in table):
        raise InputError(
            f"{name} = {table!r:.60} is not a list of rows; give a dict for each, by column."
        )
    return pd.DataFrame(table)


def path_of(source: object) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None
