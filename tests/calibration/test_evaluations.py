import io
import re
import sys
from importlib.resources import files
from types import SimpleNamespace

import pytest

import cryptfate
from cryptfate.calibration import evaluations
from cryptfate.calibration.evaluations import Expected, count_evaluation, expect, showing_fit
from cryptfate.moran.runtime import progress

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")
TRACING = {"n_sc": 3, "n_dc": 9, "replacement_rate": 0.1}


@pytest.fixture
def logged(monkeypatch):
    """What some work writes to a log if each evaluation takes so long, and its seconds in all."""

    def run(work, seconds_each):
        def seconds():
            counts.append(evaluations._count.get())
            return seconds_each * getattr(counts[-1], "done", 0)

        counts = []
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=seconds))
        monkeypatch.setattr(sys, "stderr", log := io.StringIO())
        work()
        return log.getvalue(), seconds_each * max(each.done for each in counts if each)

    return run


def evaluate(times, expected, samples=0):
    with showing_fit("Fitting", samples, has_posterior=False):
        expect((object(), Expected(expected, 2, 1000)))
        for _ in range(times):
            count_evaluation()


@pytest.mark.parametrize(
    ("verb", "table", "options"),
    [
        ("fit", "simulated-tracing.csv", TRACING),
        ("fit", "simulated-tracing.csv", TRACING | {"bootstrap": 100, "seed": 1}),
        ("fit_clones", "simulated-clones-control.csv", {}),
        ("fit_patches", "simulated-patches.csv", {}),
    ],
)
def test_a_long_fit_says_roughly_how_long(logged, verb, table, options):
    path = files("cryptfate.scenarios") / table
    log, seconds = logged(lambda: getattr(cryptfate, verb)(path, **options), 1)
    number, unit = re.match(r"Fitting will take about (\d+) (s|minutes)\.", log).groups()
    assert 1 / 3 < int(number) * (60 if unit == "minutes" else 1) / seconds < 3


def test_only_a_fit_of_over_ten_seconds_is_announced(logged):
    assert logged(lambda: evaluate(90, 95), 0.1)[0] == ""
    assert logged(lambda: evaluate(120, 122), 0.1)[0] == "Fitting will take about 7 s.\n"


def test_the_time_allows_for_a_bootstrap_that_has_not_begun(logged):
    log, _ = logged(lambda: evaluate(100, 100, samples=1000), 0.1)
    assert log == "Fitting will take about 3 minutes. To shorten it, give a smaller --bootstrap.\n"


def test_a_fit_that_takes_far_longer_than_it_said_says_so(logged):
    first, second = logged(lambda: evaluate(100, 30), 1)[0].splitlines()
    assert first == "Fitting will take about 23 s."
    assert re.fullmatch(r"Fitting has taken 61 s, and needs about 1\d s more\.", second)
