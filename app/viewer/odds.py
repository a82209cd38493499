"""The exact fixation probability of what the viewer shows, beside that of a well-mixed crypt."""

import threading
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from cryptfate.api.fixation import fixation
from cryptfate.crypt.engines import exact_fits
from cryptfate.crypt.structures import WELL_MIXED, structure_of
from cryptfate.display import duration, number
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.process import Process, Start
from cryptfate.moran.progress import quiet

# The largest rings take gigabytes to solve, and a reset does not stop a solve that has begun.
_one_ring_solve = threading.Lock()


class Odds(NamedTuple):
    """A probability as text, or why there is none, and what must be said with it."""

    value: str
    notes: tuple[str, ...] = ()


def compared(process: Process) -> list[Process]:
    """The process, then its well-mixed twin if that is another."""
    return list(dict.fromkeys([process, replace(process, structure=WELL_MIXED.name)]))


@lru_cache(maxsize=256)
def exact_odds(process: Process, start: Start) -> Odds:
    if not exact_fits(process):
        note = (
            f"This {process.structure} crypt is past the limit of the exact method. For an "
            "estimate, use: cryptfate fixation --method simulate"
        )
        return Odds("too large to solve", (note,))
    try:
        is_spatial = structure_of(process.structure).is_spatial
        with _one_ring_solve if is_spatial else nullcontext(), quiet():
            result = fixation(**process.keywords(), start=start)
    except (InputError, SolverError) as error:
        return Odds("not solved", (str(error),))
    days = {"conversion": result.mean_conversion_days, "fixation": result.mean_fixation_days}
    times = [f"Mean time to {what}: {duration(time)}" for what, time in days.items() if time]
    return Odds(number(result.fixation_probability), (*times, *result.warnings))
