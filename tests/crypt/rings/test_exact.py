import math

import numpy as np
import pytest
from arrangements import solve_all_arrangements
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import RING_ROWS, any_parameters
from solvers import solve_counts, solve_rings

from cryptfate.crypt.rings import iteration
from cryptfate.crypt.rings.chain import ring_chain
from cryptfate.crypt.rings.exact import (
    _FASTER_ELIMINATED,
    TOLERANCE,
    arrangements_chance,
    solve_by_iteration,
)
from cryptfate.moran.errors import SolverError
from cryptfate.moran.exact.absorption import outcome_at, solve_by_elimination
from cryptfate.moran.exact.elimination import Elimination
from cryptfate.moran.fate import OPEN
from cryptfate.moran.outcome import COMPARTMENTS_CUT
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import UPDATES, Process

STARTS = ["sc", "dc", "random", (1, 1), (0, 0)]
# The mutant holds the DC ring and the wild type the SC ring, for a very long time.
COEXISTING = {"r_mut": 5, "r_dc_wt": 0.1, "u_wt": 0.01, "u_mut": 0.999, "eta_mut": 0.001}


def rings(update="birth-death", **values):
    return Process(Parameters(**values), "two-ring", update)


def numbers(outcome):
    return outcome.fixation_probability, outcome.mean_fixation_steps, outcome.mean_absorption_steps


def close_to(expected, relative=TOLERANCE):
    if isinstance(expected, tuple):
        return tuple(close_to(value, relative) for value in expected)
    return None if expected is None else pytest.approx(expected, rel=relative, abs=0)


def assert_iteration_matches_elimination(process):
    chain = ring_chain(process)
    solution = solve_by_iteration(chain)
    for start, expected in zip(STARTS, solve_by_elimination(chain, STARTS), strict=True):
        assert numbers(outcome_at(chain, solution, start)) == close_to(numbers(expected))


@pytest.mark.parametrize("row", RING_ROWS, ids=str)
def test_reference_values(row):
    stem, differentiated = solve_rings(row.process, ["sc", "dc"])
    assert stem.fixation_probability == close_to(row.rho_sc)
    assert differentiated.fixation_probability == close_to(row.rho_dc)
    assert stem.mean_fixation_steps == close_to(row.fixation_steps_sc)


@given(any_parameters(4), st.sampled_from(UPDATES))
def test_agrees_with_a_dense_solve_over_all_arrangements(parameters, update):
    process = Process(parameters, "two-ring", update)
    expected = solve_all_arrangements(process, STARTS)
    for outcome, values in zip(solve_rings(process, STARTS), expected, strict=True):
        assert numbers(outcome) == close_to(values, 1e-5)  # the dense solve is the weaker one
        assert (COMPARTMENTS_CUT in outcome.diagnostics) == (values[2] is None)


@settings(max_examples=150)
@given(any_parameters(5), st.sampled_from(UPDATES))
def test_iteration_agrees_with_elimination(parameters, update):
    assert_iteration_matches_elimination(Process(parameters, "two-ring", update))


@given(any_parameters(4, extreme=True), st.sampled_from(UPDATES))
def test_at_extreme_rates_iteration_is_right_or_gives_nothing(parameters, update):
    chain = ring_chain(Process(parameters, "two-ring", update))
    found = numbers(outcome_at(chain, solution := solve_by_iteration(chain), "random"))
    if not math.isnan(solution.probability[0]):
        (expected,) = map(numbers, solve_by_elimination(chain, ["random"]))
        assert found[0] == close_to(expected[0])
        assert found[1] in (None, close_to(expected[1]))
        assert found[2] in (None, close_to(expected[2]))


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(
    "values",
    [
        COEXISTING,
        {"r_mut": 1e-9, "eta_mut": 0.1},
        {"r_mut": 5, "r_dc_mut": 0.1, "r_dc_wt": 5, "u_mut": 1e-4, "eta_wt": 1e-4},
        {"r_mut": 1.2, "u_wt": 1e-12, "u_mut": 1e-12, "eta_mut": 1e-12},
    ],
    ids=["mutant DCs last", "tiny probability", "mutant SCs last", "nearly cut"],
)
def test_hard_cases_agree_with_elimination(values, update):
    assert_iteration_matches_elimination(rings(update, n_sc=7, n_dc=7, **values))


