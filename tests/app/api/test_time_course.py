import numpy as np
import pytest
from paper_chain import step_matrix

import cryptfate
from cryptfate import InputError, Parameters
from cryptfate.moran.process import MORAN_STRUCTURES, UPDATES

CRYPT = {"n_sc": 3, "n_dc": 4, "r_mut": 1.3, "u_mut": 0.3, "eta_wt": 0.05, "eta_mut": 0.2}


def test_the_distribution_is_a_power_of_the_papers_matrix():
    course = cryptfate.time_course(generations=[3, 0, 1], start=(1, 2), **CRYPT)
    step = step_matrix(Parameters(**CRYPT))
    assert course.generations.tolist() == [0, 1, 3]
    for steps, distribution in zip((0, 7, 21), course.distribution, strict=True):
        assert distribution.ravel() == pytest.approx(np.linalg.matrix_power(step, steps)[7])


@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
def test_the_long_run_gives_the_fixation_probability_and_time(structure):
    course = cryptfate.time_course(generations=np.arange(2000) / 7, structure=structure, **CRYPT)
    fixation = cryptfate.fixation(structure=structure, **CRYPT)
    assert course.fixed[-1] == pytest.approx(fixation.fixation_probability)
    assert (1 - course.fixed - course.lost).sum() == pytest.approx(fixation.mean_absorption_steps)


@pytest.mark.parametrize(("method", "runs"), [("simulate", 20_000), ("agents", 300)])
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
def test_simulated_courses_agree(structure, update, method, runs):
    question = {"generations": [1, 6], "structure": structure, "update": update, "start": "random"}
    exact = cryptfate.time_course(**question, **CRYPT)
    sampled = cryptfate.time_course(**question, **CRYPT, method=method, runs=runs, seed=1)
    for name in ("lost", "mean_mutant_sc", "mean_mutant_dc"):
        gap = getattr(sampled, name) - getattr(exact, name)
        assert np.all(abs(gap) < 4.5 * sampled.standard_errors[name])


def test_rings_too_large_to_solve_are_simulated():
    question = {"generations": 2, "structure": "two-ring", "n_sc": 30, "n_dc": 30, "runs": 100}
    course = cryptfate.time_course(**question)
    assert course.method == "simulate"
    assert "too few" in course.warnings[0]
    with pytest.raises(InputError, match="simulate"):
        cryptfate.time_course(**question, method="exact")


def test_trajectories_are_single_runs():
    course = cryptfate.time_course(generations=np.arange(200) / 7, trajectories=50, seed=1, **CRYPT)
    assert course.trajectories.shape == (50, 200, 2)
    assert (course.trajectories[:, 0] == (1, 0)).all()
    assert abs(np.diff(course.trajectories, axis=1)).sum(axis=2).max() == 1
    assert len(course.plot().axes[1].lines) > 50


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"generations": -1}, "negative"),
        ({"generations": []}, "no times"),
        ({"generations": "soon"}, "not a number"),
        ({"generations": 1e12, "method": "exact"}, "past the exact method's limit"),
        ({"generations": 5, "n_sc": 10**4, "n_dc": 10**4}, "past the limit"),
        ({"generations": 5, "method": "analytic"}, "unknown"),
    ],
)
def test_bad_questions_are_refused(question, message):
    with pytest.raises(InputError, match=message):
        cryptfate.time_course(**question)
