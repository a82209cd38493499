import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import cryptfate
from cryptfate import InputError, fit, fit_clones
from cryptfate.calibration.experiments.clones.scoring import bin_shares
from cryptfate.calibration.inference import sampler

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

COUNTS = [{"fixed": 130, "total": 400}]
SIZES = pd.DataFrame({"quarters": [1, 2, 3, 4], 5: [20, 9, 3, 1], 20: [7, 9, 6, 11]})


def moran(r, n_sc):
    """Without dedifferentiation, and with the ratio `r` of stem-cell renewals."""
    return (1 - 1 / r) / (1 - r**-n_sc)


def quantiles(grid, weights):
    cumulative = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.interp([0.025, 0.5, 0.975], cumulative, grid)


def summary(value):
    return [value.low, value.median, value.high]


def test_a_curved_ridge_matches_a_plain_grid():
    result = fit(
        COUNTS, free="r_mut", prior={"r_mut": (0.5, 3), "u_mut": (0.1, 0.7)}, posterior=True, seed=1
    )
    r, u = np.meshgrid(np.linspace(0.501, 3, 900), np.linspace(0.1003, 0.7, 700), indexing="ij")
    weights = stats.binom.pmf(130, 400, moran(r * (1 - u) / 0.5, 10))
    assert summary(result.posterior["r_mut"]) == pytest.approx(
        quantiles(r[:, 0], weights.sum(1)), rel=0.025
    )
    assert summary(result.posterior["u_mut"]) == pytest.approx(
        quantiles(u[0], weights.sum(0)), abs=0.015
    )
    assert any("u_mut can make up for a change in r_mut" in text for text in result.warnings)
    assert result.priors == {"r_mut": [0.5, 3], "u_mut": [0.1, 0.7]}
    assert "u_mut from 0.1 to 0.7" in " ".join(str(result).split())


def test_a_prior_widens_the_interval_to_what_its_ends_would_give():
    ends = [fit(COUNTS, free="r_mut", u_mut=u).estimates["r_mut"] for u in (0.4, 0.6)]
    both = fit(COUNTS, free="r_mut", prior={"u_mut": (0.4, 0.6)}).estimates["r_mut"]
    assert (both.low, both.high) == pytest.approx((ends[0].low, ends[1].high), rel=1e-3)


def test_a_prior_on_the_stem_cells_of_a_count_matches_a_plain_grid():
    result = fit(
        COUNTS, free="r_mut", prior={"r_mut": (0.3, 3), "n_sc": (2, 6)}, posterior=True, seed=1
    )
    r, n_sc = np.meshgrid(np.linspace(0.3001, 3, 2000), np.arange(2, 7))
    weights = stats.binom.pmf(130, 400, moran(r, n_sc)).sum(axis=1)
    shares = result.draws()["n_sc"].value_counts(normalize=True).sort_index()
    assert shares.tolist() == pytest.approx(weights / weights.sum(), abs=0.02)


def test_the_stem_cells_and_their_rate_match_a_plain_grid():
    prior = {"n_sc": (3, 9), "replacement_rate": (0.01, 1)}
    result = fit_clones(SIZES, lag=0, prior=prior, posterior=True, seed=1)
    rates, weights = np.linspace(0.011, 1, 500), np.ones((7, 500))
    for n_sc in range(3, 10):
        steps = np.zeros((n_sc + 1, n_sc + 1))
        for size in range(1, n_sc):
            steps[size, size - 1 : size + 2] = 1, -2, 1
        for day in (5, 20):
            bins = expm(steps * day * rates[:, None, None])[:, 1, 1:] @ bin_shares(n_sc, 4)
            weights[n_sc - 3] *= np.prod((bins.T / bins.sum(axis=1)).T ** SIZES[day].values, axis=1)
    draws = result.draws()
    shares = np.bincount(draws["n_sc"], minlength=10)[3:] / len(draws)
    assert shares == pytest.approx(weights.sum(axis=1) / weights.sum(), abs=0.02)
    expected = quantiles(rates, weights.sum(axis=0))
    assert summary(result.posterior["replacement_rate"]) == pytest.approx(expected, rel=0.05)
    assert result.plot_posterior().axes[-1].get_ylabel().startswith("stem-cell replacements")