@pytest.mark.parametrize("iterations", [2, 3])
def test_the_bound_covers_the_true_error_of_an_unfinished_iteration(monkeypatch, iterations):
    monkeypatch.setattr(iteration, "_MAX_ITERATIONS", iterations)
    monkeypatch.setattr(iteration, "_MAX_ROUNDS", 3)
    chain = ring_chain(rings(n_sc=6, n_dc=6, r_mut=1.1, eta_mut=0.1))
    moving, ones = chain.fates == OPEN, np.ones(len(chain.fates))
    values, bound = iteration.Iteration(chain, moving, lambda _: None).expect(ones)
    error = np.abs(values[moving] / Elimination(chain).expect(ones)[moving] - 1).max()
    assert 1e-13 < error <= bound < math.inf


@pytest.mark.parametrize(
    "values",
    [{"r_mut": 1.3, "u_mut": 0.3}, {"r_mut": 0.001}, {"r_mut": 0.1, "r_dc_mut": 5, "u_wt": 0.01}],
    ids=["ordinary", "tiny", "coexisting"],
)
def test_without_dedifferentiation_stem_cells_fix_as_in_a_well_mixed_crypt(values):
    process = rings(**values)
    stem, differentiated = solve_rings(process, ["sc", "dc"])
    (expected,) = solve_counts(Process(process.parameters), ["sc"])
    assert stem.fixation_probability == close_to(expected.fixation_probability)
    assert stem.mean_fixation_steps > 0
    assert differentiated.fixation_probability == 0


def test_cut_rings_are_two_moran_processes():
    process = rings(n_sc=6, n_dc=8, r_mut=2, r_dc_mut=0.5, u_wt=0, u_mut=0)
    stem, differentiated = solve_rings(process, ["sc", "dc"])
    assert numbers(stem) == close_to(((1 - 1 / 2) / (1 - 2**-6), None, None))
    assert numbers(differentiated) == close_to(((1 - 2) / (1 - 2**8), None, None))
    assert stem.diagnostics == (COMPARTMENTS_CUT,)


def test_a_small_crypt_falls_back_on_elimination():
    process = rings(n_sc=7, n_dc=7, r_mut=1e-30)
    assert math.isnan(solve_by_iteration(ring_chain(process)).probability[0])
    (outcome,) = solve_rings(process, ["sc"])
    assert outcome.fixation_probability == close_to(1e-180)


def test_a_probability_that_cannot_be_proved_is_refused():
    with pytest.raises(SolverError, match="method 'simulate'"):
        solve_rings(rings(n_sc=9, n_dc=9, r_mut=1e-50), ["sc"])


def test_a_time_that_cannot_be_proved_is_withheld():
    # Wild-type SCs all but never displace the mutant DCs, so that time is beyond any float.
    process = rings(n_sc=9, n_dc=9, r_dc_wt=1e-40, u_wt=1e-40)
    (outcome,) = solve_rings(process, ["sc"])
    assert outcome.fixation_probability == close_to((1 - 2) / (1 - 2**9))
    assert outcome.mean_absorption_steps is None
    assert "withheld" in outcome.warnings[-1]


@pytest.mark.parametrize("start", ["sc", "dc", (2, 3)])
@pytest.mark.parametrize("rates", [{"eta_mut": 0.1}, {"r_mut": 0.05}, {"u_wt": 0, "u_mut": 0}])
def test_the_probability_alone_is_that_of_elimination(rates, start):
    chain = ring_chain(Process(Parameters(n_sc=6, n_dc=7, **rates), "two-ring"))
    assert len(chain.fates) > _FASTER_ELIMINATED
    (whole,) = solve_by_elimination(chain, [start])
    alone = arrangements_chance(chain, start)
    assert alone == pytest.approx(whole.fixation_probability, rel=1e-8, abs=0)
