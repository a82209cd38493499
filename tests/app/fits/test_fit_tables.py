"""`fit` on counts and on estimates, against brute force and SciPy's distributions."""

import json

import numpy as np
import pytest
from paper_chain import moran, step_matrix
from reference import P53
from scipy import stats
from scipy.interpolate import CubicSpline, RectBivariateSpline

from cryptfate import CryptfateWarning, InputError, Parameters, fit, simulate_table

DROP = stats.chi2.ppf(0.95, 1) / 2
SMALL = {"n_sc": 3, "n_dc": 3}
# Here ρ_D rises with eta_mut to a peak near 0.64, and falls again.
PEAKED = {"n_sc": 4, "n_dc": 5, "r_mut": 1.06, "r_dc_mut": 3}
PEAKED |= {"u_wt": 0.46, "u_mut": 0.79, "eta_wt": 0.1}
# And here ρ_S rises from 0.21 to 0.30, and then falls to 0.05.
TWO_SIDED = SMALL | {"r_dc_mut": 8, "u_wt": 0.1, "u_mut": 0.1, "eta_wt": 0.1}


def chances(**values):
    """(ρ_S, ρ_D) by a dense solve of the paper's chain, which shares no code with the package."""
    p = Parameters(**values)
    step = step_matrix(p)
    inner = np.linalg.solve(np.eye(len(step) - 2) - step[1:-1, 1:-1], step[1:-1, -1])
    return inner[[p.n_dc, 0]]


def counts(fixed, total, **columns):
    return {"fixed": fixed, "total": total, **columns}


def both_starts(sc, dc, total):
    return [counts(sc, total, start="sc"), counts(dc, total, start="dc")]


def said(result, words):
    return any(words in text for text in result.warnings)


def span(estimate):
    return estimate.low, estimate.value, estimate.high


def grid_span(grid, log_likelihood):
    supported = grid[log_likelihood >= log_likelihood.max() - DROP]
    return supported.min(), grid[log_likelihood.argmax()], supported.max()


@pytest.fixture(scope="module")
def curve():
    """(ρ_S, ρ_D) of the small crypt against eta_mut."""
    etas = np.linspace(0, 1, 101)
    return CubicSpline(etas, [chances(eta_mut=eta, **SMALL) for eta in etas])


@pytest.mark.parametrize(
    ("sc", "dc", "total"), [(400, 90, 1000), (9, 1, 20), (160, 0, 500), (0, 0, 8), (8, 8, 8)]
)
def test_counts_match_a_brute_force_binomial_likelihood(curve, sc, dc, total):
    grid = np.linspace(0, 1, 20_001)
    log_l = stats.binom.logpmf([sc, dc], total, curve(grid).clip(0, 1)).sum(axis=1)
    result = fit(both_starts(sc, dc, total), **SMALL)
    estimate = result.estimates["eta_mut"]
    assert span(estimate) == pytest.approx(grid_span(grid, log_l), abs=1e-4)
    assert result.log_likelihood == pytest.approx(log_l.max(), abs=1e-4)
    assert result.aic == pytest.approx(2 - 2 * log_l.max(), abs=1e-3)
    assert estimate.at_bound == said(result, "at a bound") == (dc in (0, total))
    rarest = total * np.minimum(due := curve(estimate.value).clip(0, 1), 1 - due)
    assert said(result, "Fewer than 5") == (rarest[rarest > 1e-6].min() < 5)


def test_estimates_match_a_brute_force_gaussian_likelihood(curve):
    rows = [
        {"start": "sc", "fixation_probability": 0.40, "standard_error": 0.02},
        {"start": "dc", "fixation_probability": 0.07, "low": 0.07 - 0.0196, "high": 0.07 + 0.0196},
    ]
    grid = np.linspace(0, 1, 20_001)
    log_l = stats.norm.logpdf([0.40, 0.07], curve(grid), [0.02, 0.01]).sum(axis=1)
    result = fit(rows, **SMALL)
    assert span(result.estimates["eta_mut"]) == pytest.approx(grid_span(grid, log_l), abs=1e-4)
    assert result.log_likelihood == pytest.approx(log_l.max(), abs=1e-3)


