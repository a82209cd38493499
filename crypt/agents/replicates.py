"""Single replicates of the Mesa model, or of a user's subclass: their seeds and their cut-off."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cryptfate.crypt.agents.model import CryptModel
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, Start

# Few enough to notice a stop at once, even in the largest crypt.
STEPS_BETWEEN_CHECKS = 200


@dataclass(frozen=True)
class Agents:
    """A class of model, with the values of its own parameters."""

    model: type[CryptModel] = CryptModel
    values: Mapping[str, float] = field(default_factory=dict)

    @property
    def are_plain(self) -> bool:
        return self.model is CryptModel


PLAIN = Agents()


def replicate_seed(seed: int, index: int) -> int:
    """Replicate 0 is the run that `CryptModel(seed=seed)` makes."""
    if index == 0:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=(index,))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11  # within MAX_SEED


def replicate(
    process: Process, start: Start, seed: int, index: int, agents: Agents = PLAIN
) -> CryptModel:
    keywords: dict[str, Any] = process.keywords()
    keywords |= {"start": start, "seed": replicate_seed(seed, index)}
    if agents.are_plain:
        model = CryptModel(**keywords, collect=False)
        model.steady_rates = True
        return model
    name = agents.model.__name__
    keywords |= agents.values
    try:
        model = agents.model(**keywords, collect=False)
    except TypeError as error:
        raise InputError(
            f"{name} could not be made ({error}). Its __init__ must take **kwargs and pass them "
            "on; to set one of them, assign to kwargs first."
        ) from error
    for key, asked in _outline(process, start, keywords["seed"]).items():
        if (made := _outline(model.process, model.start, model.seed)[key]) != asked:
            raise InputError(
                f"{name} was given {key} = {asked} and took {made}, so its runs would not answer "
                "the question. Pass **kwargs on to CryptModel, and give the setting in the call."
            )
    return model


def _outline(process: Process, start: Start, seed: int) -> dict[str, object]:
    """What a subclass must leave as it is. Its rates are its own affair."""
    rule = {"structure": process.structure, "update": process.update, "start": start, "seed": seed}
    sizes = {"n_sc": process.parameters.n_sc, "n_dc": process.parameters.n_dc}
    return rule | sizes | {"replacement_rate": process.replacement_rate, "during": process.during}


def step_limit(cells: int) -> int:
    """Without `max_steps`, the steps after which a run is cut off.

    Drift on a ring, the slowest kind, decides a run within a small part of cells³ steps.
    """
    return max(100_000, cells**3)
