"""Progress bars on standard error, for work that turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY_SECONDS = 1.5
_hidden = ContextVar("progress_hidden", default=False)


@contextmanager
def quiet() -> Iterator[None]:
    """Hide every bar that is started inside."""
    token = _hidden.set(True)
    try:
        yield
    finally:
        _hidden.reset(token)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done. Only the outermost bar shows."""
    if _hidden.get():
        yield lambda amount: None
        return
    began = time.monotonic()
    done = 0.0
    bar = None

    def advance(amount: float) -> None:
        nonlocal bar, done
        done += amount
        if bar is not None:
            bar.update(amount)
        elif time.monotonic() - began > _DELAY_SECONDS:
            # Made this late because a bar costs more than a small solve does.
            bar = _new_bar(label, total, done)

    try:
        with quiet():
            yield advance
    finally:
        if bar is not None:
            bar.close()


def _new_bar(label: str, total: float | None, done: float) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        _lock = threading.RLock()  # tqdm's own lock starts a process that outlives the command
        monitor_interval = 0

    return Bar(
        desc=label,
        total=total,
        initial=done,
        leave=False,
        miniters=0,
        mininterval=0.2 if sys.stderr.isatty() else 5,
        bar_format="{l_bar}{bar}| {remaining} left" if total else "{desc}: {n:.0f} done",
    )
