import errno
import io
import sys
from types import SimpleNamespace

import pytest

from cryptfate.moran.runtime import progress as module
from cryptfate.moran.runtime.progress import followed_by, outside_the_pace, progress, quiet


class Terminal(io.StringIO):
    def isatty(self):
        return True


class FailingTerminal(Terminal):
    def write(self, text):
        raise OSError(errno.EBADF, "Bad file descriptor")


def closed():
    stream = Terminal()
    stream.close()
    return stream


@pytest.fixture
def work(monkeypatch):
    """Does 100 units with this standard error, after a delay."""

    def run(stream, seconds_each, delay=0):
        clock = SimpleNamespace(now=0.0)
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
        monkeypatch.setattr("tqdm.std.time", lambda: clock.now)
        monkeypatch.setattr(sys, "stderr", stream)
        with progress("Simulating", 100, "give fewer --runs") as advance:
            clock.now += delay
            advance(0)
            for _ in range(100):
                clock.now += seconds_each
                advance(1)
        return stream

    return run


def test_a_terminal_gets_a_bar_that_never_guesses(work):
    shown = work(Terminal(), 1, delay=3).getvalue()
    assert "Simulating:   0%" in shown
    assert "50 s left" in shown
    assert "?" not in shown


def test_a_log_gets_no_bar_and_compiling_is_not_taken_for_slow_work(work):
    assert work(io.StringIO(), 1, delay=60).getvalue() == ""


def test_compiling_halfway_is_not_taken_for_slow_work(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with progress("Fitting", 100, long=10) as advance:
        advance(1)
        with outside_the_pace(), outside_the_pace():  # one kernel calls another
            clock.now += 20
        advance(1)
        assert capsys.readouterr().err == ""
        clock.now += 6
        advance(1)
    assert capsys.readouterr().err == "Fitting will take about 5 minutes.\n"


def test_long_work_is_announced_once_and_early(work):
    expected = "Simulating will take about 16 minutes. To shorten it, give fewer --runs.\n"
    assert work(io.StringIO(), 10).getvalue() == expected
    with quiet():
        assert work(Terminal(), 10).getvalue() == ""


def test_work_that_never_begins_or_that_stalls_is_announced(work, monkeypatch):
    assert "has finished nothing in 100 s" in work(io.StringIO(), 1, delay=100).getvalue()
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with progress("Simulating", 100) as advance:
        advance(2)
        later = module.time.monotonic() + 6
        module.time.monotonic = lambda: later
        advance(0)
    assert log.getvalue() == "Simulating will take at least 5 minutes.\n"


def test_work_without_a_known_end_says_how_to_shorten_it(work):
    log = work(io.StringIO(), 0)
    with progress("Fitting", None, "give fewer --runs") as advance:
        advance(1)
        module.time.monotonic = lambda: 50
        advance(1)
    assert log.getvalue().startswith("Fitting has taken 50 s, and may take many minutes. To short")


def test_a_notice_counts_the_work_that_is_to_follow(work):
    with followed_by(2):
        assert "about 5 minutes" in work(io.StringIO(), 1).getvalue()


def test_hidden_work_can_be_stopped(work):
    def check():
        raise TimeoutError

    with quiet(check), quiet(), pytest.raises(TimeoutError):
        work(Terminal(), 1)


@pytest.mark.parametrize("stream", [lambda: None, closed, FailingTerminal])
def test_work_outlives_its_standard_error(work, stream):
    broken = stream()
    assert work(broken, 10) is broken
