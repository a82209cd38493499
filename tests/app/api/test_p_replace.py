"""The one-ring model's P_R and λ, as a crypt."""

import numpy as np
import pytest
from scipy.linalg import expm

import cryptfate
from cryptfate.calibration.models.one_ring import Arc


@pytest.mark.parametrize(("n_sc", "p"), [(5, 0.78), (5, 0.3), (7, 1), (12, 0.5), (30, 0.6)])
def test_the_chance_and_the_days_are_those_of_one_ring(n_sc, p):
    result = cryptfate.fixation(p_replace=p, n_sc=n_sc, replacement_rate=0.1)
    arc = Arc.winning(n_sc, p)
    assert result.fixation_probability == pytest.approx(arc.fixation_probability(), rel=1e-6)
    assert result.mean_conversion_days == pytest.approx(arc.conversion() / 0.1, rel=1e-6)
    assert result.median_conversion_days < result.mean_conversion_days < result.mean_fixation_days
    assert (result.structure, result.parameters.n_dc) == ("two-ring", n_sc)
    assert (result.one_ring.p_replace, result.one_ring.replacement_rate) == (p, 0.1)
    assert "λ = 0.1 a day" in repr(result)
    again = cryptfate.fixation(**result.provenance["inputs"])
    assert again.to_dict() == result.to_dict()


def test_a_mutant_that_never_wins_is_lost():
    assert cryptfate.fixation(p_replace=0, n_sc=5, replacement_rate=0.1).fixation_probability == 0


@pytest.mark.parametrize("n_sc", [5, 16])
def test_the_stem_cells_of_a_time_course_are_exact_at_any_size(n_sc):
    asked = {"p_replace": 0.7, "n_sc": n_sc, "replacement_rate": 0.2, "runs": 2000}
    course = cryptfate.time_course(days=[10, 90], **asked)
    rates = 0.28 * np.eye(n_sc + 1, k=1) + 0.12 * np.eye(n_sc + 1, k=-1)
    rates[[0, -1]] = 0
    sizes = np.array([expm((rates - np.diag(rates.sum(axis=1))) * day)[1] for day in (10, 90)])
    assert course.converted == pytest.approx(sizes[:, -1], rel=1e-6)
    assert course.in_niche == pytest.approx(1 - sizes[:, 0])
    assert (course.fixed <= course.converted).all()


def test_simulated_times_of_a_large_ring_agree_with_the_chain():
    asked = {"p_replace": 0.6, "n_sc": 8, "replacement_rate": 0.1}
    quick, exact = cryptfate.fixation(**asked), cryptfate.fixation(**asked, method="exact")
    assert exact.fixation_days_error is None
    margin = 3 * quick.fixation_days_error
    assert quick.mean_fixation_days == pytest.approx(exact.mean_fixation_days, abs=margin)


def test_times_that_are_long_only_in_the_held_cells_are_explained():
    (doubt,) = cryptfate.fixation(p_replace=0.999, n_sc=6, replacement_rate=0.1).diagnostics
    assert "held rates" in doubt.text


@pytest.mark.parametrize(
    "other",
    [
        *({"r_mut": 2}, {"r_wt": 2}, {"u_mut": 0.3}, {"eta_mut": 0.1}, {"eta_wt": 0.1}),
        *({"structure": "well-mixed"}, {"update": "death-birth"}),
    ],
)
def test_a_contradiction_is_refused_by_name(other):
    with pytest.raises(cryptfate.InputError, match=f"p_replace = 0.7 contradicts {min(other)}"):
        cryptfate.fixation(p_replace=0.7, **other)


def test_what_agrees_with_it_is_taken():
    asked = {"p_replace": 0.7, "n_sc": 4, "replacement_rate": 0.1}
    agreeing = {"structure": "two-ring", "eta_mut": 0, "u_wt": 0.2, "u_mut": 0.2, "n_dc": 6}
    days = cryptfate.fixation(**asked, **agreeing).mean_conversion_days
    assert days == pytest.approx(cryptfate.fixation(**asked).mean_conversion_days)
