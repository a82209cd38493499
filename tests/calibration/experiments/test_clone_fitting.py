"""Estimates, intervals and the test of fit, against a likelihood that is written out again here."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq, minimize
from scipy.special import xlogy
from scipy.stats import kstest

from cryptfate import fit_clones
from cryptfate.calibration.experiments.clones.experiment import CONVENTIONS
from cryptfate.calibration.experiments.clones.posing import pose_control
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification
from cryptfate.moran.inputs import Inputs

DAYS = np.array([4.0, 10, 21])
DROP = 1.920729  # half the 95% point of χ² with one degree of freedom
LIMITS = {"replacement_rate": (0.005, 2), "lag": (0, 3.99), "p_replace": (0.01, 0.99)}


@cache
def spread(n_sc):
    """Sizes into eighths, by cutting each size's share of the circle into fine pieces."""
    sizes, bins = (n_sc, 8) if n_sc >= 8 else (n_sc - 1, 7)
    shares, pieces = np.zeros((n_sc, 8)), np.arange(sizes * bins)
    np.add.at(shares, (pieces // bins, pieces // sizes), 1 / bins)
    shares[-1, -1] = 1 if n_sc < 8 else shares[-1, -1]
    return shares


def chances(n_sc, replacement_rate, lag, p_replace=0.5):
    generator = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        generator[size, size - 1 : size + 2] = 2 * (1 - p_replace), -2, 2 * p_replace
    alive = expm(generator * replacement_rate * (DAYS - lag)[:, None, None])[:, 1, 1:]
    return alive @ spread(n_sc) / alive.sum(axis=1, keepdims=True)


def drawn(generator, clones, *truth):
    return CloneTable("simulated", DAYS, generator.multinomial(clones, chances(*truth)))


def analysed(control, mutant, **options):
    control, mutant = (
        pd.DataFrame({"eighths": range(1, 9)} | dict(zip(DAYS, table.counts, strict=True)))
        for table in (control, mutant)
    )
    return fit_clones(control, mutant=mutant, **options)


def lowest_cost(control, mutant, sizes, **held):
    """The least −log L of the tables over `sizes` and all that is not held."""
    names = [name for name in list(LIMITS)[: 3 if mutant else 2] if name not in held]

    def cost(point, n_sc):
        values = dict(zip(names, point, strict=True)) | held
        total = xlogy(mutant.counts, chances(n_sc, **values)).sum() if mutant else 0
        values["p_replace"] = 0.5
        return -total - (xlogy(control.counts, chances(n_sc, **values)).sum() if control else 0)

    def search(n_sc):
        first = {"replacement_rate": n_sc**2 / 250, "lag": 1, "p_replace": 0.6}
        start, bounds = ([each[name] for name in names] for each in (first, LIMITS))
        return (
            minimize(cost, start, (n_sc,), bounds=bounds, tol=1e-11).fun
            if names
            else cost([], n_sc)
        )

    return min(map(search, sizes))


@pytest.fixture(scope="module")
def question():
    generator = np.random.default_rng(3)
    control, mutant = (drawn(generator, 70, 6, 0.15, 1.5, p) for p in (0.5, 0.65))
    return SimpleNamespace(control=control, mutant=mutant)


@pytest.fixture(scope="module")
def analysis(question):
    return analysed(question.control, question.mutant)


def test_each_stem_cell_number_gets_its_best_fit(question, analysis):
    fitted = {row.n_sc: row.log_likelihood for row in analysis.support}
    costs = {n_sc: lowest_cost(question.control, None, [n_sc]) for n_sc in range(4, 15)}
    for n_sc, cost in costs.items():
        assert -fitted[n_sc] == pytest.approx(cost, abs=1e-4)
    supported = [n_sc for n_sc, cost in costs.items() if cost < min(costs.values()) + DROP]
    estimate = analysis.estimates["n_sc"]
    assert (estimate.low, estimate.high) == (supported[0], supported[-1])
    assert estimate.low < estimate.high  # so that the intervals below span several numbers


@pytest.mark.parametrize("name", LIMITS)
def test_an_interval_ends_where_the_profile_over_all_else_has_dropped(question, analysis, name):
    tables = question.control, question.mutant if name == "p_replace" else None
    best, estimate = lowest_cost(*tables, range(4, 12)), analysis.estimates[name]
    for end in (estimate.low, estimate.high):
        drop = lowest_cost(*tables, range(4, 12), **{name: end}) - best
        assert drop == pytest.approx(DROP, abs=2e-3) if end else drop < DROP


def test_the_fixation_interval_is_a_profile_too(question, analysis):
    def p_replace(n_sc, fixation):
        return brentq(lambda p: 1 / np.polyval([1] * n_sc, 1 / p - 1) - fixation, 0.01, 0.99)

    tables, estimate = (
        (question.control, question.mutant),
        analysis.estimates["fixation_probability"],
    )
    for end in (estimate.low, estimate.high):
        cost = min(lowest_cost(*tables, [n], p_replace=p_replace(n, end)) for n in range(4, 12))
        assert cost + analysis.log_likelihood == pytest.approx(DROP, abs=2e-3)


def test_holding_the_control_profiles_the_mutant_alone(question, analysis):
    held = analysed(question.control, question.mutant, hold_control=True)
    estimate, timing = held.estimates["p_replace"], dict(held.shared)
    sizes = [timing.pop("n_sc")]
    costs = [
        lowest_cost(None, question.mutant, sizes, **timing, p_replace=value)
        for value in (estimate.value, estimate.low, estimate.high)
    ]
    assert costs == pytest.approx(np.array([0, DROP, DROP]) - held.log_likelihood, abs=1e-3)
    carried = analysis.estimates["p_replace"]
    assert carried.low < estimate.low < estimate.high < carried.high


def test_intervals_cover_the_truth():
    """The quick version of benchmarks/clones.py."""
    generator, covered = np.random.default_rng(0), 0
    for _ in range(40):
        control, mutant = (drawn(generator, 100, 5, 0.1, 1, p) for p in (0.5, 0.6))
        estimate = analysed(control, mutant, n_sc=5, lag=1).estimates["p_replace"]
        covered += estimate.low < 0.6 < estimate.high
    assert covered >= 35


@pytest.mark.parametrize("clones", [15, 300])
def test_p_values_of_fit_are_uniform_under_the_model_even_in_sparse_bins(clones):
    generator, asked = (
        np.random.default_rng(clones),
        Specification.choose(CONVENTIONS, {"n_sc": 8}, Inputs({})),
    )

    def p_value():
        return search(pose_control(asked, drawn(generator, clones, 8, 0.15, 1))).goodness().p_value

    assert kstest([p_value() for _ in range(100)], "uniform").pvalue > 0.01
