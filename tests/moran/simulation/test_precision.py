import numpy as np
import pytest

from cryptfate.crypt.engines import solve
from cryptfate.moran.injury import check_during
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.simulation.sampling import Sampling

PLASTIC = {"r_mut": 1.1, "eta_mut": 0.1}


def crypt(sizes=(6, 6), structure="two-ring", update="birth-death", timing=(), **values):
    return Process(Parameters(n_sc=sizes[0], n_dc=sizes[1], **values), structure, update, *timing)


def simulate(process, precision, start="sc", **options):
    sampling = Sampling.choose(**{"seed": 1, "workers": 1} | options, precision=precision)
    return solve(process, [start], "simulate", sampling)[0]


def plain_runs(outcome):
    chance = outcome.fixation_probability
    return chance * (1 - chance) / outcome.standard_error**2


@pytest.mark.parametrize("start", ["sc", "random", (2, 3)])
@pytest.mark.parametrize(
    "process",
    [
        crypt(**PLASTIC),
        crypt((5, 7), **PLASTIC),
        crypt(update="death-birth", **PLASTIC),
        crypt(timing=(0.1,), eta_wt=0.05, **PLASTIC),
        crypt(timing=(0.1, check_during("1:4 eta=0.4")), **PLASTIC),
    ],
)
def test_the_control_finds_the_exact_answer_in_far_fewer_runs(process, start):
    outcome, (exact,) = simulate(process, 5e-4, start), solve(process, [start], "exact")
    assert outcome.standard_error <= 5e-4
    assert abs(outcome.fixation_probability - exact.fixation_probability) < 2e-3
    assert outcome.runs < plain_runs(outcome) / 4
    if process.replacement_rate:
        gap = outcome.conversion_probability - exact.conversion_probability
        assert abs(gap) < 4 * outcome.conversion_error < 0.01


@pytest.mark.parametrize(
    ("process", "precision"),
    [
        (crypt(**PLASTIC), 2e-3),
        (crypt(r_mut=0.75, eta_mut=0.5), 5e-3),
        (crypt(r_mut=0.4), 3e-3),  # so few fix that the control is not used
        (crypt(structure="well-mixed", **PLASTIC), 2e-2),
    ],
)
def test_intervals_cover_the_truth(process, precision):
    truth = solve(process, ["sc"], "exact")[0].fixation_probability
    outcomes = [simulate(process, precision, seed=seed) for seed in range(200)]
    assert np.mean([each.low <= truth <= each.high for each in outcomes]) > 0.91
    spread = np.std([each.fixation_probability for each in outcomes])
    assert spread == pytest.approx(np.mean([each.standard_error for each in outcomes]), rel=0.2)


def test_without_a_control_it_makes_hardly_more_runs_than_needed():
    outcome = simulate(crypt(structure="complete", **PLASTIC), 2e-3)
    assert outcome.fixation_probability == outcome.fixed_runs / outcome.runs
    assert 1.8e-3 < outcome.standard_error <= 2e-3


def test_no_run_fixing_is_not_taken_for_certainty():
    outcome = simulate(crypt(r_mut=0.01), 1e-4)
    assert (outcome.fixed_runs, outcome.low) == (0, 0)
    assert 1e-4 < outcome.high < 2e-4


def test_a_control_that_is_exact_still_leaves_an_interval():
    outcome = simulate(crypt((64, 64), r_mut=2), 1e-3)
    assert outcome.low < 0.5 < outcome.high
    assert outcome.fixation_probability == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("process", [crypt(**PLASTIC), crypt((3, 60), r_mut=1.2, r_dc_mut=3)])
def test_the_workers_do_not_move_the_stop(process):
    assert simulate(process, 1e-3) == simulate(process, 1e-3, workers=3)


@pytest.mark.parametrize(
    ("limit", "cause"), [({"runs": 500}, "no more were allowed"), ({"max_steps": 2}, "cut off")]
)
def test_a_precision_out_of_reach_is_reported(limit, cause):
    outcome = simulate(crypt(**PLASTIC), 1e-5, (3, 3), **limit)
    assert outcome.runs <= 500
    assert "not reached" in outcome.warnings[-1]
    assert cause in outcome.warnings[-1]
