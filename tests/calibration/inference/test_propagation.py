"""Intervals from a few solves, against those from a solve at every draw."""

import numpy as np
import pytest

from cryptfate.calibration.inference.propagation import Answer, propagate

GENERATOR = np.random.default_rng(1)
SIZES = GENERATOR.integers(4, 20, 2000)
RATES = 0.004 * SIZES**2 * GENERATOR.lognormal(0, 0.1, 2000)  # on a ridge, as λ and N are
CHANCES = GENERATOR.normal(0.1, 0.08, 2000).clip(0, 1)  # a tenth of them at the bound
DRAWS = {"n": SIZES, "rate": RATES, "chance": CHANCES, "same_chance": CHANCES}
DAYS = np.linspace(0, 200, 21)


def curve(k):
    return (CHANCES[k] + 1 / SIZES[k]) * -np.expm1(-6 * RATES[k] * DAYS / SIZES[k] ** 2)


def test_a_few_solves_give_the_quantiles_of_all():
    solved = []
    ends, unsettled, _ = propagate(
        DRAWS, lambda k: solved.append(k) or Answer({"curve": curve(k)}), {"curve": DAYS.shape}
    )
    exact = np.quantile([curve(k) for k in range(2000)], [0.025, 0.975], axis=0)
    assert (np.abs(ends["curve"] - exact) <= 0.02 * (exact[1] - exact[0])).all()
    assert (unsettled, len(solved) < 150) == ([], True)


@pytest.mark.parametrize(("runs", "noisy"), [(100, ["p"]), (10**6, [])])
def test_ends_that_owe_much_to_a_simulation_are_named(runs, noisy):
    def solve(k):
        p = np.random.default_rng(k).binomial(runs, 0.1 / SIZES[k]) / runs
        return Answer({"p": p}, {"p": (p * (1 - p) / runs) ** 0.5})

    assert propagate(DRAWS, solve, {"p": ()}).noisy == noisy


def test_an_answer_that_is_not_smooth_is_named():
    noise = np.random.default_rng(2).standard_cauchy((2000, 30))
    _, unsettled, _ = propagate(
        DRAWS, lambda k: Answer({"rough": noise[k], "n": SIZES[k]}), {"rough": (30,), "n": ()}
    )
    assert unsettled == ["rough"]


def test_an_answer_that_many_draws_lack_has_no_interval():
    def solve(k):
        return Answer({"time": None if SIZES[k] > 16 else RATES[k], "rate": RATES[k]})

    ends, *_ = propagate(DRAWS, solve, {"time": (), "rate": ()})
    assert np.isnan(ends["time"]).all()
    assert ends["rate"] == pytest.approx(np.quantile(RATES, [0.025, 0.975]))


@pytest.mark.parametrize("sizes", [np.full(100, 5), np.repeat([5, 6], [90, 10])])
def test_draws_of_few_values_are_each_solved_once(sizes):
    solved = []
    ends, unsettled, _ = propagate(
        {"n": sizes}, lambda k: solved.append(k) or Answer({"p": 1 / sizes[k]}), {"p": ()}
    )
    assert ends["p"] == pytest.approx([1 / sizes.max(), 1 / 5])
    assert (len(solved), unsettled) == (len(set(sizes)), [])