def test_profiles_of_two_parameters_match_a_brute_force_grid():
    knots, grid = np.linspace(0.01, 0.99, 25), np.linspace(0.01, 0.99, 981)
    solved = np.array([[chances(eta_mut=e, u_mut=u, **SMALL) for u in knots] for e in knots])
    log_l = sum(
        stats.binom.logpmf(fixed, 1000, RectBivariateSpline(knots, knots, rho)(grid, grid))
        for fixed, rho in zip((400, 90), np.moveaxis(solved, 2, 0), strict=True)
    )
    result = fit(both_starts(400, 90, 1000), free="eta_mut,u_mut", **SMALL)
    for name, other_axis in (("eta_mut", 1), ("u_mut", 0)):
        expected = grid_span(grid, log_l.max(axis=other_axis))
        assert span(result.estimates[name]) == pytest.approx(expected, abs=2e-3)
    assert result.goodness_of_fit is None
    assert result.warnings == ()


@pytest.mark.parametrize(("eta", "total"), [(0.2, 10**12), (2e-8, 10**12), (1e-6, 10**9)])
def test_huge_counts_and_tiny_rates_keep_their_intervals(eta, total):
    fixed = round(total * chances(eta_mut=eta, **SMALL)[1])
    estimate = fit([counts(fixed, total, start="dc")], **SMALL).estimates["eta_mut"]
    low, best, high = (chances(eta_mut=value, **SMALL)[1] for value in span(estimate))
    error = np.sqrt(fixed * (1 - fixed / total)) / total
    assert best == pytest.approx(fixed / total, abs=error / 100)
    assert (high - low) / error == pytest.approx(2 * 1.96, rel=0.005)


@pytest.mark.parametrize(("eta", "total"), [(0.4, 10**4), (0.608, 10**12), (0.632, 10**12)])
def test_a_second_valley_is_found_however_narrow(eta, total):
    share = chances(eta_mut=eta, **PEAKED)[1]
    result = fit([counts(round(share * total), total)], start="dc", **PEAKED)
    estimate = result.estimates["eta_mut"]
    first, second = sorted([estimate.value, *estimate.other_values])
    assert estimate.low < first < 0.637 < second <= estimate.high
    assert first == pytest.approx(eta, abs=1e-3)
    assert said(result, "More than one value fits")


def test_a_narrow_valley_in_a_corner_is_found():
    truth = {"eta_mut": 0.024, "u_mut": 0.076}
    held = {"n_sc": 2, "n_dc": 5, "r_mut": 0.8, "r_dc_mut": 3, "eta_wt": 0.5}
    sc, dc = np.round(1e6 * chances(**truth, **held)).astype(int).tolist()
    result = fit(both_starts(sc, dc, 10**6), free=list(truth), **held)
    for name, estimate in result.estimates.items():
        assert pytest.approx(truth[name], rel=0.01) in (estimate.value, *estimate.other_values)


def test_data_finer_than_the_search_are_named_and_close_bounds_resolve_them():
    table = both_starts(*np.round(1e12 * chances(eta_mut=5e-9, **SMALL)).tolist(), 10**12)
    question = {"free": "eta_mut,r_mut", **SMALL}
    assert said(fit(table, **question), "eta_mut is narrower than the search resolves")
    result = fit(table, bounds={"eta_mut": (0, 1e-7), "r_mut": (0.99, 1.01)}, **question)
    low, value, high = span(result.estimates["eta_mut"])
    assert value / 5e-9 == pytest.approx(1, rel=1e-3)
    assert (high - low) / value == pytest.approx(2 * 1.96 / table[1]["fixed"] ** 0.5, rel=0.01)
    assert result.warnings == ()


