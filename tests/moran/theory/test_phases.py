import numpy as np
import pytest
from hypothesis import given, settings
from paper_chain import transitions
from reference import any_parameters

import cryptfate
from cryptfate import InputError, Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.theory.phases import classify, fixed_points
from cryptfate.moran.theory.replicator import replicator_path


def papers_velocity(p, x, y):
    """d(x, y) per generation, from W⁺ − W⁻."""
    i, j = x * p.n_sc, y * p.n_dc
    drift = sum(
        (chance * (np.array(target) - (i, j)) for target, chance in transitions(p, i, j).items()),
        np.zeros(2),
    )
    return drift * p.cells / (p.n_sc, p.n_dc)


@pytest.mark.parametrize("u", [0.1, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("eta", [0.1, 0.3, 0.7])
def test_the_boundary_meets_the_papers_quadratic(u, eta):
    found = cryptfate.phase_boundary(u_wt=u, u_mut=u, eta_mut=eta)
    roots = np.roots([u + eta - 1, -(u**2) + (eta - 1) * u + 2 - eta, u**2 - 1])
    assert found.invasion == pytest.approx([min(roots[roots > 0])])
    # A rare wild type must decline among the SCs, the paper's rη = (r−1)(u−1), and among the DCs.
    assert found.takeover == pytest.approx([max((1 - u) / (1 - u + eta), 1 / (1 - eta + u))])


def test_a_boundary_in_eta_is_the_same_curve():
    (r,) = cryptfate.phase_boundary(eta_mut=0.1).invasion
    assert r == pytest.approx(0.8876, abs=5e-5)
    assert cryptfate.phase_boundary(vary="eta_mut", r_mut=r).invasion == pytest.approx([0.1])
    assert cryptfate.phase_boundary(vary="eta_mut", r_mut=3).invasion == ()


def test_without_exchange_the_boundary_is_equal_rates():
    assert cryptfate.phase_boundary(u_wt=0, u_mut=0, r_wt=0.3).invasion == pytest.approx([0.3])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"r_mut": 0.8, "eta_mut": 0.1}, "lost"),
        ({"r_mut": 0.86, "eta_mut": 0.1}, "bistable"),
        ({"r_mut": 0.9, "eta_mut": 0.1}, "takes over"),
        ({"r_mut": 2, "u_mut": 0.9, "eta_mut": 0.01}, "coexists"),
        ({"r_mut": 1.5, "r_dc_mut": 0.1}, "coexists"),
        ({}, "neutral"),
        ({"eta_wt": 0.3, "eta_mut": 0.3}, "neutral"),
    ],
)
def test_phases(values, expected):
    assert cryptfate.phase(**values).phase == expected


def test_other_structures_are_refused():
    with pytest.raises(InputError, match="two-ring"):
        classify(Process(Parameters(), "two-ring"))


@settings(max_examples=300)
@given(any_parameters(30))
def test_fixed_points_do_not_move(p):
    for point in fixed_points(p):
        assert papers_velocity(p, point.sc_share, point.dc_share) == pytest.approx(0, abs=1e-8)


def test_phases_and_eigenvalues_against_long_paths():
    rng, seen = np.random.default_rng(3), set()
    for _ in range(60):
        rates = dict(zip(("r_mut", "r_dc_wt", "r_dc_mut"), rng.uniform(0.4, 2, 3), strict=True))
        chances = rng.uniform(0, 1, 4) * (rng.random(4) < 0.7)
        rates |= dict(zip(("u_wt", "u_mut", "eta_wt", "eta_mut"), chances, strict=True))
        p = Parameters(n_dc=int(rng.integers(3, 30)), **rates)
        low, high = (
            replicator_path(p, np.full(2, share), np.array([1e4]))[0] for share in (1e-6, 1 - 1e-6)
        )
        ends = {0: "lost", 2: "takes over"}.get(round(low.sum(), 6), "coexists")
        expected = ends if np.allclose(low, high, atol=1e-6) else "bistable"
        assert classify(Process(p)) == expected
        seen.add(expected)

        point = min(fixed_points(p), key=lambda q: abs(low - (q.sc_share, q.dc_share)).sum())
        assert (point.sc_share, point.dc_share) == pytest.approx(low, abs=1e-6)
        nudges = np.diag(np.where(low < 0.5, 1e-6, -1e-6))
        jacobian = [papers_velocity(p, *(low + nudge)) / nudge.sum() for nudge in nudges]
        assert point.eigenvalues == pytest.approx(
            sorted(np.linalg.eigvals(jacobian))[::-1], abs=1e-3
        )
    assert seen == {"lost", "takes over", "coexists", "bistable"}


def test_the_replicator_path_is_the_mean_of_large_simulations():
    crypt = {"n_sc": 1000, "n_dc": 3000, "r_mut": 1.2, "eta_mut": 0.1, "eta_wt": 0.05}
    question = {"generations": [0, 2, 5, 10, 20], "start": (300, 300), **crypt}
    path = cryptfate.replicator(**question)
    mean = cryptfate.time_course(method="simulate", runs=500, seed=1, **question)
    assert path.sc_share[-1] > 0.7
    assert mean.mean_mutant_sc / 1000 == pytest.approx(path.sc_share, abs=0.01)
    assert mean.mean_mutant_dc / 3000 == pytest.approx(path.dc_share, abs=0.01)


def test_a_wild_type_rarer_than_rounding_still_comes_back():
    p = Parameters(r_mut=0.55, r_dc_wt=1.27, r_dc_mut=1.87, u_wt=0, u_mut=0, eta_mut=0.84)
    on_the_way, end = replicator_path(p, np.full(2, 1 - 1e-9), np.array([40, 1e4]))
    assert on_the_way[0] == 1
    assert end == pytest.approx([0, 0])
