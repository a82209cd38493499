"""The viewer's page: the settings, and beside them a run of the Mesa model and its odds.

The browser asks for each frame. Mesa's own SolaraViz pushes frames from a thread, and on a busy
machine they can come faster than they are drawn. The thread that reads the buttons is then kept
drawing, and the page freezes.
"""

import json
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import solara
from solara.util import CancelledError

from cryptfate.crypt.history import History
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, Start
from cryptfate.moran.progress import quiet
from cryptfate.viewer.controls import Question, Settings, opening, read
from cryptfate.viewer.odds import compared, odds
from cryptfate.viewer.panel import settings_panel
from cryptfate.viewer.playback import Film, Playhead, record
from cryptfate.viewer.server import OPENING_VARIABLE

_OPENING = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")

Value = TypeVar("Value")
# Goes on to the next seed, to the first run from it that fixes if its argument says so.
Next = Callable[[bool], None]


@solara.component
def Page() -> None:  # noqa: N802 (Solara looks for this name)
    first = solara.use_memo(lambda: opening(_OPENING.get("settings", {})), [])
    # `asked` is None for a run that waits for Play, else whether it is to be one that fixes.
    state: tuple[Settings, bool | None] = (first, None)
    (settings, asked), set_state = solara.use_state(state)

    def change(name: str, text: str) -> None:
        set_state(lambda old: old if old[0][name] == text else (old[0] | {name: text}, None))

    solara.Style(_STYLE)
    solara.Title(_OPENING.get("title", "cryptfate"))
    with solara.Div(classes=["crypt-page"]):
        settings_panel(settings, solara.use_memo(lambda: change, []))
        with solara.Column(classes=["crypt-main"], gap="8px"):
            solara.Text(_OPENING.get("title", "cryptfate"), classes=["crypt-title"])
            try:
                question = read(settings)
            except InputError as error:
                solara.Error(str(error))
                return

            def go_on(until_fixed: bool) -> None:
                set_state((settings | {"seed": str(question.seed + 1)}, until_fixed))

            _run(question, asked, go_on).key(repr((question, asked)))
            with solara.Row():
                for each in compared(question.process, question.start):
                    _probability(*each).key(repr(each))


def _use_background(work: Callable[[], Value]) -> Value | None:
    """The result of `work`, once it is done. It stops if its part of the page is replaced."""

    def run(cancel: threading.Event) -> Value:
        def check() -> None:
            if cancel.is_set():
                raise CancelledError

        with quiet(check):
            return work()

    result: Any = solara.use_thread(run, [], intrusive_cancel=False)
    if result.error:
        raise result.error
    return result.value


@solara.component
def _run(question: Question, asked: bool | None, go_on: Next) -> None:
    history = _use_background(partial(record, question, until_fixed=bool(asked)))
    with solara.Column(classes=["crypt-run"], gap="8px"):
        if history is None:
            waiting = "Looking for a run that fixes…" if asked else "Simulating…"
            solara.Text(waiting, classes=["crypt-waiting"])
        else:
            _player(history, asked is not None, go_on)


@solara.component
def _player(history: History, plays_at_once: bool, go_on: Next) -> None:
    film = solara.use_memo(lambda: Film(history), [])
    head, move = solara.use_state(
        Playhead(history.steps, since=time.monotonic() if plays_at_once else None)
    )
    with solara.Row(classes=["crypt-buttons"], gap="8px"):
        if head.is_playing:
            solara.Button("Pause", lambda: move(Playhead.paused), color="primary")
        else:
            solara.Button(
                "Play", lambda: move(lambda at: at.playing(time.monotonic())), color="primary"
            )
        solara.Button("Step", lambda: move(Playhead.stepped), disabled=head.step == head.last)
        solara.Button("Rewind", lambda: move(Playhead(head.last)))
        solara.Button("Next run", lambda: go_on(False))
        solara.Button("Next run that fixes", lambda: go_on(True))
    _metronome(beat=head.since, event_tick=lambda _: move(lambda at: at.at(time.monotonic())))
    solara.Text(film.state(head.step), classes=["crypt-state", f"crypt-{film.fate(head.step)}"])
    solara.use_memo(lambda: film.show(head.step), [head.step])
    quickly = {"compress_level": 1}
    solara.FigureMatplotlib(film.scene.figure, [head.step], "png", dpi=120, pil_kwargs=quickly)
    solara.Text(f"{history.origin}.", classes=["crypt-origin"])


@solara.component_vue("metronome.vue")
def _metronome(beat: float | None, event_tick: Callable[[Any], None]) -> None:
    """Ticks once, soon after each new `beat` that is not None."""


@solara.component
def _probability(process: Process, start: Start) -> None:
    value, notes = _use_background(partial(odds, process, start)) or ("solving…", ())
    with solara.Column(gap="0", classes=["crypt-odds", f"crypt-odds-{process.structure}"]):
        solara.Text(f"Fixation probability, {process.structure}")
        solara.Text(value, classes=["crypt-value"])
        for note in notes:
            solara.Text(note, classes=["crypt-note"])
