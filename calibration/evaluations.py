"""The count of model evaluations that a long fit shows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cryptfate.moran.runtime.progress import progress

_advance: ContextVar[Callable[[float], None] | None] = ContextVar("evaluations", default=None)


@contextmanager
def showing_evaluations(work: str, shorten: str = "") -> Iterator[None]:
    with progress(f"{work} (model evaluations)", None, shorten) as advance:
        token = _advance.set(advance)
        try:
            yield
        finally:
            _advance.reset(token)


def count_evaluation() -> None:
    if advance := _advance.get():
        advance(1)
