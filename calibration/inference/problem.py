"""All that inference needs to know of an experiment."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import SMOOTH, Bounds, Floats, Values
from cryptfate.calibration.inference.statistics import GoodnessOfFit

# A value for each whole-number parameter, in the order of `Problem.wholes`.
Setting = tuple[int, ...]
# How hard to search: from the guesses alone, sparingly elsewhere too, or everywhere.
Effort = Literal["guided", "sparing", "thorough"]

MANY_VALUES = 20  # beyond these, a search and its intervals must be thrifty

_NOISY_STEP = 0.02
_MOST_OF_RANGE = 0.9  # an interval that spans this much of the range searched says nothing


class Cells(NamedTuple):
    """Each observation: which prediction it is of, its variance if clones are independent, and its
    animal's number, which is −1 where none is named."""

    observed: Floats
    prediction: NDArray[np.intp]
    variance: Floats
    animal: NDArray[np.intp]


class Replicates(NamedTuple):
    """The test that animals which were observed alike agree, and how many are such repeats.

    `dispersion` is their scatter in all respects, over that of chance.
    """

    agreement: GoodnessOfFit | None = None
    repeats: int = 0
    dispersion: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """Data, and a model with unknown values: real ones in `bounds`, and whole ones in `wholes`."""

    bounds: dict[str, Bounds]
    wholes: dict[str, range] = field(default_factory=dict)
    # The names that are free only so that the doubt about them reaches the others.
    assumed: frozenset[str] = frozenset()
    # The names whose range the user gave.
    limited: frozenset[str] = frozenset()
    # The names to test against 0, each with what a value above 0 means.
    tested_at_zero: Mapping[str, str] = field(default_factory=dict)
    # Whether a failed test of fit widens the intervals and tests (quasi-likelihood).
    widens_by_misfit: bool = False

    # What to do about values that the data do not determine.
    remedy: ClassVar[str] = "Hold a parameter that is known, or add data."
    # Whether the likelihood has counting error alone, so that no interval can be narrower than its.
    counts_only: ClassVar[bool] = True

    @abstractmethod
    def predictions(self, values: Values) -> Floats:
        """Each distinct thing that the model says of the data."""

    @abstractmethod
    def residuals(self, values: Values) -> Floats:
        """Their squares sum to the deviance. Data that cannot occur make theirs infinite."""

    @abstractmethod
    def log_likelihood(self, values: Values) -> float: ...

    @abstractmethod
    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        """The test of fit, after `fitted` values have followed the data."""

    @abstractmethod
    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        """The same experiment again: as if `values` were true, or with its animals reweighted."""

    @abstractmethod
    def cells(self, values: Values) -> Cells: ...

    @abstractmethod
    def tilt(self, values: Values) -> Floats:
        """The slope of each prediction in the logarithm of what varies most between animals."""

    @property
    @abstractmethod
    def varies_in(self) -> str:
        """What `tilt` changes, in words."""

    @abstractmethod
    def labels_by_group(self) -> list[set[str]]:
        """The values on which each group of the data depends."""

    @abstractmethod
    def with_data_of(self, groups: Sequence[int]) -> Self: ...

    def of_groups(self, groups: Sequence[int]) -> Self:
        """Those groups alone, with the values on which they depend."""
        part = self.with_data_of(groups)
        labels = set().union(*part.labels_by_group())
        return replace(
            part,
            bounds={label: each for label, each in self.bounds.items() if label in labels},
            wholes={label: each for label, each in self.wholes.items() if label in labels},
        )

    @cached_property
    def replicates(self) -> Replicates:
        return Replicates()

    def p_value_among_replicates(self, values: Values, test: GoodnessOfFit) -> float | None:
        """That of the test of fit, if they are known to scatter more in some ways than others."""
        return None

    @abstractmethod
    def guesses(self, whole: Values) -> list[Values]:
        """Where to begin a search, at these whole numbers."""

    def first_settings(self) -> Iterable[Setting]:
        """The whole numbers to begin with. The search goes on from the best of them."""
        return product(*self.wholes.values())

    def profiled(self, supported: Sequence[Setting]) -> Sequence[Setting]:
        """Those of the `supported` settings, in order, at which intervals are sought."""
        return supported

    def bounds_at(self, whole: Values) -> dict[str, Bounds]:
        return self.bounds

    def covers(self, held: Values) -> bool:
        """Whether the model can be solved with these values, whatever the others are."""
        return True

    def says_nothing(self, label: str, bounds: Bounds, low: float, high: float) -> bool:
        """Whether an interval is too wide for its value to count as determined."""
        if self.effort != "guided":  # a ridge would have been found
            return (low, high) == (bounds.low, bounds.high)
        # The top of a rate's range is only where the search stops; that of a chance is real, and
        # so is one that the user gave.
        is_open = bounds.scale is not None and name_of(label) not in self.limited
        unlimited = is_open and bounds.share_of(high) > 0.99
        return unlimited or bounds.share_of(high) - bounds.share_of(low) > _MOST_OF_RANGE

    @property
    def labels(self) -> list[str]:
        return [*self.wholes, *self.bounds]

    @property
    def free_labels(self) -> list[str]:
        return [n for n in self.labels if n in self.bounds or len(self.wholes[n]) > 1]

    @property
    def estimated(self) -> int:
        """How many values the data are asked for."""
        return sum(name_of(label) not in self.assumed for label in self.free_labels)

    @property
    def effort(self) -> Effort:
        """Decided without a clock, so that fits repeat."""
        return "thorough"

    @property
    def tail_weight(self) -> float:
        """How many times fewer degrees of freedom the animals' scatter has than a normal one."""
        return 1.0

    @property
    def whole_freedom(self) -> int:
        """The degrees of freedom with which another whole number can follow the noise."""
        return 1

    @property
    def search_drop(self) -> float:
        """Whole numbers whose log L is this far below the best are not pursued."""
        return 12.0

    @property
    def noisy(self) -> bool:
        """Whether the predictions are simulated."""
        return False

    @property
    def step(self) -> float:
        return _NOISY_STEP if self.noisy else SMOOTH

    def named(self, setting: Setting) -> Values:
        return dict(zip(self.wholes, setting, strict=True))