def test_a_posterior_that_repeats_its_prior_says_so():
    result = fit(
        observed=0.343, low=0.22, high=0.51, r_mut=0.96, u_mut=0.25, posterior=True, seed=1
    )
    assert result.posterior["eta_mut"].repeats_prior
    assert any("merely repeats the prior" in text for text in result.warnings)
    sharp = fit(COUNTS, free="r_mut", posterior=True, seed=1)
    assert not sharp.posterior["r_mut"].repeats_prior
    assert sharp.warnings == ()


def test_too_few_effective_draws_are_warned_of(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_ROUNDS", 0)
    result = fit(COUNTS, free="r_mut,u_mut", posterior=True, seed=1)
    assert any("has not converged" in text for text in result.warnings)


def test_mice_that_differ_widen_the_posterior_as_they_do_the_interval():
    rows = [{"fixed": fixed, "total": 400} for fixed in (90, 170, 110, 150, 100, 160, 130, 125)]
    result = fit(rows, free="r_mut", posterior=True, seed=1)
    estimate, posterior = result.estimates["r_mut"], result.posterior["r_mut"]
    assert result.variation.widening["r_mut"] > 3
    assert (posterior.low, posterior.high) == pytest.approx((estimate.low, estimate.high), rel=0.01)


def test_mice_that_differ_in_one_respect_widen_only_that():
    crypt = {"n_sc": 2, "n_dc": 2, "replacement_rate": 0.1}
    design = {"start": "dc", "days": [1, 40], "mice": 12, "variation": 0.2, "labelled": 0.1}
    table = cryptfate.simulate_table(crypts=20_000, eta=0.02, seed=1, **design, **crypt)
    result = fit(table, posterior=True, seed=1, **crypt)
    assert result.variation.widening["labelled"] > 2 * result.variation.widening["eta"]
    for label, estimate in result.estimates.items():
        posterior = result.posterior[label]
        assert posterior.high - posterior.low == pytest.approx(
            estimate.high - estimate.low, rel=0.12
        )


def test_a_seed_repeats_the_draws_through_json_and_through_a_folder(tmp_path):
    result = fit(COUNTS, free="r_mut", posterior=True, out=tmp_path)
    printed = json.loads(json.dumps(result.to_dict()))
    assert printed["posterior"]["r_mut"]["median"] == result.posterior["r_mut"].median
    assert fit(**printed["provenance"]["inputs"]).draws().equals(result.draws())
    cryptfate.run(tmp_path / "scenario.toml", out=tmp_path / "again")
    for folder in (tmp_path, tmp_path / "again"):
        saved = pd.read_csv(folder / "tables" / "posterior.csv")
        assert saved["r_mut"].tolist() == pytest.approx(result.draws()["r_mut"].tolist())


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"observed": 0.3, "posterior": True}, "posterior needs data with an uncertainty"),
        ({"observed": 0.3, "prior": {"u_mut": (0, 1)}}, "prior needs data with an uncertainty"),
        ({"table": COUNTS, "prior": {"u_mut": (0.5, 0.2)}}, "is empty"),
        ({"table": COUNTS, "prior": {"u_mut": (0, 2)}}, "prior: u_mut = 2"),
        ({"table": COUNTS, "prior": {"n_sc": (2, 500)}}, "more than 100 values"),
        ({"table": COUNTS, "prior": {"u_mutt": (0, 1)}}, "Did you mean 'u_mut'"),
        (
            {"table": COUNTS, "prior": {"eta_mut": (0, 1)}, "bounds": {"eta_mut": (0, 1)}},
            "keep one",
        ),
        ({"table": COUNTS, "posterior": "yes"}, "neither true nor false"),
    ],
)
def test_bad_priors_are_refused(question, cause):
    with pytest.raises(InputError, match=cause):
        fit(**question)


def test_draws_need_a_posterior():
    with pytest.raises(InputError, match="posterior=True"):
        fit(COUNTS).draws()
