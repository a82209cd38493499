import threading

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import RING_ROWS, any_parameters
from scipy.stats import binom, binomtest
from solvers import solve_counts, solve_rings

from cryptfate.crypt.engines import exact_course, sampled_course, trajectories
from cryptfate.crypt.rings import words
from cryptfate.crypt.rings.simulation import ring_runner, simulate_rings
from cryptfate.moran.outcome import COMPARTMENTS_CUT
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import UPDATES, Process
from cryptfate.moran.simulation import sampling
from cryptfate.moran.simulation.batches import DONE, STOP
from cryptfate.moran.simulation.driver import recorder
from cryptfate.moran.simulation.sampling import Sampling

UNEQUAL = {"n_sc": 4, "n_dc": 6, "r_mut": 1.3, "r_dc_wt": 0.7, "eta_wt": 0.05, "eta_mut": 0.2}
CUT = {"n_sc": 3, "n_dc": 4, "r_mut": 1.5, "u_wt": 0, "u_mut": 0}
# The SC ring is soon decided, but a mutant from there all but never takes the DC ring.
SAFE_BUT_SLOW = {"n_sc": 3, "n_dc": 10, "r_dc_mut": 0.01, "u_mut": 0.01}
COEXISTING = {"r_mut": 5, "r_dc_wt": 0.1, "u_wt": 0.01, "u_mut": 0.999, "eta_mut": 1e-12}


def rings(update="birth-death", **values):
    return Process(Parameters(**values), "two-ring", update)


def is_plausible(count, runs, chance):
    return binomtest(count, runs, min(chance, 1)).pvalue > 1e-5


def assert_agree(simulated, exact):
    assert is_plausible(simulated.fixed_runs, simulated.runs, exact.fixation_probability)
    assert simulated.mean_fixation_steps == pytest.approx(
        exact.mean_fixation_steps, abs=4 * simulated.fixation_steps_error
    )
    assert simulated.mean_absorption_steps == pytest.approx(
        exact.mean_absorption_steps, abs=4 * simulated.absorption_steps_error
    )


@pytest.fixture
def low_change_limit(monkeypatch):
    monkeypatch.setattr(sampling, "change_limit", lambda cells: 2000)


@pytest.mark.parametrize("row", RING_ROWS, ids=str)
def test_reference_values(row):
    outcome = simulate_rings(row.process, "sc", Sampling(runs=40_000, seed=1))
    assert is_plausible(outcome.fixed_runs, outcome.runs, row.rho_sc)
    assert outcome.mean_fixation_steps == pytest.approx(
        row.fixation_steps_sc, abs=4 * outcome.fixation_steps_error
    )


@pytest.mark.parametrize("max_steps", [None, 10**15])
@pytest.mark.parametrize("start", ["sc", "dc", "random", (2, 3)])
@pytest.mark.parametrize("update", UPDATES)
def test_agrees_with_the_exact_solver(update, start, max_steps):
    process = rings(update, **UNEQUAL)
    simulated = simulate_rings(process, start, Sampling(runs=30_000, seed=2, max_steps=max_steps))
    assert_agree(simulated, *solve_rings(process, [start]))


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("n_dc", [3, 4])
def test_rates_far_apart(update, n_dc):
    process = rings(update, n_sc=3, n_dc=n_dc, r_wt=1e12, r_mut=1e12, u_wt=1e-40, u_mut=1e-40)
    process = Process(process.parameters.replace(eta_mut=1e-40), "two-ring", update)
    simulated = simulate_rings(process, "random", Sampling(runs=20_000, seed=3))
    assert simulated.mean_fixation_steps > 1e39
    assert_agree(simulated, *solve_rings(process, ["random"]))


@pytest.mark.parametrize("start", ["dc", "random", (3, 1), (0, 0)])
@pytest.mark.parametrize("size", [3, 5])
def test_equal_rings_agree_with_the_exact_solver(size, start):
    process = rings(**UNEQUAL | {"n_sc": size, "n_dc": size, "u_mut": 0.2})
    simulated = simulate_rings(process, start, Sampling(runs=100_000, seed=2))
    if start == (0, 0):
        assert simulated.lost_runs == simulated.runs
    else:
        assert_agree(simulated, *solve_rings(process, [start]))


def test_rings_that_fill_a_word_agree_with_the_general_kernel():
    process = rings(n_sc=64, n_dc=64, r_mut=1.5, eta_mut=0.2)
    words, tree = (
        simulate_rings(process, (64, 1), Sampling(runs=2000, seed=3, max_steps=max_steps))
        for max_steps in (None, 10**15)
    )
    gap = words.mean_fixation_steps - tree.mean_fixation_steps
    assert abs(gap) < 6 * tree.fixation_steps_error


def test_set_bits_are_counted_off_on_processors_that_cannot_deposit_them():
    count_off = numba.njit(words._count_off)
    word = np.uint64(2**63 + 2**40 + 5)
    assert [count_off(word, np.uint64(rank)) for rank in range(4)] == [1, 4, 2**40, 2**63]


