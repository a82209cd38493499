import math

import numpy as np
import pytest
from arrangements import genotypes_of, ring_weights, start_mass
from reference import keyword_rows
from scipy.linalg import expm

import cryptfate
from cryptfate.crypt.engines import distribution, fixation_chance, fixed_by, solve, survival
from cryptfate.crypt.structures import make_process
from cryptfate.moran.injury import check_during
from cryptfate.moran.parameters import PARAMETER_NAMES, Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.simulation.sampling import Sampling

ERRORS = {
    "fixation_probability": "standard_error",
    "conversion_probability": "conversion_error",
    "mean_fixation_days": "fixation_days_error",
    "mean_absorption_days": "absorption_days_error",
    "mean_conversion_days": "conversion_days_error",
    "mean_fixation_steps": "fixation_steps_error",
    "mean_absorption_steps": "absorption_steps_error",
}
UNEVEN = Parameters(n_sc=2, n_dc=3, r_wt=1.2, r_mut=1.9, r_dc_wt=0.8, eta_wt=0.1, eta_mut=0.2)
INJURIES = check_during(["0:2 u_mut=0.1", "3:9 r=0.1 r_dc=3 eta=0.8", "9:10 r_mut=5"])


def process_of(row):
    parameters = Parameters(**{name: row[name] for name in PARAMETER_NAMES})
    timing = row["replacement_rate"], check_during(row.get("during"))
    return Process(parameters, row["structure"], row["update"], *timing)


@pytest.mark.parametrize("row", keyword_rows("days.csv") + keyword_rows("injury.csv"))
def test_reference_values(row):
    process, start = process_of(row), row["start"]
    found = vars(solve(process, [start], "exact")[0]).copy()
    if "day" in row:
        found["lost_by_day"] = 1 - survival(process, start, [row["day"]])[0]
    assert fixation_chance(process, start) == pytest.approx(row["fixation_probability"], rel=1e-8)
    for name in found.keys() & row.keys():
        assert found[name] == pytest.approx(row[name], rel=1e-8)


def test_a_neutral_ring_converts_in_its_closed_time_also_by_iteration():
    found = cryptfate.fixation(structure="two-ring", n_sc=7, n_dc=6, replacement_rate=0.25)
    assert found.mean_conversion_days == pytest.approx((7**2 - 1) / (6 * 0.25), rel=1e-7)


@pytest.mark.parametrize("structure", ["complete", "two-ring"])
def test_an_injury_that_changes_no_value_changes_no_answer(structure):
    plain = Process(UNEVEN, structure, replacement_rate=0.3)
    injured = Process(UNEVEN, structure, "birth-death", 0.3, check_during("1:20 r_wt=1.2"))
    starts = ["dc", (2, 0), (0, 0), (2, 3)]
    for one, other in zip(
        *(solve(each, starts, "exact") for each in (plain, injured)), strict=True
    ):
        for name in ERRORS:
            assert (getattr(other, name) is None) == (getattr(one, name) is None)
            assert (getattr(other, name) or 0) == pytest.approx(getattr(one, name) or 0, rel=1e-10)


def test_the_distribution_against_matrix_exponentials():
    def generator(parameters):
        weights, rates = ring_weights(parameters), np.zeros((32, 32))
        for pattern in range(32):
            held = genotypes_of(pattern, 5)
            changes = (weights[held, np.arange(5)] * (held[:, None] != held)).sum(axis=0)
            rates[pattern, pattern ^ (1 << np.arange(5))] = changes * 0.3 / (1.2 * 0.5)
        return rates - np.diag(rates.sum(axis=1))

    first, second, _ = (each.apply(UNEVEN) for each in INJURIES)
    mass = start_mass("dc", UNEVEN)
    for parameters, days in ((first, 2), (UNEVEN, 1), (second, 2.5)):
        mass = mass @ expm(generator(parameters) * days)
    process = Process(UNEVEN, "two-ring", "birth-death", 0.3, INJURIES)
    chain, (late, early) = distribution(process, "dc", [5.5, 0])
    expected = np.bincount(np.bitwise_count(np.arange(32) & 3), mass)
    assert np.bincount(chain.mutant_sc, late) == pytest.approx(expected, rel=1e-10)
    assert early @ chain.mutant_dc == 1


def test_a_rare_state_keeps_its_relative_accuracy():
    """On a ring, a clone fills 9 places in a moment t with the chance (λt)⁸ / 8!."""
    process = Process(Parameters(n_sc=9, n_dc=1), "two-ring", replacement_rate=1.0)
    chain, (mass,) = distribution(process, "sc", [1e-7])
    assert mass[chain.mutant_sc == 9].sum() * math.factorial(8) / 1e-56 == pytest.approx(
        1, rel=1e-5
    )


