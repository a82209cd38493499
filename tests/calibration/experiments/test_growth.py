"""Clone sizes over time, against closed forms and calculations that share no code with them."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chisquare, poisson

import cryptfate
from cryptfate import InputError, Parameters
from cryptfate.calibration.experiments.clones.scoring import bin_shares
from cryptfate.calibration.experiments.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.models import two_compartments
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.moran.process import MORAN_STRUCTURES, Process

TIMES = np.array([0, 0.01, 0.7, 3, 40])
RATES = {"r_wt": 1.3, "r_mut": 0.9, "r_dc_wt": 0.6, "r_dc_mut": 2.0, "u_wt": 0.4, "u_mut": 0.25}
PLASTIC = Parameters(n_sc=4, n_dc=4, eta_wt=0.1, eta_mut=0.45, **RATES)


@pytest.mark.parametrize("n_sc", [2, 5, 16])
def test_a_neutral_clone_follows_the_sine_series_of_a_random_walk(n_sc):
    modes = np.arange(1, n_sc) * np.pi / n_sc
    decay = np.exp(-4 * np.outer(TIMES, np.sin(modes / 2) ** 2))
    partial = 2 / n_sc * (decay * np.sin(modes)) @ np.sin(np.outer(modes, np.arange(1, n_sc)))
    found = Arc.winning(n_sc).growth().size_chances(TIMES)
    np.testing.assert_allclose(found[:, 1:-1], partial, atol=1e-13)
    np.testing.assert_allclose(found @ np.arange(n_sc + 1), 1)  # the mean size never changes


@pytest.mark.parametrize("p_replace", [0, 0.2, 0.78, 1])
def test_a_biased_clone_follows_the_matrix_exponential(p_replace):
    generator = np.zeros((8, 8))
    for size in range(1, 7):
        generator[size, size - 1 : size + 2] = 2 * (1 - p_replace), -2, 2 * p_replace
    expected = [expm(generator * time)[1] for time in TIMES]
    found = Arc.winning(7, p_replace).growth().size_chances(TIMES)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_rare_size_keeps_its_relative_accuracy():
    """Winning every contest, a clone's gains are a Poisson count."""
    found = Arc.winning(30, 1.0).growth().size_chances(np.array([1e-3]))[0]
    np.testing.assert_allclose(found[1:-1], poisson.pmf(np.arange(29), 2e-3), rtol=1e-10)
    assert found[-1] == pytest.approx(poisson.sf(28, 2e-3), rel=1e-10, abs=0)


@pytest.mark.parametrize(("n_sc", "p_replace", "known"), [(7, 0.48, 0.111), (5, 0.58, 0.344)])
def test_fixation_is_the_gamblers_ruin_and_the_end_of_the_time_course(n_sc, p_replace, known):
    ratio = (1 - p_replace) / p_replace
    found = Arc.winning(n_sc, p_replace).fixation_probability()
    late = Arc.winning(n_sc, p_replace).growth().size_chances(np.array([2000.0]))[0, -1]
    assert (found, late) == pytest.approx([(1 - ratio) / (1 - ratio**n_sc)] * 2)
    assert round(found, 3) == known


def test_fixation_at_the_edges():
    assert [Arc.winning(100, p).fixation_probability() for p in (0, 1e-9, 0.5, 1)] == [
        0,
        0,
        0.01,
        1,
    ]


def test_sizes_are_spread_over_bins_by_overlap():
    np.testing.assert_allclose(
        bin_shares(3, 4), [[2 / 3, 1 / 3, 0, 0], [0, 1 / 3, 2 / 3, 0], [0, 0, 0, 1]]
    )
    np.testing.assert_allclose(bin_shares(3, 2), [[1, 0], [0.5, 0.5], [0, 1]])
    np.testing.assert_allclose(bin_shares(8, 8), np.eye(8))


