"""The viewer's page: the settings, and beside them a run of the Mesa model and its odds.

The browser asks for each frame. Mesa's own SolaraViz pushes frames from a thread, and on a busy
machine they can come faster than they are drawn. The thread that reads the buttons is then kept
drawing, and the page freezes.
"""

import json
import math
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import solara
from solara.util import CancelledError

from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, Start
from cryptfate.moran.runtime.progress import quiet
from cryptfate.plots.history import describe_state
from cryptfate.viewer.controls import Question, Settings, opening, read
from cryptfate.viewer.odds import compared, odds
from cryptfate.viewer.panel import settings_panel
from cryptfate.viewer.playback import Playhead, RecordedRun
from cryptfate.viewer.server import OPENING_VARIABLE

_OPENING = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
_TITLE = _OPENING.get("title", "cryptfate")
_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")

Value = TypeVar("Value")


class _Asked(NamedTuple):
    """The settings, and whether their run plays at once and is to be one that fixes."""

    settings: Settings
    plays: bool = False
    until_fixed: bool = False

    def changed(self, name: str, text: str) -> "_Asked":
        return self if self.settings[name] == text else _Asked(self.settings | {name: text})

    def is_as_opened(self, first: "_Asked") -> bool:
        """Whether the crypt is still the one that the page's notes are about."""
        crypt = self.settings.keys() - {"seed", "start"}
        return all(self.settings[name] == first.settings[name] for name in crypt)

    def next_run(self, until_fixed: bool) -> "_Asked":
        try:
            seed = read(self.settings).seed + 1
        except InputError:  # which the page is about to show
            return self
        return _Asked(self.settings | {"seed": str(seed)}, True, until_fixed)


@solara.component
def Page() -> None:  # noqa: N802 (Solara looks for this name)
    first = solara.use_memo(lambda: _Asked(opening(_OPENING.get("settings", {}))), [])
    asked, ask = solara.use_state(first)

    def change(name: str, text: str) -> None:
        ask(lambda before: before.changed(name, text))

    solara.Style(_STYLE)
    solara.Title(_TITLE)
    with solara.Div(classes=["crypt-page"]):
        settings_panel(asked.settings, solara.use_memo(lambda: change, []))
        with solara.Column(classes=["crypt-main"], gap="8px"):
            solara.Text(_TITLE, classes=["crypt-title"])
            if asked.is_as_opened(first) and (notes := _OPENING.get("notes")):
                solara.Text(" ".join([*notes, *_OPENING["warnings"]]), style="font-size: 0.85em")
            try:
                question = read(asked.settings)
            except InputError as error:
                solara.Error(str(error))
                return
            _run(question, asked, ask)
            with solara.Row():
                for each in compared(question.process, question.start):
                    _probability(*each).key(each[0].structure)


def _use_background(work: Callable[[], Value], task: object) -> Value | None:
    """The result of `work`, once it is done. Another `task` stops it, and starts afresh."""

    def run(cancel: threading.Event) -> tuple[object, Value]:
        def check() -> None:
            if cancel.is_set():
                raise CancelledError

        with quiet(check):
            return task, work()

    result: Any = solara.use_thread(run, [task], intrusive_cancel=False)
    if result.error:
        raise result.error
    return result.value[1] if result.value and result.value[0] == task else None


@solara.component
def _run(
    question: Question, asked: _Asked, ask: Callable[[Callable[[_Asked], _Asked]], None]
) -> None:
    """Its buttons outlast each run, or a press that also leaves a changed field would be lost."""
    run = _use_background(partial(RecordedRun, question, until_fixed=asked.until_fixed), asked)
    unplayed = Playhead(is_playing=asked.plays)
    kept, keep = solara.use_state((asked, unplayed))

    def playhead(state: tuple[_Asked, Playhead]) -> Playhead:
        return state[1] if state[0] == asked else unplayed

    def move(how: Callable[[Playhead], Playhead]) -> None:
        # From the latest state, as a tick may come after a Pause that is not yet drawn.
        keep(lambda state: (asked, how(playhead(state))))

    head, last = playhead(kept), run.history.steps if run else math.inf
    press = Playhead.paused if head.is_playing else partial(Playhead.playing, last=last)
    with solara.Row(classes=["crypt-buttons"], gap="8px"):
        solara.Button("Pause" if head.is_playing else "Play", lambda: move(press), color="primary")
        solara.Button("Step", lambda: move(lambda at: at.stepped(last)), disabled=head.step >= last)
        solara.Button("Rewind", lambda: move(lambda _: Playhead()))
        solara.Button("Next run", lambda: ask(lambda before: before.next_run(False)))
        solara.Button("Next run that fixes", lambda: ask(lambda before: before.next_run(True)))
    beat = (head.since or 0.0) if run and head.is_playing else None
    _metronome(beat=beat, event_tick=lambda _: move(lambda at: at.at(time.monotonic(), last)))
    with solara.Column(classes=["crypt-run"], gap="8px"):
        if run:
            _frame(run, min(head.step, run.history.steps))
        else:
            waiting = "Looking for a run that fixes…" if asked.until_fixed else "Simulating…"
            solara.Text(waiting, classes=["crypt-waiting"])


@solara.component
def _frame(run: RecordedRun, step: int) -> None:
    run.show(step)
    state, fate = describe_state(run.history, step), run.history.fate_at(step)
    solara.Text(state, classes=["crypt-state", f"crypt-{fate}"])
    quickly = {"compress_level": 1}
    solara.FigureMatplotlib(run.scene.figure, [run, step], "png", dpi=120, pil_kwargs=quickly)
    solara.Text(f"{run.history.origin}.", classes=["crypt-origin"])


@solara.component_vue("metronome.vue")
def _metronome(beat: float | None, event_tick: Callable[[Any], None]) -> None:
    """Ticks once, soon after each new `beat` that is not None."""


@solara.component
def _probability(process: Process, start: Start) -> None:
    solved = _use_background(partial(odds, process, start), (process, start))
    value, notes = solved or ("solving…", ())
    with solara.Column(gap="0", classes=["crypt-odds", f"crypt-odds-{process.structure}"]):
        solara.Text(f"Fixation probability, {process.structure}")
        solara.Text(value, classes=["crypt-value"])
        for note in notes:
            solara.Text(note, classes=["crypt-note"])