def test_the_p53_interval_reaches_zero_and_says_so():
    with pytest.warns(CryptfateWarning) as raised:
        result = fit(observed=0.343, low=0.26, high=0.44, **P53)
    assert [str(warning.message) for warning in raised] == list(result.warnings)
    estimate = result.estimates["eta_mut"]
    assert span(estimate) == pytest.approx((0, 0.0797, 1), abs=1e-4)
    assert said(result, "reaches eta_mut = 0: the data are consistent with no dedifferentiation")
    z = (0.343 - moran(0.96 * 0.75 / 0.5, 1, 10)) / (0.09 / stats.norm.ppf(0.975))
    assert estimate.p_value_zero == pytest.approx(stats.norm.sf(z))


def test_data_below_the_null_are_no_evidence_against_it():
    assert fit(observed=0.3, standard_error=0.01, **P53).estimates["eta_mut"].p_value_zero == 1


def test_the_test_of_zero_is_two_sided_where_eta_can_also_lower_the_probability():
    null = chances(**TWO_SIDED)[0]
    result = fit(observed=null - 0.018, standard_error=0.01, **TWO_SIDED)
    assert result.estimates["eta_mut"].p_value_zero == pytest.approx(2 * stats.norm.sf(1.8))


@pytest.mark.parametrize("uncertainty", [{}, {"low": 0.26, "high": 0.44}])
def test_eta_and_u_cannot_be_told_apart_by_one_observation(uncertainty):
    result = fit(observed=0.343, **uncertainty, free="eta_mut,u_mut", r_mut=0.96)
    assert said(result, "eta_mut and u_mut are not identifiable")
    assert not any(estimate.identifiable for estimate in result.estimates.values())
    panel = result.plot().axes[0]
    assert "eta_mut" in panel.get_xlabel()
    assert "u_mut" in panel.get_ylabel()
    etas, us = panel.collections[-1].get_paths()[0].vertices.T
    order = np.argsort(etas)
    ridge = np.interp([0.023, 0.0797, 0.206, 0.827], etas[order], us[order])
    assert ridge == pytest.approx([0.225, 0.25, 0.3, 0.5], abs=2e-3)


def test_two_rates_that_act_only_as_a_ratio_are_not_identifiable_by_any_number_of_rows():
    result = fit(both_starts(400, 90, 1000), free="r_mut,r_wt", eta_mut=0.2, bootstrap=100, **SMALL)
    assert said(result, "r_mut and r_wt are not identifiable")
    assert said(result, "no bootstrap")
    assert result.goodness_of_fit.degrees_of_freedom == 1


def test_a_parameter_without_effect_does_not_spoil_the_other():
    alone = fit([counts(400, 1000)], free="r_mut", **SMALL).estimates["r_mut"]
    result = fit([counts(400, 1000)], free="r_mut,r_dc_wt", **SMALL)
    assert span(result.estimates["r_mut"]) == pytest.approx(span(alone), rel=1e-4)
    assert [estimate.identifiable for estimate in result.estimates.values()] == [True, False]
    assert said(result, "r_dc_wt is not identifiable")


def test_bounds_hold_the_estimate_and_are_named():
    result = fit([counts(400, 1000)], bounds={"eta_mut": (0.01, 0.1)}, **SMALL)
    estimate = result.estimates["eta_mut"]
    assert (estimate.value, estimate.high, estimate.p_value_zero) == (0.1, 0.1, None)
    assert said(result, "eta_mut = 0.1 is at a bound: the upper end")


def test_separate_conditions_are_their_own_fits_and_a_shared_one_pools_them():
    rows = [counts(380, 1000, condition="healthy"), counts(450, 1000, condition="colitis")]
    separate = fit(rows, separate="eta_mut", **SMALL)
    for row in rows:
        alone = fit([row], **SMALL).estimates["eta_mut"]
        assert span(separate.estimates[f"eta_mut[{row['condition']}]"]) == span(alone)
    shared, pooled = (fit(table, **SMALL) for table in (rows, [counts(830, 2000)]))
    assert span(shared.estimates["eta_mut"]) == pytest.approx(
        span(pooled.estimates["eta_mut"]), rel=1e-4
    )