def gillespie(p, structure, time, runs, generator):
    """Mutant stem cells at `time`, from every cell of two equal compartments, event by event."""
    n = p.n_sc
    same = {
        "well-mixed": np.full((n, n), 1 / n),
        "complete": (1 - np.eye(n)) / (n - 1),
        "two-ring": (np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0)) / 2,
    }[structure]
    across = np.eye(n) if structure == "two-ring" else np.full((n, n), 1 / n)
    wild, mutant = (
        np.block([[r * (1 - u) * same, r * u * across], [d * e * across, d * (1 - e) * same]])
        for r, d, u, e in (
            (p.r_wt, p.r_dc_wt, p.u_wt, p.eta_wt),
            (p.r_mut, p.r_dc_mut, p.u_mut, p.eta_mut),
        )
    )
    cells, clock = np.zeros((runs, 2 * n), bool), np.zeros(runs)
    cells[:, 0] = True
    going = np.arange(runs)
    while len(going):
        weights = np.where(cells[going, :, None], mutant, wild).reshape(len(going), -1).cumsum(1)
        clock[going] += generator.exponential(p.r_wt * (1 - p.u_wt) / weights[:, -1])
        drawn = (weights < generator.uniform(0, weights[:, -1])[:, None]).sum(axis=1)
        in_time = clock[going] < time
        going, (parent, place) = going[in_time], np.divmod(drawn[in_time], 2 * n)
        cells[going, place] = cells[going, parent]
    return cells[:, :n].sum(axis=1)


@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
def test_the_two_compartment_model_against_a_gillespie_simulation(structure):
    runs, time = 30_000, 1.2
    seen = np.bincount(gillespie(PLASTIC, structure, time, runs, np.random.default_rng(2)))

    def p_value(parameters):
        growth = two_compartments.grown(Process(parameters, structure))
        return chisquare(seen, runs * growth.size_chances(np.array([time]))[0]).pvalue

    assert p_value(PLASTIC) > 0.001
    assert p_value(PLASTIC.replace(r_mut=0.8)) < 1e-4


def test_without_dedifferentiation_the_whole_crypt_is_one_ring():
    """6+6 cells are enough for the sparse product."""
    process = Process(Parameters(n_sc=6, n_dc=6, **RATES), "two-ring")
    gain = 0.9 * 0.75 / (1.3 * 0.6)
    ring = Arc.winning(6, gain / (1 + gain)).growth().size_chances(TIMES * (1 + gain) / 2)
    for growth in (two_compartments.whole_crypt(process), two_compartments.grown(process)):
        np.testing.assert_allclose(growth.size_chances(TIMES), ring, atol=1e-12)
    exact = cryptfate.fixation(n_sc=6, n_dc=6, structure="two-ring", **RATES).fixation_probability
    assert Arc(6, gain, 1).fixation_probability() == pytest.approx(exact)


def test_nothing_grows_before_the_lag():
    growth = Arc.winning(8).growth()
    late = expected_bins(growth, [1, 3, 7], replacement_rate=0.2, lag=3)
    np.testing.assert_allclose(late[:2], [np.eye(8)[0]] * 2)
    np.testing.assert_allclose(late[2], expected_bins(growth, [2], replacement_rate=0.4)[0])


def test_a_simulated_table_is_seeded_and_has_the_expected_shares():
    growth, settings = Arc.winning(5, 0.7).growth(), {"replacement_rate": 0.1, "bins": 4}
    table, again, other = (
        simulate_clone_table(growth, [4, 20], clones=10**6, seed=seed, **settings)
        for seed in (1, 1, 2)
    )
    assert (table.equals(again), table.equals(other)) == (True, False)
    shares = table[["day 4", "day 20"]].T / 10**6
    np.testing.assert_allclose(shares, expected_bins(growth, [4, 20], **settings), atol=2e-3)


@pytest.mark.parametrize(
    ("days", "rate", "message"),
    [([4, 4], 0.1, "different days"), ([4], 1e4, "above the limit"), ([900], 1, "No clone")],
)
def test_a_design_that_cannot_be_simulated(days, rate, message):
    with pytest.raises(InputError, match=message):
        expected_bins(Arc.winning(5, 0).growth(), days, replacement_rate=rate)
