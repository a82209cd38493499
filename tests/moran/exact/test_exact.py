import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_chain import moran, step_matrix
from reference import COUNT_ROWS, any_parameters
from solvers import solve_counts

from cryptfate import InputError, Parameters
from cryptfate.moran.exact.chain import count_chain_fits
from cryptfate.moran.outcome import COMPARTMENTS_CUT
from cryptfate.moran.process import UPDATES, Process


def solve(start="sc", **values):
    return solve_counts(Process(Parameters(**values)), [start])[0]


@pytest.mark.parametrize("row", COUNT_ROWS, ids=str)
def test_reference_rows(row):
    sc, dc = solve_counts(row.process, ["sc", "dc"])
    assert sc.fixation_probability == pytest.approx(row.rho_sc, rel=1e-8, abs=0)
    assert dc.fixation_probability == pytest.approx(row.rho_dc, rel=1e-8, abs=0)
    if row.fixation_steps_sc:
        assert sc.mean_fixation_steps == pytest.approx(row.fixation_steps_sc, rel=1e-8)


def test_every_start_and_both_times_against_a_dense_solve():
    p = Parameters(n_sc=3, n_dc=5, r_mut=1.3, r_dc_wt=0.7, u_mut=0.2, eta_wt=0.1, eta_mut=0.3)
    step = step_matrix(p)
    visits = np.linalg.inv(np.eye(len(step) - 2) - step[1:-1, 1:-1])
    rho = visits @ step[1:-1, -1]
    outcomes = solve_counts(Process(p), list(np.ndindex(4, 6))[1:-1])
    assert [o.fixation_probability for o in outcomes] == pytest.approx(rho)
    assert [o.mean_absorption_steps for o in outcomes] == pytest.approx(visits.sum(axis=1))
    assert [o.mean_fixation_steps for o in outcomes] == pytest.approx(visits @ rho / rho)


def test_a_random_start_weighs_times_by_their_chances():
    process = Process(Parameters(n_sc=3, n_dc=9, eta_mut=0.2))
    sc, dc, random = solve_counts(process, ["sc", "dc", "random"])
    weights = np.array([0.25 * sc.fixation_probability, 0.75 * dc.fixation_probability])
    times = [sc.mean_fixation_steps, dc.mean_fixation_steps]
    assert random.fixation_probability == pytest.approx(weights.sum())
    assert random.mean_fixation_steps == pytest.approx(np.average(times, weights=weights))


@pytest.mark.parametrize(
    ("start", "values", "expected"),
    [
        ("sc", {"u_wt": 0, "u_mut": 0, "r_mut": 1.2}, moran(1.2, 1, 10)),
        ("dc", {"u_wt": 0, "u_mut": 0, "r_dc_mut": 1.5, "n_dc": 7}, moran(1.5, 1, 7)),
        ("sc", {"u_mut": 0, "r_mut": 1.2}, moran(2.4, 1, 10)),
        ("sc", {"u_wt": 1, "u_mut": 1}, 1),
    ],
)
def test_cut_compartments_say_so_and_have_no_time(start, values, expected):
    outcome = solve(start, **values)
    assert outcome.fixation_probability == pytest.approx(expected)
    assert outcome.mean_fixation_steps is None
    assert outcome.diagnostics == (COMPARTMENTS_CUT,)


def test_a_doomed_mutant_has_a_plain_zero():
    outcome = solve("dc")
    assert (outcome.fixation_probability, outcome.mean_fixation_steps) == (0, None)
    assert outcome.mean_absorption_steps > 0
    assert not outcome.warnings


@pytest.mark.parametrize(("start", "probability"), [((0, 0), 0), ((10, 10), 1)])
def test_a_decided_start_takes_no_time(start, probability):
    outcome = solve(start)
    assert (outcome.fixation_probability, outcome.mean_absorption_steps) == (probability, 0)


def test_a_probability_beyond_floats_is_told_in_the_warning():
    outcome = solve(n_sc=400, n_dc=2, r_mut=0.1)  # the Moran formula gives 9 / (10^400 - 1)
    assert outcome.fixation_probability == 0
    assert "9.00e-400" in outcome.warnings[0]
    assert outcome.mean_fixation_steps > 400


def test_coexistence_too_long_for_floats_keeps_its_probability():
    """The SCs follow the Moran formula, while both genotypes last among the DCs for ages."""
    outcome = solve(n_sc=4, n_dc=3000, r_mut=1.5, r_dc_mut=3)
    assert outcome.fixation_probability == pytest.approx(moran(1.5, 1, 4), rel=1e-8)
    assert outcome.mean_absorption_steps is None
    assert "coexist" in outcome.warnings[0]


def test_a_slow_takeover_is_pointed_out():
    rare_and_slow = solve(n_sc=10, n_dc=30, r_mut=0.01, r_dc_mut=0.5)
    assert "to fix" in rare_and_slow.warnings[0]


def test_the_limit():
    for n_sc, n_dc in ((500, 500), (100, 8000), (10, 300_000)):
        assert count_chain_fits(Parameters(n_sc=n_sc, n_dc=n_dc))
    with pytest.raises(InputError, match=r"past the limit.*simulate"):
        solve(n_sc=600, n_dc=600)


@given(any_parameters(max_size=3))
def test_never_lost_is_the_limit_of_the_papers_chain(p):
    power = step_matrix(p)
    for _ in range(60):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    outcomes = solve_counts(Process(p), list(np.ndindex(p.n_sc + 1, p.n_dc + 1)))
    assert [o.fixation_probability for o in outcomes] == pytest.approx(1 - power[:, 0], abs=1e-7)


@settings(max_examples=400)
@given(
    any_parameters(12, extreme=True),
    st.sampled_from(["well-mixed", "complete"]),
    st.sampled_from(UPDATES),
)
def test_the_whole_parameter_space_gives_numbers(p, structure, update):
    for outcome in solve_counts(Process(p, structure, update), ["sc", "dc", "random"]):
        assert 0 <= outcome.fixation_probability <= 1
        for steps in (outcome.mean_fixation_steps, outcome.mean_absorption_steps):
            assert steps is None or 1 - 1e-9 <= steps < math.inf


@given(any_parameters(12, extreme=True), st.sampled_from(UPDATES))
def test_swapping_the_genotypes_gives_the_complement(p, update):
    values = {name: p.value(name) for name in p.to_dict()}
    swapped = {
        name.replace("_wt", "_x").replace("_mut", "_wt").replace("_x", "_mut"): value
        for name, value in values.items()
    }
    (mutant,) = solve_counts(Process(p, update=update), ["sc"])
    (wild,) = solve_counts(Process(Parameters(**swapped), update=update), [(p.n_sc - 1, p.n_dc)])
    total = mutant.fixation_probability + wild.fixation_probability
    assert (
        total >= 1 - 1e-9 if COMPARTMENTS_CUT in mutant.diagnostics else total == pytest.approx(1)
    )
