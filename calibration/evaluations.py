"""The progress of a long fit, in evaluations of its model."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from cryptfate.moran.runtime.context import holding
from cryptfate.moran.runtime.progress import Advance, progress

_LONG_SECONDS = 10.0
_OVERRUN = 1.25  # a fit that has used up what was expected is taken to need this much in all


class Expected(NamedTuple):
    """The rough evaluations that a problem takes: with its intervals, in each resample, and for a
    posterior."""

    fit: float
    resample: float
    posterior: float


@dataclass
class _Count:
    advance: Advance
    is_fit: bool = False
    samples: int = 0
    has_posterior: bool = False
    done: int = 0
    total: float = 0
    # By their `id`, which stays their own while they are kept here.
    problems: dict[int, object] = field(default_factory=dict)


_count: ContextVar[_Count | None] = ContextVar("evaluations", default=None)


@contextmanager
def showing_evaluations(work: str) -> Iterator[None]:
    """For work of unknown length."""
    with progress(f"{work} (model evaluations)", None) as advance, holding(_count, _Count(advance)):
        yield


@contextmanager
def showing_fit(work: str, samples: int, has_posterior: bool, shorten: str = "") -> Iterator[None]:
    """With a rough time, from what its problems `expect`."""
    ways = [shorten, "give a smaller --bootstrap" * (samples > 100)]
    ways += ["leave out --posterior" * has_posterior]
    with (
        progress(work, None, ", or ".join(filter(None, ways)), _LONG_SECONDS) as advance,
        holding(_count, _Count(advance, True, samples, has_posterior)),
    ):
        yield


def expect(*coming: tuple[object, Expected]) -> None:
    """These problems are about to be fitted. Later ones are rivals, and are not sampled."""
    if (count := _count.get()) is None or not count.is_fit:
        return
    is_main, count.total = not count.problems, max(count.total, count.done)
    for problem, expected in coming:
        if id(problem) not in count.problems:
            count.problems[id(problem)] = problem
            sampling = count.samples * expected.resample + count.has_posterior * expected.posterior
            count.total += expected.fit + is_main * sampling


def count_evaluation() -> None:
    if count := _count.get():
        count.done += 1
        if count.problems and count.done >= count.total:
            count.total = _OVERRUN * count.done
        count.advance(1, count.total)
