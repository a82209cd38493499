"""What an experiment may ask of a model. Any model that has the answer can be fitted to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.models.growth import Growth
from cryptfate.calibration.models.plugins import BUILT_IN
from cryptfate.calibration.models.protocol import ModelSettings
from cryptfate.calibration.parameters import WILD_TYPE_OF, Parameter
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.outcome import Outcome


class Question(NamedTuple):
    """Each of a model's `values`, and its `settings`. A fault is reported at the `fitted` ones."""

    values: Values
    settings: ModelSettings
    fitted: Sequence[str] = ()


class Model(ABC):
    """`parameters` are one genotype's each, or nobody's. `own` are those that no crypt has."""

    name: str
    parameters: dict[str, Parameter]
    own: tuple[str, ...] = ()
    method = "exact"
    origin = BUILT_IN
    simulated = False
    is_mesa = False  # whose runs are slow, and so fewer by default
    tabulates_survival = (
        False  # it may simulate for seconds near each new value, and is quick after
    )
    search_drop = 12.0  # stem-cell numbers whose log L is this far below the best are not pursued

    @property
    def has_compartments(self) -> bool:
        """Whether it has a structure, differentiated cells and injuries."""
        return "n_dc" in self.parameters

    @property
    def mutant_names(self) -> list[str]:
        """The parameters that set a mutant apart."""
        return [name for name in self.parameters if name in (*self.own, *WILD_TYPE_OF)]

    @abstractmethod
    def fixation(self, question: Question) -> Outcome: ...

    def fixation_probability(self, question: Question) -> float:
        """Without the warnings, which can take longer."""
        return self.fixation(question).fixation_probability or 0.0

    def survival(self, question: Question, days: Sequence[float]) -> Floats:
        """The chance that the clone counts on each day, as it is `scored`. If a model has only
        stem cells, all of them are in the niche."""
        rate = question.settings.replacement_rate or 0
        sizes = self.growth(question).sizes_on(np.array(days, float), rate, 0)
        return np.asarray(sizes[:, 1:].sum(axis=1).clip(0, 1))

    def fixed_by(self, question: Question, days: Sequence[float]) -> Floats:
        """The chance that the clone has taken its whole crypt by each day."""
        rate = question.settings.replacement_rate or 0
        return self.growth(question).sizes_on(np.array(days, float), rate, 0)[:, -1].clip(0, 1)

    def survival_errors(self, question: Question, days: Sequence[float]) -> Floats | None:
        """[batch, day]: the Monte Carlo errors of a survival that is tabulated."""
        return None

    def survival_caveats(self, question: Question) -> tuple[Diagnostic, ...]:
        return ()

    @abstractmethod
    def growth(self, question: Question) -> Growth:
        """The stem cells of one labelled clone."""

    @abstractmethod
    def marking(self, question: Question, chance: float) -> Growth:
        """The same in an unmarked crypt, where each replacement marks a cell with this `chance`."""

    @abstractmethod
    def conversion(self, question: Question) -> float:
        """The mean time that a clone takes to fill its crypt, in units of 1 / replacement rate."""

    def unread(self) -> set[str]:
        """The parameters that it is known not to have looked at so far."""
        return set()

    def can_grow(self, question: Question) -> bool:
        """Whether `growth` is within its limit."""
        return True

    def grows_slowly(self, question: Question) -> bool:
        """Whether `growth` takes far longer with each further stem cell."""
        return False

    def is_costly(self, question: Question, in_days: bool) -> bool:
        """Whether `fixation` or `survival` takes long."""
        limit = 30 if structure_of(question.settings.structure).is_spatial else 2500
        states = question.values["n_sc"] * question.values.get("n_dc", 0)
        is_large = self.method != "analytic" and states > (min(limit, 24) if in_days else limit)
        return self.simulated or is_large


def needs(what: str, name: str, value: object) -> InputError:
    shown = ", ".join(map(repr, value if isinstance(value, list | tuple) else [value]))
    return InputError(f"{name} = {shown} needs {what}; give that, or leave {name} out.")


def needs_compartments(name: str, value: object) -> InputError:
    return needs("model 'two-compartment'", name, value)
