"""What a forward model is asked with, and what it must answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Protocol

from cryptfate.moran.injury import Injury
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import (
    Scored,
    Start,
    Structure,
    Update,
)


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """All that a model is asked with but the parameters. A simulator needs `runs` to `max_steps`.

    `start` is "sc", "dc", "random" (mutant SCs, mutant DCs) or on a belt "row:K". Each of `during`
    has the days `begin` and `end`, and its `changes`. `scored` is "niche" if a traced clone counts
    only while it has a stem cell. A model that does not cover a setting should raise `InputError`.
    """

    structure: Structure
    update: Update
    start: Start
    runs: int
    seed: int
    workers: int
    max_steps: int | None
    replacement_rate: float | None = None
    during: tuple[Injury, ...] = ()
    scored: Scored = "any"


class ForwardModel(Protocol):
    """A model that `fit` can fit. The first line of its docstring describes it in listings.

    The `values` of `clone_sizes` are `n_sc` and the model's own: at their defaults for the control,
    and fitted or as given for a mutant. A value that was given, and that the model never looks up,
    is named in a warning. The fit stops if the model raises an error, returns what is not a
    probability, or gives two answers for the same values. On the command line, what it prints goes
    to standard error.

    Attributes:
        parameters: the model's own, each as `name: (default, lowest, highest)`. Optional.
        simulated: whether the answer is the share of `settings.runs` random runs. They must be
            drawn from `settings.seed`, which stays the same throughout a fit. Optional.
        clone_sizes: a method `(values, times)`, with which `fit_clones` can fit the model too. It
            returns [time, size]: the chance that one labelled stem cell has become 0 to `n_sc` of
            them, after `times` in units of 1 / `replacement_rate`. Optional.
        survival: a method `(values, settings, days)`, with which `fit` can fit clones that were
            traced. It returns the chance that the clone has any cell on each day. Optional.
        follows_injuries: whether its answers allow for `settings.during`. Otherwise it is never
            asked about an injury. Optional.
        scores_niche: whether `survival` allows for `settings.scored`. Otherwise it is never asked
            about clones that are scored in the niche. Optional.
    """

    parameters: Mapping[str, tuple[float, float, float]] = MappingProxyType({})
    simulated: bool = False
    follows_injuries: bool = False
    scores_niche: bool = False

    def fixation_probability(
        self, values: Mapping[str, float], settings: ModelSettings
    ) -> float | Outcome:
        """`values` holds the model's own parameters and every parameter of the crypt.

        Return a number, or a result of `cryptfate.fixation` to pass its warnings on.
        """
