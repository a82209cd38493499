"""Playing a recorded run of the Mesa model against the clock."""

from dataclasses import dataclass

from cryptfate.crypt.agents.history import record_history
from cryptfate.plots.scene import Scene
from cryptfate.viewer.controls import Question

SECONDS = 10.0  # that a run takes to play, unless it is short
_SLOWEST = 4.0  # steps a second
_LONGEST_JUMP = 1.0  # seconds, so that a page that was left hidden does not skip the run
_FIRST_GENERATIONS = 5  # the time axis starts this long, and doubles so as not to give the end away


@dataclass(frozen=True)
class Playhead:
    """How many steps of a run are shown. `since` is the clock's time at the last frame played."""

    position: float = 0.0
    is_playing: bool = False
    since: float | None = None

    @property
    def step(self) -> int:
        return int(self.position)

    def playing(self, last: float) -> "Playhead":
        """From where it is, or again from the beginning if it is at the `last` step."""
        return Playhead(self.position if self.step < last else 0.0, is_playing=True)

    def paused(self) -> "Playhead":
        return Playhead(self.position)

    def stepped(self, last: float) -> "Playhead":
        return Playhead(min(self.step + 1, last))

    def at(self, now: float, last: float) -> "Playhead":
        """A slow machine shows fewer frames, and takes no longer."""
        if not self.is_playing:
            return self
        seconds = 0 if self.since is None else min(now - self.since, _LONGEST_JUMP)
        position = min(self.position + seconds * max(_SLOWEST, last / SECONDS), last)
        return Playhead(position, position < last, now)


class RecordedRun:
    """Records one run, and draws any step of it."""

    def __init__(self, question: Question, *, until_fixed: bool) -> None:
        history = record_history(*question, until_fixed=until_fixed)
        self.history = history
        # Under death-birth, and roughly otherwise, each place is refilled at the replacement rate.
        self._first_span = _FIRST_GENERATIONS / (history.process.replacement_rate or 1)
        self.scene = Scene(history, max(self._first_span, float(history.times(history.steps))))

    def show(self, step: int) -> None:
        span = self._first_span
        while span < self.history.times(step):
            span *= 2
        self.scene.show(step, span)
