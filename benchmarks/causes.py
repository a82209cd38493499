"""How often `fit-clones` names the cause of a misfit, and how often its answer is then right.

The experiments are simulated here, by matrix exponentials and sums over 2,000 rates.
"""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import ndtri

import cryptfate
from benchmarks.experiments import KINDS, factor, scattered
from benchmarks.measuring import Measurement, coverage
from cryptfate.calibration.experiments.clones.alternatives import Alternative
from cryptfate.calibration.experiments.clones.scoring import bin_shares

TRIALS = 200
DAYS = (4, 7, 10, 14, 21)
CLONES = 300  # a day
N_SC, RATE = 8, 0.3
# A control's values and a neutral mutant's, where they are not the usual ones.
CAUSES = {
    "premarked": ({}, {"premarked": 0.03}),
    "replacement_rate": ({}, {"gain": 3 * RATE, "loss": 3 * RATE}),
    "nearest": 2 * ({"n_sc": 5, "gain": 0.1, "loss": 0.1, "rounded": True},),
    "rate_spread": 2 * ({"spread": 0.8},),
}
FIVE_CELLS = {"n_sc": 5, "gain": 0.1, "loss": 0.1}
MECHANISMS = {"slows its neighbours": {"loss": 0.04}, "divides faster": {"gain": 0.25}}


def measure() -> Iterator[Measurement]:
    yield from tidy()
    for cause in CAUSES:
        yield from with_cause(cause)
    yield from mechanisms()
    yield from test_of_fit()


@cache
def _sizes(n_sc: int, gain: float, loss: float, day: float, spread: float) -> np.ndarray:
    """The chances of 0 to `n_sc` cells, after a lag of 1."""
    steps = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        steps[size, size - 1 : size + 2] = loss, -gain - loss, gain
    speeds = np.exp(spread * ndtri((np.arange(2000) + 0.5) / 2000)) if spread else [1]
    return np.mean([expm(steps * speed * (day - 1))[1] for speed in speeds], axis=0).clip(0)


def experiment(
    generator: np.random.Generator,
    *,
    n_sc: int = N_SC,
    gain: float = RATE,
    loss: float = RATE,
    premarked: float = 0,
    spread: float = 0,
    rounded: bool = False,
    crypts: int = 0,
    mice: int = 0,
    kind: str = KINDS[0],
) -> pd.DataFrame:
    """With `crypts`, so many are scored in each mouse, and its labelling varies by 20%."""
    rows = []
    for mouse, day in enumerate(np.repeat(DAYS, mice or 1).tolist()):
        speed = factor(kind, generator)
        sizes = (1 - premarked) * _sizes(n_sc, speed * gain, speed * loss, day, spread)[1:]
        sizes[-1] += premarked
        clones = CLONES // (mice or 1)
        if crypts:
            clones = generator.poisson(crypts * 0.05 * generator.lognormal(0, 0.2) * sizes.sum())
        if rounded:
            counts = _rounded(generator, sizes / sizes.sum(), clones)
        else:
            chances = scattered(sizes / sizes.sum() @ bin_shares(n_sc, 8), kind, generator)
            counts = generator.multinomial(clones, chances)
        rows += [(f"m{mouse}", day, size, n, crypts) for size, n in enumerate(counts, 1)]
    table = pd.DataFrame(rows, columns=["mouse", "day", "eighths", "count", "crypts scored"])
    return table.drop(columns=["mouse"] * (not mice) + ["crypts scored"] * (not crypts))


def _rounded(generator: np.random.Generator, chances: np.ndarray, clones: int) -> np.ndarray:
    """Cells differ in width by 30%, and a clone's share is rounded to eighths."""
    widths = generator.lognormal(0, 0.3, (clones, len(chances))).cumsum(axis=1)
    cells = generator.choice(len(chances), clones, p=chances)
    eighths = np.rint(8 * widths[np.arange(clones), cells] / widths[:, -1]).clip(1).astype(int)
    return np.bincount(eighths - 1, minlength=8)


def _fits(control: dict, mutant: dict, trials: int) -> tuple[list[cryptfate.CloneFit], float]:
    """With the most processor time that one took."""
    fits, longest = [], 0.0
    for seed in range(trials):
        generator = np.random.default_rng(seed)
        tables = [experiment(generator, **each) for each in (control, mutant)]
        began = time.process_time()
        fits.append(cryptfate.fit_clones(tables[0], mutant=tables[1]))
        longest = max(longest, time.process_time() - began)
    return fits, longest


def _cause(fit: cryptfate.CloneFit) -> Alternative | None:
    return next((each for each in fit.alternatives if each.is_cause), None)


def _named(fit: cryptfate.CloneFit) -> list[str]:
    cause, is_at_odds = _cause(fit), fit.advantages[0].is_at_odds
    return (cause.name.split(" + ") if cause else []) + ["replacement_rate"] * is_at_odds


