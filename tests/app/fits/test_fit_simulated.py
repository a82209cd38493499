"""`fit` through a simulator, against the exact fit."""

import numpy as np
import pytest

from cryptfate import fit

SMALL = {"n_sc": 3, "n_dc": 3}
SIMULATE = {"method": "simulate", "workers": 1, **SMALL}
TABLE = [{"start": "sc", "fixed": 400, "total": 1000}, {"start": "dc", "fixed": 90, "total": 1000}]


def eta(*table, **options):
    return fit(*table, **options).estimates["eta_mut"]


@pytest.mark.parametrize("data", [{"observed": 0.09, "start": "dc"}, {"table": TABLE}])
def test_the_monte_carlo_error_is_the_spread_between_seeds(data):
    found = [eta(**data, runs=2000, seed=10 * seed, **SIMULATE) for seed in range(16)]
    values = np.array([estimate.value for estimate in found])
    error = np.mean([estimate.monte_carlo_error for estimate in found])
    assert values.std(ddof=1) == pytest.approx(error, rel=0.45)
    assert values.mean() == pytest.approx(eta(**data, **SMALL).value, abs=3 * error / 4)


def test_a_seed_repeats_the_fit_on_any_number_of_workers():
    options = SIMULATE | {"runs": 5000, "seed": 1}
    assert eta(TABLE, **options) == eta(TABLE, **options | {"workers": 2})


def test_the_interval_widens_by_the_noise_of_the_simulator():
    exact = eta(TABLE, **SMALL)
    found = [eta(TABLE, runs=1000, seed=10 * seed, **SIMULATE) for seed in range(6)]
    width = np.mean([estimate.high - estimate.low for estimate in found])
    assert width == pytest.approx(np.sqrt(2) * (exact.high - exact.low), rel=0.15)


def test_noise_is_no_evidence_and_is_named():
    result = fit([{"fixed": 333_333, "total": 10**6}], runs=200, seed=1, **SIMULATE)
    assert result.estimates["eta_mut"].low == 0
    assert result.estimates["eta_mut"].p_value_zero > 0.05
    assert any("Monte Carlo error" in text for text in result.warnings)


def test_runs_that_are_cut_off_are_named():
    result = fit(TABLE, runs=1000, seed=1, max_steps=50, **SIMULATE)
    assert any("fitted values" in text and "cut off" in text for text in result.warnings)
    assert any("end of its interval may be biased" in text for text in result.warnings)


def test_the_agent_model_can_be_fitted():
    question = {"observed": 0.2, "start": "dc", "n_sc": 2, "n_dc": 1}
    found = eta(**question, method="agents", runs=60, seed=1, workers=1)
    assert found.value == pytest.approx(eta(**question).value, abs=3 * found.monte_carlo_error)
