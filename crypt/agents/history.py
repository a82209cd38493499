"""One run of the Mesa model, kept step by step so that it can be drawn."""

from array import array
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cryptfate.crypt.agents.mechanics import Division, Swap
from cryptfate.crypt.agents.runs import STEPS_BETWEEN_CHECKS, replicate, step_limit
from cryptfate.crypt.geometry import start_places
from cryptfate.crypt.rings.isolation import can_become_safe
from cryptfate.moran.checks import check_whole
from cryptfate.moran.days import stretches
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import GENOTYPES, swap_rate
from cryptfate.moran.runtime.progress import Advance, progress

MAX_HISTORY_STEPS = 2_000_000
# The search for a run that fixes ends at whichever of these it meets first.
MAX_TRIES = 5_000
_MAX_SEARCH_STEPS = 2_000_000
_NOBODY = -1
_NO_CHANCE = "This mutant can never take the crypt: its chance is exactly 0."


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """A run of `steps` steps. `CryptModel(seed=run_seed)`, with the same settings, repeats it.

    `fate` is as in `CryptModel`, so "open" if the run was cut off. `selected` says that this run
    was picked because its mutant is never lost, and `tries` how many were made from `seed`.
    `shortfall` says why a search came to no such run.
    """

    process: Process
    start: Start
    seed: int
    run_seed: int
    fate: str
    selected: bool = False
    tries: int = 1
    shortfall: str = ""
    _initial: NDArray[np.int8]
    _moves: NDArray[np.int16]  # for each step: its two places, and whether it was a swap
    _changes: NDArray[np.int32]  # for each change of a place's genotype: the step and the place
    _days: NDArray[np.float64] | None  # from step 0 on

    @property
    def steps(self) -> int:
        return len(self._moves)

    def fate_at(self, step: int) -> str:
        return self.fate if step == self.steps else "running"

    def times(self, steps: ArrayLike) -> NDArray[np.float64]:
        """When each of `steps` was made: in days if the process has them, else in generations."""
        made = np.asarray(steps)
        return made / self.process.parameters.cells if self._days is None else self._days[made]

    def genotypes(self, steps: ArrayLike) -> NDArray[np.int8]:
        """The genotype on each place after each of `steps`, indexed [time, place]."""
        when, where = self._changes.T
        distinct, order = np.unique(steps, return_inverse=True)
        # Each change flips its place from the first of those steps that it precedes.
        flips = np.zeros((len(distinct) + 1, len(self._initial)), np.int8)
        np.bitwise_xor.at(flips, (distinct.searchsorted(when), where), np.int8(1))
        return self._initial ^ np.bitwise_xor.accumulate(flips)[order]

    def counts(self, steps: ArrayLike) -> NDArray[np.int64]:
        """The mutants after each of `steps`, indexed [time, compartment]."""
        firsts = [0, self.process.parameters.n_sc]
        return np.add.reduceat(self.genotypes(steps), firsts, axis=-1, dtype=np.int64)

    def division(self, step: int) -> Division | Swap | None:
        """The division, or on a belt the swap, that step number `step` made. Steps count from 1."""
        if step == 0 or self._moves[step - 1, 0] == _NOBODY:
            return None
        *places, is_swap = self._moves[step - 1].tolist()
        return (Swap if is_swap else Division)(*places)

    @property
    def origin(self) -> str:
        """How this run came to be shown, for a caption. Its seed brings it back."""
        run = f"One simulated run (seed {self.run_seed})"
        if self.selected:
            among = f" from {self.tries:,} tries" * (self.tries > 1)
            return f"{run}, selected{among} because its mutant is never lost"
        if self.shortfall and self.fate == "open" and self.tries > 1:
            return f"{run}, selected from {self.tries:,} tries as the furthest grown"
        return run


def record_history(
    process: Process,
    start: Start,
    seed: int,
    *,
    until_fixed: bool = False,
    max_steps: int | None = None,
) -> History:
    """Record a run until its fate is known, or for `max_steps`.

    With `until_fixed` it is the first replicate of `seed` whose mutant can no longer be lost by
    then. If the search finds none, it is the one that had most mutants when it was cut off, or
    else the first of all.
    """
    if max_steps is None:
        max_steps = min(step_limit(process.parameters.cells), MAX_HISTORY_STEPS)
    limit = check_whole("max_steps", max_steps, 1, MAX_HISTORY_STEPS)

    with progress("Simulating steps", None) as advance:
        record = partial(_record, process, start, seed, limit, advance)
        history, lasts = record(0)
        if not until_fixed:
            return history
        may_last = _may_last(process, start)
        first, tries, spent = history, 1, history.steps
        cut_off = [history] * (history.fate == "open")
        while may_last and not lasts and tries < MAX_TRIES and spent < _MAX_SEARCH_STEPS:
            history, lasts = record(tries)
            tries += 1
            spent += history.steps
            cut_off += [history] * (history.fate == "open")
    shortfall = ""
    if not lasts:
        history = max(cut_off, key=lambda run: run.counts([run.steps]).sum(), default=first)
        shortfall = _about_search(tries, len(cut_off), limit) if may_last else _NO_CHANCE
    return replace(history, selected=lasts, tries=tries, shortfall=shortfall)


def _about_search(tries: int, cut_off: int, limit: int) -> str:
    searched = f"{tries:,} {'try' if tries == 1 else 'tries'}"
    if not cut_off:
        return f"The mutant was lost in each of {searched}, so a takeover is rare from this start."
    return (
        f"No takeover was complete within the limit of {limit:,} steps. The mutant was still alive "
        f"at that limit in {cut_off:,} of {searched}, and may yet have fixed."
    )


def _may_last(process: Process, start: Start) -> bool:
    """False only if the rates, injured or not, leave the mutant no way to avoid being lost."""
    places, draw_one = start_places(start, process.parameters)
    phases = [stretch.process for stretch in stretches(process)]
    if rows := process.parameters.rows:  # only a swap moves a cell down a belt
        swaps = any(swap_rate(each.parameters, g) for each in phases for g in GENOTYPES)
        return bool((swaps | (places < process.parameters.cells // rows)).any())
    return can_become_safe(phases, places, draw_one)


def _record(
    process: Process, start: Start, seed: int, limit: int, advance: Advance, index: int
) -> tuple[History, bool]:
    """One replicate, and whether its mutant is sure to last."""
    moves, changes, days = array("h"), array("i"), array("d", [0])
    model = replicate(process, start, seed, index)
    initial = before = model.genotypes
    while model.running and model.steps < limit:
        model.step()
        moves.extend((*(model.last_move or (_NOBODY, _NOBODY)), isinstance(model.last_move, Swap)))
        if (after := model.genotypes).tobytes() != before.tobytes():
            for place in np.flatnonzero(after != before).tolist():
                changes.extend((model.steps, place))
            before = after
        if model.day is not None:
            days.append(model.day)
        if model.steps % STEPS_BETWEEN_CHECKS == 0:
            advance(STEPS_BETWEEN_CHECKS)
    advance(model.steps % STEPS_BETWEEN_CHECKS)
    history = History(
        process=process,
        start=start,
        seed=seed,
        run_seed=model.seed,
        fate=model.fate,
        _initial=initial,
        _moves=np.array(moves, np.int16).reshape(-1, 3),
        _changes=np.array(changes, np.int32).reshape(-1, 2),
        _days=None if model.day is None else np.array(days),
    )
    return history, model.is_safe