def _mentions_rounding(fit: cryptfate.CloneFit) -> bool:
    return any("--scoring nearest" in warning for warning in fit.warnings)


def _is_called_different(fit: cryptfate.CloneFit) -> bool:
    """By the first paragraph, as a user reads it."""
    answer = " ".join(str(fit).split("\n\n")[0].split())
    return not re.search(r"not shown to differ from (?!that)", answer)


def _share(
    work: str, fits: Sequence, holds: Callable[..., object], most: float | None = None
) -> Measurement:
    share = np.mean([bool(holds(fit)) for fit in fits])
    result = f"{share:.1%} of {len(fits)}"
    if most is None:
        return Measurement(work, result)
    return Measurement(work, result, f"at most {most:.0%}", share <= most)


def _holds(fit: cryptfate.CloneFit, truth: float) -> bool:
    quoted = fit.advantages[0].fixation_probability
    return quoted.low <= truth <= quoted.high


def tidy() -> Iterator[Measurement]:
    fits, _ = _fits({}, {}, TRIALS)
    yield _share("tidy: a cause is invented", fits, _named, 0.06)
    yield _share("tidy: a neutral mutant is called different", fits, _is_called_different, 0.08)
    yield coverage("tidy: P_R", fits, "p_replace", 0.5, (0.92, 0.98))
    yield coverage("tidy: λ", fits, "replacement_rate", RATE, (0.92, 1))
    yield _share("tidy: the quoted fixation range holds", fits, lambda f: _holds(f, 1 / N_SC))


def with_cause(cause: str) -> Iterator[Measurement]:
    fits, longest = _fits(*CAUSES[cause], TRIALS)
    neutral = 1 / CAUSES[cause][1].get("n_sc", N_SC)
    yield _share(f"{cause}: it is named", fits, lambda fit: cause in _named(fit))
    if cause == "nearest":
        yield _share("nearest: it is named, or is warned of", fits, _mentions_rounding)
    yield _share(f"{cause}: another is named", fits, lambda fit: {*_named(fit)} - {cause})
    yield _share(f"{cause}: a neutral mutant is called different", fits, _is_called_different, 0.08)
    yield _share(f"{cause}: the quoted fixation range holds", fits, lambda f: _holds(f, neutral))
    yield Measurement(f"{cause}: the slowest fit", f"{longest:.1f} s", "under 10 s", longest < 10)


def mechanisms() -> Iterator[Measurement]:
    counted = FIVE_CELLS | {"mice": 4, "crypts": 4000}
    for name, usual in ((name, usual) for name in MECHANISMS for usual in (FIVE_CELLS, counted)):
        mutant = usual | MECHANISMS[name]
        truth = 1 / sum((mutant["loss"] / mutant["gain"]) ** k for k in range(5))
        (other,) = MECHANISMS.keys() - {name}
        fits, _ = _fits(usual, mutant, TRIALS if usual is FIVE_CELLS else TRIALS // 2)
        p_values = [
            [fit.advantages[0].explanation(n).p_value for n in (name, other)] for fit in fits
        ]
        work = f"{name}, {'with clones per crypt in 20 mice' if 'mice' in usual else 'sizes alone'}"
        yield _share(f"{work}: told from the other", p_values, lambda p: p[0] >= 0.05 > p[1])
        yield _share(f"{work}: the quoted range holds", fits, lambda f, at=truth: _holds(f, at))
        assumed = [fit.estimates["fixation_probability"] for fit in fits]
        work += ": the range with the assumption holds"
        yield _share(work, assumed, lambda each, at=truth: each.low <= at <= each.high)


def test_of_fit() -> Iterator[Measurement]:
    """A control of 5 stem cells in three mice a day. The scoring is given, to save time."""

    def rejected(kind: str, **cause: float) -> float:
        tables = (
            experiment(np.random.default_rng(seed), **FIVE_CELLS, mice=3, kind=kind, **cause)
            for seed in range(TRIALS * (1 if cause else 2))
        )
        held = {"n_sc": 5, "scoring": "stretched", "premarked": 0, "rate_spread": 0}
        fits = (cryptfate.fit_clones(table, **held) for table in tables)
        return float(np.mean([fit.goodness_of_fit.p_value < 0.05 for fit in fits]))

    for kind in KINDS:
        size = rejected(kind)
        work = f"{kind}: the test of fit rejects"
        yield Measurement(f"{work} the truth", f"{size:.1%}", "2–8%", 0.02 <= size <= 0.08)
        for cause in ({"premarked": 0.03}, {"rounded": True})[: 1 if kind == KINDS[2] else 2]:
            yield Measurement(f"{work} with {next(iter(cause))}", f"{rejected(kind, **cause):.1%}")
