"""The fixation probability of what the viewer shows, beside that of a well-mixed crypt."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from cryptfate.crypt.contrast import twin_start, well_mixed_twin
from cryptfate.crypt.engines import exact_fits, is_solvable, solve
from cryptfate.crypt.structures import structure_of
from cryptfate.display import duration, number, with_error
from cryptfate.moran.diagnostics import without
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.outcome import TIMES_PAST_LIMIT, Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.viewer.controls import in_page_words

_QUICK_STATES = 1e5  # about a second's work
_SAMPLING = Sampling.choose(precision=0.002, seed=1, workers=1)


class Odds(NamedTuple):
    """A probability as text, or why there is none, and what must be said with it."""

    value: str
    notes: tuple[str, ...] = ()


def compared(process: Process, start: Start) -> list[tuple[Process, Start]]:
    """The question, then that of its well-mixed twin if it has another."""
    questions = [(process, start)]
    with suppress(InputError):  # there may be no η that matches
        questions.append((well_mixed_twin(process), twin_start(process, start)))
    return list(dict.fromkeys(questions))


@lru_cache(maxsize=256)
def odds(process: Process, start: Start) -> Odds:
    """Exact where that is quick, and otherwise simulated."""
    crypt = process.parameters
    states = structure_of(process.structure).exact_states(crypt.n_sc, crypt.n_dc)
    is_quick = states <= _QUICK_STATES if exact_fits(process) else is_solvable(process)
    try:
        (outcome,) = solve(process, [start], "exact" if is_quick else "simulate", _SAMPLING)
    except (InputError, SolverError) as error:
        return Odds("not solved", (in_page_words(str(error)),))
    how = "exact" if is_quick else f"from {outcome.runs:,} simulated runs"
    warnings = (in_page_words(d.text) for d in without(outcome.diagnostics, TIMES_PAST_LIMIT.code))
    value = with_error(outcome.fixation_probability, outcome.standard_error)
    return Odds(value, ("; ".join([how, *_times(outcome, crypt.cells)]), *warnings))


def _times(outcome: Outcome, cells: int) -> list[str]:
    days = {"converts": outcome.mean_conversion_days, "fixes": outcome.mean_fixation_days}
    times = [f"{what} in {duration(time, digits=3)}" for what, time in days.items() if time]
    if not times and outcome.mean_fixation_steps:
        times = [f"fixes in {number(outcome.mean_fixation_steps / cells, 3)} generations"]
    return [f"on average it {' and '.join(times)}"] if times else []
