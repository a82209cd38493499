import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_chain import moran, step_matrix
from reference import COUNT_ROWS, any_parameters
from scipy.stats import binomtest
from solvers import solve_counts

from cryptfate import Parameters
from cryptfate.moran.process import UPDATES, Process
from cryptfate.moran.simulation.counts import simulate_counts
from cryptfate.moran.simulation.sampling import Sampling

PLASTIC = Process(Parameters(r_mut=1.1, eta_mut=0.1))
COEXISTING = Process(Parameters(n_sc=200, n_dc=200, r_mut=2, u_mut=0.9, eta_mut=0.01))
ENDING_ROWS = [row for row in COUNT_ROWS if row.rho_sc > 1e-20 or row.analytic_sc < 1e-20]


def simulate(process, start="sc", runs=100_000, seed=1, **options):
    return simulate_counts(process, start, Sampling(runs=runs, seed=seed, **options))


def assert_plausible(successes, trials, probability):
    assert binomtest(successes, trials, probability).pvalue > 1e-5


@pytest.mark.parametrize("max_steps", [None, 10**12])
@pytest.mark.parametrize("row", ENDING_ROWS, ids=str)
def test_reference_rows(row, max_steps):
    runs = (5 * 10**6 if max_steps is None else 5 * 10**5) // row.process.parameters.cells
    sc, dc = (simulate(row.process, start, runs, max_steps=max_steps) for start in ("sc", "dc"))
    assert_plausible(sc.fixed_runs, runs, row.rho_sc)
    assert_plausible(dc.fixed_runs, runs, row.rho_dc)
    if row.fixation_steps_sc:
        assert abs(sc.mean_fixation_steps - row.fixation_steps_sc) < 4 * sc.fixation_steps_error


@pytest.mark.parametrize("start", ["random", (2, 5)])
def test_other_starts_and_the_absorption_time(start):
    process = Process(Parameters(n_sc=4, n_dc=9, r_mut=0.9, eta_mut=0.3), "complete", "death-birth")
    simulated, (exact,) = simulate(process, start), solve_counts(process, [start])
    assert_plausible(simulated.fixed_runs, simulated.runs, exact.fixation_probability)
    gap = simulated.mean_absorption_steps - exact.mean_absorption_steps
    assert abs(gap) < 4 * simulated.absorption_steps_error


def test_standard_errors_match_the_spread_between_seeds():
    outcomes = [simulate(PLASTIC, runs=2000, seed=seed) for seed in range(300)]
    for value, error in (
        ("fixation_probability", "standard_error"),
        ("mean_fixation_steps", "fixation_steps_error"),
    ):
        spread = np.std([getattr(outcome, value) for outcome in outcomes])
        assert spread == pytest.approx(np.mean([getattr(o, error) for o in outcomes]), rel=0.15)


@pytest.mark.parametrize("max_steps", [None, 300])
def test_the_result_does_not_depend_on_the_workers(max_steps):
    one, two, five = (simulate(PLASTIC, workers=n, max_steps=max_steps) for n in (1, 2, 5))
    assert one == two == five
    assert one != simulate(PLASTIC, seed=2, max_steps=max_steps)


def test_zero_successes_keep_a_sound_interval():
    outcome = simulate(Process(Parameters(r_mut=0.01)), runs=1000)
    assert (outcome.fixation_probability, outcome.low) == (0, 0)
    assert outcome.high == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert "Quote the 95% interval" in outcome.warnings[0]


@pytest.mark.parametrize("max_steps", [1, 40])
def test_cut_off_runs_are_those_of_the_papers_chain(max_steps):
    p = Parameters(n_sc=3, n_dc=3, r_mut=1.4, eta_mut=0.2)
    after = np.linalg.matrix_power(step_matrix(p), max_steps)[4]
    outcome = simulate(Process(p), max_steps=max_steps)
    assert_plausible(outcome.lost_runs, outcome.runs, after[0])
    assert_plausible(outcome.fixed_runs, outcome.runs, after[-1])
    assert outcome.unfinished_runs == outcome.runs - outcome.fixed_runs - outcome.lost_runs
    assert outcome.low < solve_counts(Process(p), ["sc"])[0].fixation_probability < outcome.high
    assert outcome.mean_fixation_steps is None
    assert "cut off" in outcome.warnings[0]


def test_lasting_coexistence_is_cut_off_and_not_counted_as_fixation():
    outcome = simulate(COEXISTING, runs=40)
    assert outcome.fixed_runs == 0
    assert outcome.unfinished_runs > 10


def test_no_finished_run_gives_no_probability():
    outcome = simulate(PLASTIC, (5, 5), runs=10, max_steps=2)
    assert (outcome.fixation_probability, outcome.low, outcome.high) == (None, 0, 1)


def test_a_safe_mutant_counts_as_fixed_however_slow_its_takeover():
    slow = Process(Parameters(n_sc=5, n_dc=60, r_mut=1.5, r_dc_mut=0.01, r_dc_wt=0.5))
    outcome = simulate(slow, runs=20_000, workers=2)
    assert_plausible(outcome.fixed_runs, outcome.runs, moran(1.5, 1, 5))
    assert (outcome.unfinished_runs, outcome.mean_fixation_steps) == (0, None)
    assert outcome == simulate(slow, runs=20_000, workers=1)


@settings(max_examples=150)
@given(
    any_parameters(4) | any_parameters(4, extreme=True),
    st.sampled_from(["well-mixed", "complete"]),
    st.sampled_from(UPDATES),
    st.sampled_from(["sc", "dc", "random", (1, 1)]),
    st.sampled_from([None, 2000]),
)
def test_the_whole_parameter_space_ends_and_agrees(p, structure, update, start, max_steps):
    process = Process(p, structure, update)
    outcome = simulate(process, start, runs=64, max_steps=max_steps)
    exact = solve_counts(process, [start])[0].fixation_probability
    possible = (outcome.fixed_runs, outcome.fixed_runs + outcome.unfinished_runs)
    assert_plausible(int(np.clip(round(exact * 64), *possible)), 64, exact)
    assert 0 <= outcome.low <= outcome.high <= 1
    assert all(np.isfinite(value) for value in vars(outcome).values() if isinstance(value, float))
