"""`fit` on values without uncertainty, which are matched exactly."""

import pickle

import pytest
from paper_chain import moran
from reference import P53

from cryptfate import InputError, fit, fixation

SMALL = {"n_sc": 4, "n_dc": 5}
# Here ρ_D peaks near eta_mut = 0.64, so that values just below the peak have two solutions.
PEAKED = SMALL | {"r_mut": 1.06, "r_dc_mut": 3, "u_wt": 0.46, "u_mut": 0.79, "eta_wt": 0.1}


def rho(**settings):
    return fixation(**settings).fixation_probability


@pytest.mark.parametrize(
    ("model", "eta"),
    [({"method": "analytic"}, 0.1201), ({}, 0.0797), ({"structure": "two-ring"}, 0.0709)],
)
def test_the_p53_observation_gives_the_known_eta_and_no_interval(model, eta):
    result = fit(observed=0.343, **model, **P53)
    estimate = result.estimates["eta_mut"]
    assert estimate.value == pytest.approx(eta, abs=5e-5)
    assert estimate.low is estimate.high is estimate.p_value_zero is result.aic is None
    assert "no interval" in repr(result)
    assert ["approximation" in text for text in result.warnings] == [True] * ("method" in model)


@pytest.mark.parametrize(("u_mut", "eta"), [(0.225, 0.023), (0.3, 0.206), (0.5, 0.827)])
def test_the_estimate_rests_on_u_mut(u_mut, eta):
    result = fit(observed=0.343, **P53 | {"u_mut": u_mut})
    assert result.estimates["eta_mut"].value == pytest.approx(eta, abs=5e-4)
    assert result.held["u_mut"] == u_mut


def test_a_value_out_of_reach_is_an_error_with_the_range():
    with pytest.raises(InputError, match=r"out of reach.*0\.3538 to 0\.4347") as caught:
        fit(observed=0.343, r_mut=0.96, u_mut=0.2)
    ends = moran(0.96 * 0.8 / 0.5, 1, 10), rho(r_mut=0.96, u_mut=0.2, eta_mut=1)
    assert pickle.loads(pickle.dumps(caught.value)).reachable == pytest.approx(ends)


@pytest.mark.parametrize(
    "question",
    [
        {"observed": 1, "free": "r_mut"},
        {"observed": 0.9, "free": "eta_mut,u_mut"},
        {"observed": 0.2, "free": "r_dc_mut"},
        {"observed": 0.343, "bounds": {"eta_mut": (0, 0.01)}},
        {"table": [{"fixation_probability": 0.8}, {"fixation_probability": 0.9}]},
    ],
)
def test_nothing_out_of_reach_is_returned_as_a_fit(question):
    with pytest.raises(InputError, match="out of reach"):
        fit(**question, **SMALL)


@pytest.mark.parametrize(
    "name", ["r_wt", "r_mut", "r_dc_wt", "r_dc_mut", "u_wt", "u_mut", "eta_wt", "eta_mut"]
)
def test_any_rate_is_recovered(name):
    held = SMALL | {"eta_mut": 0.2, "eta_wt": 0.1}
    estimate = fit(observed=rho(**held | {name: 0.7}), free=name, **held).estimates[name]
    assert pytest.approx(0.7, rel=1e-5) in (estimate.value, *estimate.other_values)


@pytest.mark.parametrize("ratio", [0.01, 0.9, 30])
def test_a_division_rate_inverts_the_moran_formula_at_any_magnitude(ratio):
    result = fit(observed=moran(ratio, 1, 10), free="r_mut")
    assert result.estimates["r_mut"].value == pytest.approx(ratio, rel=1e-5)


@pytest.mark.parametrize("eta", [0.4, 0.63])
def test_two_solutions_are_both_reported(eta):
    observed = rho(start="dc", eta_mut=eta, **PEAKED)
    result = fit(observed=observed, start="dc", **PEAKED)
    estimate = result.estimates["eta_mut"]
    (other,) = estimate.other_values
    assert estimate.value == pytest.approx(eta, rel=1e-3)
    assert other > eta + 0.005
    assert rho(start="dc", eta_mut=other, **PEAKED) == pytest.approx(observed, rel=1e-6)
    assert "More than one value fits" in result.warnings[0]


def test_a_parameter_without_effect_is_not_identifiable():
    result = fit(observed=0.1, free="r_dc_mut")
    assert not result.estimates["r_dc_mut"].identifiable
    assert "does not change with it" in result.warnings[0]


def test_two_values_fix_two_rates():
    truth = {"eta_mut": 0.3, "u_mut": 0.4}
    rows = [
        {"start": start, "fixation_probability": rho(start=start, **truth, **SMALL)}
        for start in ("sc", "dc")
    ]
    result = fit(rows, free=list(truth), **SMALL)
    assert {name: e.value for name, e in result.estimates.items()} == pytest.approx(truth, rel=1e-4)
    assert result.warnings == ()


def test_values_that_disagree_give_a_compromise_and_say_so():
    result = fit([{"fixation_probability": 0.34}, {"fixation_probability": 0.36}], **P53)
    assert result.rows[0].fitted == pytest.approx(0.35)
    assert "compromise" in result.warnings[0]
