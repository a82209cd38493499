"""Progress bars on a terminal, and a notice of work that turns out to be long."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Protocol

from cryptfate.moran.runtime.context import holding

_DELAY_SECONDS = 1.5
_TRIAL_SECONDS = 5.0  # of progress, before its pace is trusted for a notice
_SILENT_SECONDS = 90.0  # without any progress, which is more than compiling takes
_LONG_SECONDS = 180.0
_BROKEN_STREAM = (AttributeError, OSError, ValueError)  # absent, failing, closed
_hidden: ContextVar[Callable[[], None] | None] = ContextVar("progress_hidden", default=None)
_to_follow = ContextVar("progress_to_follow", default=0)
_shown: ContextVar["_Meter | None"] = ContextVar("progress_shown", default=None)


class Advance(Protocol):
    def __call__(self, amount: float, total: float | None = None, /) -> None:
        """Count an amount of work as done, and revise the total if one is given."""


@contextmanager
def quiet(check: Callable[[], None] | None = None) -> Iterator[None]:
    """Hide every bar and notice that is started inside.

    `check` is called in their place whenever work advances, and may raise to stop it.
    """
    with holding(_hidden, check or _hidden.get() or (lambda: None)):
        yield


@contextmanager
def followed_by(parts: int) -> Iterator[None]:
    """Let a notice allow for this many more pieces of work like the one that is started inside."""
    with holding(_to_follow, parts):
        yield


@contextmanager
def progress(
    label: str, total: float | None, shorten: str = "", long: float = _LONG_SECONDS
) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done. Only the outermost bar shows.

    If the first seconds show that the work will take minutes, one line says so. A log has no bar,
    and gets that line for all that will take over `long` seconds. `shorten` completes its sentence
    "To shorten it, …".
    """
    if check := _hidden.get():
        yield lambda amount, total=None: check()
        return
    meter = _Meter(label, total, shorten, long)
    try:
        with holding(_shown, meter), quiet():
            yield meter.advance
    finally:
        meter.close()


@contextmanager
def outside_the_pace() -> Iterator[None]:
    """For what happens once, such as compiling, and so says nothing of the time that is left."""
    meter, began = _shown.get(), time.monotonic()
    first = meter.first if meter else None
    yield
    if meter and first:
        meter.first = (first[0] + time.monotonic() - began, first[1])


class _Meter:
    def __init__(self, label: str, total: float | None, shorten: str, long: float) -> None:
        self._label, self._total, self._shorten = label, total, shorten
        self._began, self._done = time.monotonic(), 0.0
        # The pace is measured from the first progress on, as the time before may be compiling.
        self.first: tuple[float, float] | None = None
        self._bar: Any = None
        self._is_watched, self._has_announced = _is_watched(), False
        self._long = _LONG_SECONDS if self._is_watched else long
        self._overdue = math.inf  # the seconds after which the time that was announced is renewed

    def advance(self, amount: float, total: float | None = None) -> None:
        now, left = time.monotonic(), None
        self._done, self._total = self._done + amount, total or self._total
        if self.first is None:
            self.first = (now, self._done) if amount else None
            if not amount and now - self._began > _SILENT_SECONDS:
                self._announce(f"has finished nothing in {_roughly(now - self._began)}")
        elif self._total:
            spent, since = now - self.first[0], self._done - self.first[1]
            # Stalled work, as when only endless runs are left, is at best as fast as it was.
            rest = spent * max(0, self._total - self._done) / (since or self._done)
            left, in_all = rest if since else None, rest + _to_follow.get() * (spent + rest)
            if spent > _TRIAL_SECONDS and _TRIAL_SECONDS + in_all > self._long:
                self._foretell(now - self._began, in_all, "about" if since else "at least")
        elif now - self.first[0] > _SILENT_SECONDS / 2 and self._shorten:
            self._announce(f"has taken {_roughly(now - self._began)}, and may take many minutes")
        # Made this late because a bar costs more than a small solve does.
        if self._is_watched and now - self._began > _DELAY_SECONDS:
            try:
                self._draw(left)
            except _BROKEN_STREAM:
                self._is_watched = False

    def close(self) -> None:
        bar, self._bar = self._bar, None
        with suppress(*_BROKEN_STREAM):
            if bar is not None:
                bar.close()

    def _foretell(self, taken: float, rest: float, about: str) -> None:
        if not self._has_announced:
            self._announce(f"will take {about} {_roughly(rest)}")
        elif taken > self._overdue:
            self._say(f"has taken {_roughly(taken)}, and needs {about} {_roughly(rest)} more")
        else:
            return
        self._overdue = 2 * (taken + rest)

    def _announce(self, outlook: str) -> None:
        if not self._has_announced:
            self._has_announced = True
            self._say(outlook + (f". To shorten it, {self._shorten}" if self._shorten else ""))

    def _say(self, outlook: str) -> None:
        self.close()
        with suppress(*_BROKEN_STREAM):
            sys.stderr.write(f"{self._label} {outlook}.\n")
            sys.stderr.flush()

    def _draw(self, left: float | None) -> None:
        layout = "{desc}: {n:.0f} done"
        if self._total:
            layout = "{l_bar}{bar}|" + ("" if left is None else f" {_roughly(left)} left")
        if self._bar is None:
            self._bar = _new_bar(self._label, self._total, self._done, layout)
        self._bar.bar_format, self._bar.total = layout, self._total
        self._bar.update(min(self._done, self._total or self._done) - self._bar.n)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log or a pipe."""
    with suppress(*_BROKEN_STREAM):
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    return False


def _roughly(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


def _new_bar(label: str, total: float | None, done: float, layout: str) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        _lock = threading.RLock()  # tqdm's own lock starts a process that outlives the command
        monitor_interval = 0

    return Bar(
        desc=label,
        total=total,
        initial=min(done, total or done),
        leave=False,
        miniters=0,
        mininterval=0.2,
        bar_format=layout,
    )