@pytest.mark.parametrize(
    "during", [None, ["1.5:2 u_mut=0.1", "3:9 r=0.1 r_dc=3 eta=0.8"], "0:4 u=1"]
)
@pytest.mark.parametrize("update", ["birth-death", "death-birth"])
@pytest.mark.parametrize("structure", ["well-mixed", "two-ring"])
def test_the_backward_equation_agrees_with_the_forward_one(structure, update, during):
    """In days that are out of order, at each edge of an injury, and past 700 ticks."""
    days = [30, 0, 1e-6, 1.5, 2.5, 9, 4, 9.001, 30, 2000]
    process = make_process(UNEVEN.to_dict(), structure, update, 0.3, during)
    for start in ("dc", "random", (2, 3), (0, 0)):
        chain, masses = distribution(process, start, days)
        for found, states in (
            (survival(process, start, days), chain.mutant_sc + chain.mutant_dc > 0),
            (survival(process, start, days, "niche"), chain.mutant_sc > 0),
            (fixed_by(process, start, days, "exact", None), chain.mutant_sc + chain.mutant_dc == 5),
        ):
            assert found == pytest.approx(masses[:, states].sum(axis=1), rel=1e-11, abs=0)


def test_a_rare_survival_keeps_its_relative_accuracy():
    """The one DC is replaced by the SC's offspring at the replacement rate, and by nothing else."""
    process, days = Process(Parameters(n_sc=1, n_dc=1), replacement_rate=2.0), [0.1, 20, 250]
    assert survival(process, "dc", days) == pytest.approx(np.exp(-2 * np.array(days)), 1e-12, 0)


def test_a_survival_does_not_depend_on_what_was_asked_before():
    process = Process(UNEVEN.replace(eta_wt=0.123), "two-ring", replacement_rate=0.3)
    first = survival(process, "dc", [3])
    survival(process, "sc", [300])
    assert survival(process, "dc", [3]) == first


@pytest.mark.parametrize(
    ("method", "runs", "structure", "update"),
    [
        ("simulate", 40_000, "well-mixed", "birth-death"),
        ("simulate", 40_000, "complete", "death-birth"),
        ("simulate", 40_000, "two-ring", "birth-death"),
        ("simulate", 40_000, "two-ring", "death-birth"),
        ("agents", 600, "two-ring", "birth-death"),
        ("agents", 600, "well-mixed", "death-birth"),
    ],
)
def test_simulations_agree_with_the_exact_chain(method, runs, structure, update):
    process = Process(UNEVEN, structure, update, 0.3, INJURIES)
    (exact,) = solve(process, ["random"], "exact")
    (found,) = solve(process, ["random"], method, Sampling(runs=runs, seed=1))
    for name, error in ERRORS.items():
        assert abs(getattr(found, name) - getattr(exact, name)) < 4 * getattr(found, error)

    asked = process.keywords() | {"days": [0, 2.5, 4, 12], "start": "dc"}
    solved = cryptfate.time_course(**asked)
    sampled = cryptfate.time_course(**asked, method=method, runs=runs // 2, seed=1)
    for name in ("lost", "converted", "mean_mutant_dc"):
        gap = abs(getattr(sampled, name) - getattr(solved, name))
        assert (gap <= 4 * sampled.standard_errors[name] + 1e-9).all()


@pytest.mark.parametrize("structure", ["well-mixed", "two-ring"])
@pytest.mark.parametrize("method", ["exact", "simulate", "agents"])
def test_compartments_that_are_cut(method, structure):
    asked = {"n_sc": 3, "n_dc": 2, "u_mut": 0, "replacement_rate": 1, "runs": 100, "seed": 1}
    asked |= {"method": method, "structure": structure}
    # The mutant is safe at once and can never take the DCs, but it is yet to convert.
    unopposed = cryptfate.fixation(**asked, u_wt=1, update="death-birth")
    assert unopposed.conversion_probability == pytest.approx(1)
    assert unopposed.mean_conversion_days > 0
    assert unopposed.mean_fixation_days is None
    # What would persist for ever is decided by an injury that is still to come.
    bridged = cryptfate.fixation(**asked, start="3,0", during="5:200 u_mut=1")
    assert bridged.fixation_probability == pytest.approx(1)
    assert method == "exact" or 5 < bridged.mean_fixation_days < 30


@pytest.mark.parametrize("structure", ["well-mixed", "two-ring"])
def test_runs_that_are_cut_off_give_no_times_whatever_the_workers(structure):
    process = Process(UNEVEN, structure, "birth-death", 0.3, INJURIES)
    one, two = (
        solve(process, ["sc"], "simulate", Sampling(runs=500, seed=1, workers=n, max_steps=4))[0]
        for n in (1, 2)
    )
    assert one == two
    assert 0 < one.unfinished_runs < 500
    assert one.mean_fixation_days is one.mean_conversion_days is None
    assert "before their conversion was decided" in one.warnings[-1]