def test_a_shared_and_a_separate_parameter_are_fitted_together_and_a_row_can_hold_one():
    truth = {"r_mut": 1.2, "eta_mut[a]": 0.1, "eta_mut[b]": 0.4}
    rows = [counts(round(1e5 * moran(1.2, 1, 3)), 10**5, condition="control", eta_mut=0)]
    for condition in "ab":
        share = chances(r_mut=1.2, eta_mut=truth[f"eta_mut[{condition}]"], **SMALL)[1]
        rows.append(counts(round(1e5 * share), 10**5, condition=condition, start="dc"))
    result = fit(rows, free="r_mut,eta_mut", separate="eta_mut", **SMALL)
    assert {n: e.value for n, e in result.estimates.items()} == pytest.approx(truth, rel=1e-3)


def test_the_test_of_fit_is_the_g_test_and_names_replicates_that_disagree():
    fixed = np.array([360, 460, 400])
    result = fit([counts(k, 1000) for k in fixed.tolist()], **SMALL)
    g_test = stats.chi2_contingency([fixed, 1000 - fixed], lambda_="log-likelihood")
    test = result.goodness_of_fit
    assert (test.deviance, test.degrees_of_freedom, test.p_value) == pytest.approx(
        (g_test.statistic, g_test.dof, g_test.pvalue)
    )
    assert said(result, "does not fit")
    assert said(result, f"too narrow by a factor of about {np.sqrt(g_test.statistic / 2):.1f}")


@pytest.mark.parametrize("fixed", [0, 50])
def test_counts_far_out_of_reach_are_not_to_be_quoted(fixed):
    result = fit([counts(fixed, 50)], **P53)
    assert said(result, "do not quote")
    assert said(result, "can only give fixation probabilities from 0.3137 to 0.4225")


def test_a_count_that_is_impossible_is_refused():
    with pytest.raises(InputError, match=r"row 2\) is out of reach.*always 0"):
        fit(both_starts(30, 5, 100), free="r_mut", **SMALL)


def test_a_lopsided_interval_is_named():
    assert said(fit(observed=0.4, low=0.39, high=0.5, **SMALL), "lopsided")


def test_models_are_ranked_by_their_own_aic():
    table = both_starts(400, 90, 1000)
    versus = [{"free": "r_mut"}, {"free": "r_mut,eta_mut"}, {"eta_mut": 0.5}]
    result = fit(table, versus=versus, **SMALL)
    ranked = {model.model: model for model in result.comparison}
    assert list(ranked) == ["this fit", "free=r_mut,eta_mut", "eta_mut=0.5", "free=r_mut"]
    held = stats.binom.logpmf([400, 90], 1000, chances(eta_mut=0.5, **SMALL)).sum()
    saturated = stats.binom.logpmf([400, 90], 1000, [0.4, 0.09]).sum()
    assert ranked["eta_mut=0.5"].aic == pytest.approx(-2 * held)
    assert ranked["free=r_mut,eta_mut"].aic == pytest.approx(4 - 2 * saturated)
    assert (ranked["free=r_mut"].aic, ranked["free=r_mut"].held) == (np.inf, {"eta_mut": 0})
    first, second = result.comparison[:2]
    assert second.weight / first.weight == pytest.approx(np.exp((result.aic - second.aic) / 2))
    assert "impossible" in result.details()


def test_the_bootstrap_is_seeded_and_meets_the_binomial_quantiles(curve):
    def ends(seed):
        estimate = fit([counts(90, 1000, start="dc")], bootstrap=1000, seed=seed, **SMALL).estimates
        return estimate["eta_mut"].bootstrap_low, estimate["eta_mut"].bootstrap_high

    found = ends(1)
    assert found == ends(1) != ends(2)
    quantiles = stats.binom.ppf([0.025, 0.975], 1000, 0.09)
    assert 1000 * curve(found)[:, 1] == pytest.approx(quantiles, abs=2)


