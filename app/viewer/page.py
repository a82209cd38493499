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

from cryptfate.moran.process import Process, Start
from cryptfate.moran.runtime.progress import quiet
from cryptfate.moran.simulation.sampling import MAX_SEED
from cryptfate.viewer.address import read_address, write_address
from cryptfate.viewer.controls import Question, SettingError, Settings, in_use, opening, read
from cryptfate.viewer.odds import compared, odds
from cryptfate.viewer.panel import settings_panel
from cryptfate.viewer.playback import Playhead, RecordedRun
from cryptfate.viewer.server import OPENING_VARIABLE, UNTITLED

_OPENING = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
_TITLE = _OPENING.get("title", UNTITLED)
_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")

Value = TypeVar("Value")


class _Asked(NamedTuple):
    """The settings, and whether their run plays at once and is to be one that fixes.

    `found_seed` is that of the run which the search for one has come to.
    """

    settings: Settings
    plays: bool = False
    until_fixed: bool = False
    found_seed: int | None = None

    @property
    def task(self) -> "_Asked":
        """What decides the run."""
        return self._replace(found_seed=None)

    @property
    def shown(self) -> Settings:
        """The settings that give the same run with no search."""
        return self.settings | ({} if self.found_seed is None else {"seed": str(self.found_seed)})

    def changed(self, name: str, text: str) -> "_Asked":
        return self if self.shown[name] == text else _Asked(self.shown | {name: text})

    def found(self, task: "_Asked", seed: int) -> "_Asked":
        return self._replace(found_seed=seed) if self.task == task else self

    def has_crypt(self, settings: Settings) -> bool:
        crypt = (name for name in in_use(settings) if not name.startswith(("seed", "start")))
        return all(self.settings[name] == settings[name] for name in crypt)

    def next_run(self, until_fixed: bool) -> "_Asked":
        try:
            seed = (read(self.shown).seed + 1) % MAX_SEED
        except SettingError:  # which the page is about to show
            return self
        return _Asked(self.settings | {"seed": str(seed)}, True, until_fixed)


@solara.component
def Page() -> None:  # noqa: N802 (Solara looks for this name)
    query = solara.use_router().search or ""
    opened = solara.use_memo(lambda: opening(_OPENING.get("settings", {})), [])
    address = solara.use_memo(lambda: read_address(query, opened), [])
    asked, ask = solara.use_state(_Asked(address.settings, until_fixed=address.until_fixed))

    def change(name: str, text: str) -> None:
        ask(lambda before: before.changed(name, text))

    question: Question | SettingError
    try:
        question, faulty = read(asked.settings), tuple[str, ...]()
    except SettingError as error:
        question, faulty = error, error.fields

    solara.Style(_STYLE)
    solara.Title(_TITLE)
    with solara.Div(classes=["crypt-page"]):
        settings_panel(asked.shown, solara.use_memo(lambda: change, []), faulty)
        with solara.Column(classes=["crypt-main"], gap="8px"):
            _heading(asked.has_crypt(opened), address.unread * (asked.settings == address.settings))
            if isinstance(question, SettingError):
                solara.Error(str(question), text=False, outlined=False, classes=["crypt-error"])
            else:
                _run(question, asked.task, ask)
                with solara.Row(classes=["crypt-all-odds"]):
                    for each in compared(question.process, question.start):
                        _probability(*each).key(each[0].structure)
    _address(query=write_address(asked.shown, asked.until_fixed))


@solara.component
def _heading(is_as_opened: bool, unread: tuple[str, ...]) -> None:
    """The title and the notes are about the crypt that the viewer was started with."""
    is_changed = not is_as_opened and _TITLE != UNTITLED
    notes = [*_OPENING.get("notes", ()), *_OPENING.get("warnings", ())] * is_as_opened
    notes += [f"In the address, {part!r} is no setting, and was left out." for part in unread]
    with solara.Column(gap="2px"):
        solara.Text(f"Changed from: {_TITLE}" if is_changed else _TITLE, classes=["crypt-title"])
        if notes:
            solara.Text(" ".join(notes), classes=["crypt-about"])


@solara.component_vue("address.vue")
def _address(query: str) -> None:
    """Puts `query` in the browser's address."""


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

    def tell_seed() -> None:
        if run and run.history.run_seed != question.seed:
            ask(lambda before: before.found(asked, run.history.run_seed))

    solara.use_effect(tell_seed, [run])
    kept, keep = solara.use_state((asked, unplayed))

    def playhead(state: tuple[_Asked, Playhead]) -> Playhead:
        return state[1] if state[0] == asked else unplayed

    def move(how: Callable[[Playhead], Playhead]) -> None:
        # From the latest state, as a tick may come after a Pause that is not yet drawn.
        keep(lambda state: (asked, how(playhead(state))))

    # Or a return to earlier settings would find their run where it was left.
    solara.use_effect(lambda: move(lambda at: at), [asked])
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
    state, fate = run.scene.describe(step), run.history.fate_at(step)
    if shortfall := run.history.shortfall:
        solara.Text(shortfall, classes=["crypt-shortfall"])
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
