"""Playing a recorded run of the Mesa model against the clock."""

from dataclasses import dataclass, replace

import numpy as np

from cryptfate.crypt.history import History, record_history
from cryptfate.plots.crypt import MAX_POINTS, describe_state, spread_steps
from cryptfate.plots.scene import Scene
from cryptfate.viewer.controls import Question

SECONDS = 10.0  # that a run takes to play, unless it is short
_SLOWEST = 4.0  # steps a second
_LONGEST_JUMP = 1.0  # seconds, so that a page that was left hidden does not skip the run
_MAX_STEPS = 300_000
_FIRST_GENERATIONS = 5  # the time axis starts this long, and doubles so as not to give the end away


def record(question: Question, *, until_fixed: bool) -> History:
    return record_history(*question, until_fixed=until_fixed, max_steps=_MAX_STEPS)


@dataclass(frozen=True)
class Playhead:
    """How many of a run's `last` steps are shown. `since` is the clock's time while it plays."""

    last: int
    position: float = 0.0
    since: float | None = None

    @property
    def step(self) -> int:
        return int(self.position)

    @property
    def is_playing(self) -> bool:
        return self.since is not None

    def playing(self, now: float) -> "Playhead":
        """From where it is, or again from the beginning."""
        return Playhead(self.last, self.position if self.step < self.last else 0.0, now)

    def paused(self) -> "Playhead":
        return replace(self, since=None)

    def stepped(self) -> "Playhead":
        return Playhead(self.last, min(self.step + 1, self.last))

    def at(self, now: float) -> "Playhead":
        """A slow machine shows fewer frames, and takes no longer."""
        if self.since is None:
            return self
        pace = max(_SLOWEST, self.last / SECONDS)
        position = min(self.position + pace * min(now - self.since, _LONGEST_JUMP), self.last)
        return Playhead(self.last, position, now if position < self.last else None)


class Film:
    """Draws any step of one run."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._steps = spread_steps(history.steps, MAX_POINTS)
        self._counts = history.counts(self._steps)
        # Under death-birth, and roughly otherwise, each place is refilled at the replacement rate.
        self._first_span = _FIRST_GENERATIONS / (history.process.replacement_rate or 1)
        self.scene = Scene(
            history.process, max(self._first_span, float(history.times(history.steps)))
        )

    def show(self, step: int) -> None:
        history, before = self._history, self._steps < step
        times, span = history.times(np.append(self._steps[before], step)), self._first_span
        while span < times[-1]:
            span *= 2
        counts = np.vstack([self._counts[before], history.counts([step])])
        (genotypes,) = history.genotypes([step])
        self.scene.show(genotypes, history.division(step), times, counts, last=span)

    def fate(self, step: int) -> str:
        return self._history.fate if step == self._history.steps else "running"

    def state(self, step: int) -> str:
        cells = self._history.process.parameters.cells
        return describe_state(self.fate(step), step, cells, self._history.day(step))