def test_the_interval_covers_a_known_eta():
    """Each likely count is fitted and weighed by its chance, so there is no sampling error."""
    outcomes = stats.binom(200, chances(eta_mut=0.3, **SMALL)[1])
    covered = 0
    for fixed in range(int(outcomes.ppf(0.001)), int(outcomes.ppf(0.999)) + 1):
        estimate = fit([counts(fixed, 200)], start="dc", **SMALL).estimates["eta_mut"]
        covered += outcomes.pmf(fixed) * (estimate.low <= 0.3 <= estimate.high)
    assert 0.93 <= covered <= 0.97


def test_the_interval_covers_a_known_eta_in_simulated_tables():
    design = {"clones": 500, "start": ["sc", "dc"], "eta_mut": 0.2, **SMALL}
    fits = (fit(simulate_table(seed=seed, **design), **SMALL) for seed in range(60))
    covered = sum(f.estimates["eta_mut"].low <= 0.2 <= f.estimates["eta_mut"].high for f in fits)
    assert 53 <= covered < 60


@pytest.mark.parametrize(
    "question",
    [
        {"observed": 0.4, "low": 0.35, "high": 0.45, "bootstrap": 100, "versus": {"free": "r_mut"}},
        {"observed": 0.4, "method": "simulate", "runs": 2000, "bounds": {"eta_mut": (0, 0.9)}},
        {
            "table": [
                {"condition": "1", "start": "1,1", "fixed": 50, "total": 100, "u_mut": 1 / 3},
                {"condition": "b", "fixation_probability": 0.4, "standard_error": 0.1 / 3},
            ],
            "separate": "eta_mut",
        },
    ],
)
def test_provenance_regenerates_the_result(question):
    saved = json.loads(json.dumps(fit(**question, **SMALL).to_dict(), allow_nan=False))
    assert fit(**saved["provenance"]["inputs"]).to_dict() == saved


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "nothing to fit"),
        ({"table": 0.3}, "give it as observed"),
        ({"table": [0.3]}, "not a list of rows"),
        ({"table": [counts(1, 2)], "observed": 0.3}, "beside a table"),
        ({"table": [counts(1, 2), {"fixation_probability": 0.3}]}, "row 2: the value has no unc"),
        ({"table": [counts(1, 2, eta_mut=0.1)]}, "every row of the table gives eta_mut"),
        ({"table": [counts(1, 2, start="11,0")]}, "row 1: start = 11,0 is larger"),
        ({"table": [counts(1, 2)], "separate": "eta_mut"}, "needs conditions"),
        ({"observed": 34.3}, "observed = 34.3 is above 1"),
        ({"observed": 0.3, "low": 0.2}, "high is missing"),
        ({"observed": 0.3, "standard_error": 1e-200}, "finer than a fit can resolve"),
        ({"observed": 0.3, "free": []}, "names nothing to fit"),
        ({"observed": 0.3, "free": "etta"}, "Choose from"),
        ({"observed": 0.3, "free": "n_sc"}, "whole number"),
        ({"observed": 0.3, "etta": 0.1}, "Unknown parameter"),
        ({"observed": 0.3, "method": "exakt"}, "Did you mean 'exact'"),
        ({"observed": 0.3, "bounds": {"u_mut": (0, 1)}}, "not free"),
        ({"observed": 0.3, "bounds": {"eta_mut": (0.5, 0.1)}}, "empty"),
        ({"observed": 0.3, "bounds": {"eta_mut": (0, 2)}}, "above 1"),
        ({"observed": 0.3, "bootstrap": 200}, "needs data with an uncertainty"),
        ({"table": [counts(1, 2)], "bootstrap": 10**9}, "above the limit"),
        ({"table": [counts(1, 2)], "versus": [{"r_mut": -1}]}, "versus r_mut=-1: r_mut"),
        (
            {"table": [counts(1, 2, condition=f"c{n}") for n in range(410)], "separate": "eta_mut"}
            | {"free": "eta_mut,r_mut"},
            "411 values would be fitted together",
        ),
    ],
)
def test_bad_input_is_named(question, message):
    with pytest.raises(InputError, match=message):
        fit(**question)
