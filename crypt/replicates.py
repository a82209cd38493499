"""Single replicates of the Mesa model: their seeds, their cut-off and how they ended."""

from collections.abc import Iterator
from contextlib import contextmanager

import mesa
import numpy as np

from cryptfate.crypt.model import CryptModel
from cryptfate.moran.fate import OPEN, PERSISTS
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import MUTANT
from cryptfate.moran.tally import SAFE

# Few enough to notice a stop at once, even in the largest crypt.
STEPS_BETWEEN_CHECKS = 200


def replicate_seed(seed: int, index: int) -> int:
    """Replicate 0 is the run that `CryptModel(seed=seed)` makes."""
    if index == 0:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=(index,))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11  # within MAX_SEED


@contextmanager
def replicate(process: Process, start: Start, seed: int, index: int) -> Iterator[CryptModel]:
    own_seed = replicate_seed(seed, index)
    model = CryptModel(**process.keywords(), start=start, seed=own_seed, collect=False)
    try:
        yield model
    finally:
        release(model)


def release(model: CryptModel) -> None:
    """Let a model be freed. Mesa 3.3 keeps every one for good, in its table of agent numbers."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


def step_limit(cells: int) -> int:
    """Without `max_steps`, the steps after which a run is cut off.

    Drift on a ring, the slowest kind, decides a run within a small part of cells³ steps.
    """
    return max(100_000, cells**3)


def may_convert(model: CryptModel) -> bool:
    """Whether a run in days is yet to convert, and might. One that persists still can."""
    if model.day is None or model.conversion_day is not None:
        return False
    if model._fate != PERSISTS:
        return model._fate == OPEN
    return bool(model._strongholds.reach(MUTANT, model.genotypes)[: model.parameters.n_sc].all())


def ending(model: CryptModel) -> int:
    """The model's fate, or SAFE if it is open although the mutant can no longer be lost."""
    is_healed = len(model._stretches) == 1
    if model._fate == OPEN and is_healed and model._strongholds.is_safe(MUTANT, model.genotypes):
        return SAFE
    return model._fate
