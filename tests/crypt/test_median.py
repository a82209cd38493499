"""The median time to conversion."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import cryptfate

RINGS = {"structure": "two-ring", "n_sc": 4, "n_dc": 4, "r_mut": 1.5, "replacement_rate": 0.2}


def test_two_stem_cells_convert_after_an_exponential_time():
    result = cryptfate.fixation(**RINGS | {"n_sc": 2})
    assert result.median_conversion_days == pytest.approx(math.log(2) / (0.2 * (1 + 1.5)))


@pytest.mark.parametrize("n_sc", [5, 30])
def test_half_of_the_arcs_that_close_have_closed_by_the_median(n_sc):
    result = cryptfate.fixation(**RINGS | {"n_sc": n_sc, "n_dc": n_sc})
    rates = 0.3 * np.eye(n_sc + 1, k=1) + 0.2 * np.eye(n_sc + 1, k=-1)
    rates[[0, -1]] = 0
    closed = expm((rates - np.diag(rates.sum(axis=1))) * result.median_conversion_days)[1, -1]
    assert closed == pytest.approx(result.conversion_probability / 2, rel=1e-7)
    assert "median time to conversion" in repr(result)


@pytest.mark.parametrize(
    "crypt",
    [
        RINGS | {"eta_wt": 0.3, "eta_mut": 0.2},
        RINGS | {"structure": "well-mixed", "start": "dc", "during": "2:9 eta=0.4"},
        RINGS | {"structure": "belt", "columns": 2, "swap_wt": 0.3, "swap_mut": 0.3},
    ],
)
def test_the_simulated_median_agrees_with_the_exact_one(crypt):
    simulated = cryptfate.fixation(**crypt, method="simulate", runs=40_000, seed=1)
    error = simulated.median_conversion_days_error
    assert 0.5 < error / simulated.conversion_days_error < 2
    exact = cryptfate.fixation(**crypt).median_conversion_days
    assert simulated.median_conversion_days == pytest.approx(exact, abs=4 * error)


def test_the_agents_give_a_median():
    agents = cryptfate.fixation(**RINGS, method="agents", runs=150, seed=1, workers=1)
    exact = cryptfate.fixation(**RINGS).median_conversion_days
    margin = 4 * agents.median_conversion_days_error
    assert agents.median_conversion_days == pytest.approx(exact, abs=margin)


def test_the_median_at_a_precision_does_not_depend_on_the_workers():
    asked = RINGS | {"method": "simulate", "precision": 0.002, "seed": 1}
    one, three = (cryptfate.fixation(**asked, workers=workers) for workers in (1, 3))
    assert one.median_conversion_days == three.median_conversion_days


def test_a_crypt_that_begins_converted_or_never_converts():
    assert cryptfate.fixation(**RINGS, start="4,0").median_conversion_days == 0
    assert cryptfate.fixation(**RINGS, start="dc").median_conversion_days is None


def test_a_median_past_the_limit_is_withheld_by_name(monkeypatch):
    monkeypatch.setattr("cryptfate.moran.exact.median._MOST_WORK", 1)
    result = cryptfate.fixation(**RINGS)
    assert result.median_conversion_days is None
    assert [each.code for each in result.diagnostics] == ["median_withheld"]


def test_the_median_leaves_a_seeds_runs_as_release_0_2_0_made_them():
    crypt = {"n_sc": 4, "n_dc": 4, "r_mut": 1.5, "replacement_rate": 0.1}
    result = cryptfate.fixation(**crypt, method="simulate", runs=5000, seed=1)
    assert result.mean_conversion_days == pytest.approx(22.82279469629756, rel=1e-12)
