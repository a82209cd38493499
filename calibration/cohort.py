"""Clones that were treated alike, and so are one question for a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.models.growth import Growth
from cryptfate.calibration.models.model import Model, Question
from cryptfate.calibration.models.protocol import ModelSettings
from cryptfate.calibration.parameters import DURING, WILD_TYPE_OF
from cryptfate.moran.injury import Injury


@dataclass(frozen=True, eq=False)
class Cohort:
    """Each of its values is `held`, or is `free` under a label, or `follows` another.

    Unless it `is_mutant`, its labelled cells are wild type, whatever an injury does to a mutant.
    """

    model: Model
    settings: ModelSettings
    held: Values
    free: dict[str, str]
    follows: dict[str, str]
    is_mutant: bool = True

    @cached_property
    def key(self) -> object:
        """Equal for cohorts of one model that ask the same."""
        return (
            self.settings,
            *(tuple(each.items()) for each in (self.held, self.free, self.follows)),
        )

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(self.free.values()))

    @cached_property
    def model_labels(self) -> list[str]:
        """Those that reach the model, and not only the experiment."""
        names = [n for n in self.free if n in self.model.parameters or n.startswith(DURING)]
        return list(dict.fromkeys(self.free[name] for name in names))

    def values(self, fitted: Mapping[str, float]) -> Values:
        """By name. Those that rest on a label which is not among the `fitted` are left out."""
        values = self.held | {name: fitted[n] for name, n in self.free.items() if n in fitted}
        for name, leader in self.follows.items():
            if leader in values:
                values[name] = values[leader]
        return values

    def source(self, name: str) -> str | float:
        """The label under which a value is fitted, or else the value."""
        if name in self.follows:
            return self.source(self.follows[name])
        return self.free[name] if name in self.free else self.held[name]

    def question(self, fitted: Mapping[str, float]) -> Question:
        values, settings = self.values(fitted), self.settings
        if settings.during:
            settings = replace(settings, during=self._injuries(values))
        names = self.model.parameters
        return Question(
            {n: values[n] for n in names}, settings, [n for n in self.free if n in names]
        )

    def growth(self, fitted: Mapping[str, float], marking: float | None = None) -> Growth:
        """With `marking`, from an unmarked crypt. Many steps of a search leave it as it was."""
        return self._growth(marking, *[fitted[label] for label in self.model_labels])

    def can_grow(self, fitted: Mapping[str, float]) -> bool:
        return self.model.can_grow(self.question(fitted))

    def fixation_probability(self, fitted: Mapping[str, float]) -> float:
        """That of one stem cell, without any injury."""
        question = self.question(fitted)
        settings = replace(question.settings, start="sc", during=())
        return self.model.fixation_probability(question._replace(settings=settings))

    @cached_property
    def _growth(self) -> Callable[..., Growth]:
        def grow(marking: float | None, *values: float) -> Growth:
            question = self.question(dict(zip(self.model_labels, values, strict=True)))
            if marking is None:
                return self.model.growth(question)
            return self.model.marking(question, marking)

        return lru_cache(128)(grow)

    def _injuries(self, values: Values) -> tuple[Injury, ...]:
        named = {n.removeprefix(DURING): v for n, v in values.items() if n.startswith(DURING)}
        injuries = []
        for injury in self.settings.during:
            changes = dict(injury.changes) | named
            for mutant, wild in () if self.is_mutant else WILD_TYPE_OF.items():
                changes.pop(mutant, None)
                changes |= {mutant: changes[wild]} if wild in changes else {}
            for name, leader in self.follows.items():  # a DC rate follows its SC rate here too
                if leader == name.replace("_dc", "") and leader in changes:
                    changes.setdefault(name, changes[leader])
            injuries.append(replace(injury, changes=tuple(changes.items())))
        return tuple(injury for injury in injuries if injury.changes)