def test_large_rings_without_dedifferentiation_fix_as_a_well_mixed_crypt_does():
    process = rings(n_sc=60, n_dc=90, r_mut=1.2)
    outcome = simulate_rings(process, "sc", Sampling(runs=5000, seed=4))
    (expected,) = solve_counts(Process(process.parameters), ["sc"])
    assert is_plausible(outcome.fixed_runs, outcome.runs, expected.fixation_probability)


@given(any_parameters(4), st.sampled_from(UPDATES), st.sampled_from(["random", (1, 1)]))
def test_agrees_with_the_exact_solver_everywhere(parameters, update, start):
    process = Process(parameters, "two-ring", update)
    outcome = simulate_rings(process, start, Sampling(runs=400, seed=5, max_steps=20_000))
    (exact,) = solve_rings(process, [start])
    fewest, most = binom.interval(1 - 1e-6, outcome.runs, exact.fixation_probability)
    assert fewest - outcome.unfinished_runs <= outcome.fixed_runs <= most
    assert COMPARTMENTS_CUT in exact.diagnostics or COMPARTMENTS_CUT not in outcome.diagnostics


@given(any_parameters(4, extreme=True), st.sampled_from(UPDATES))
def test_extreme_rates_give_finite_numbers(parameters, update):
    process = Process(parameters, "two-ring", update)
    outcome = simulate_rings(process, "random", Sampling(runs=2, seed=6))
    assert outcome.fixed_runs + outcome.lost_runs + outcome.unfinished_runs == 2
    assert all(0 <= value < np.inf for value in vars(outcome).values() if isinstance(value, float))


@pytest.mark.parametrize("max_steps", [1, 60])
@pytest.mark.parametrize("update", UPDATES)
def test_max_steps_cuts_runs_as_the_master_equation_says(update, max_steps):
    process = rings(update, **UNEQUAL)
    outcome = simulate_rings(process, "sc", Sampling(runs=50_000, seed=7, max_steps=max_steps))
    course = exact_course(process, "sc", np.array([max_steps]))
    assert is_plausible(outcome.lost_runs, outcome.runs, course[0, 0, 0])
    assert is_plausible(outcome.fixed_runs, outcome.runs, course[0, -1, -1])
    assert outcome.mean_absorption_steps is None


@pytest.mark.parametrize("values", [UNEQUAL, CUT | {"eta_wt": 0, "r_dc_mut": 2}])
@pytest.mark.parametrize("update", UPDATES)
def test_recorded_courses_follow_the_master_equation(update, values):
    process, steps, runs = rings(update, **values), np.array([0, 1, 10, 10, 80]), 30_000
    batches = trajectories(process, (2, 1), steps, "simulate", Sampling(runs=runs, seed=8))
    sampled = sampled_course(batches, process.parameters, len(steps))
    solved = exact_course(process, (2, 1), steps)
    fewest, most = binom.interval(1 - 1e-6, runs, solved)
    counts = np.rint(sampled * runs)
    assert ((fewest <= counts) & (counts <= most)).all()


def test_a_mutant_that_persists_counts_as_fixed_and_has_no_time():
    outcome = simulate_rings(rings(**CUT), "sc", Sampling(runs=20_000, seed=9))
    assert is_plausible(outcome.fixed_runs, outcome.runs, (1 - 1 / 1.5) / (1 - 1.5**-3))
    assert (outcome.mean_fixation_steps, outcome.diagnostics) == (None, (COMPARTMENTS_CUT,))


@pytest.mark.usefixtures("low_change_limit")
def test_a_safe_mutant_counts_as_fixed_but_has_no_time():
    process = rings(**SAFE_BUT_SLOW)
    outcome = simulate_rings(process, "sc", Sampling(runs=20_000, seed=10))
    (exact,) = solve_rings(process, ["sc"])
    assert is_plausible(outcome.fixed_runs, outcome.runs, exact.fixation_probability)
    assert (outcome.unfinished_runs, outcome.mean_fixation_steps) == (0, None)
    assert "could no longer be lost" in outcome.warnings[0]


@pytest.mark.usefixtures("low_change_limit")
def test_lasting_coexistence_is_cut_off():
    outcome = simulate_rings(rings(**COEXISTING), (0, 10), Sampling(runs=50, seed=11))
    assert (outcome.unfinished_runs, outcome.fixation_probability) == (50, None)


@pytest.mark.usefixtures("low_change_limit")
@pytest.mark.parametrize("values", [UNEQUAL, CUT, SAFE_BUT_SLOW])
def test_the_seed_decides_the_result_and_the_workers_do_not(values):
    def outcome(seed, workers):
        sampling = Sampling(runs=20_000, seed=seed, workers=workers)
        return simulate_rings(rings(**values), "random", sampling)

    assert outcome(12, 1) == outcome(12, 3) != outcome(13, 1)


def test_an_endless_run_stops_when_told():
    record = recorder(ring_runner, rings(**COEXISTING), (0, 10), np.array([10**15]), 14)
    monitor = np.zeros(16, np.int64)
    threading.Timer(0.1, monitor.__setitem__, (STOP, 1)).start()
    record(0, 1, monitor)
    assert monitor[DONE] == 0
