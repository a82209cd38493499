import numpy as np
import pytest
from arrangements import ring_weights
from hypothesis import given
from reference import any_parameters

from cryptfate.crypt.geometry import placement_matrix, start_places, weight_matrix
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import MORAN_STRUCTURES, Process


@given(any_parameters(9))
def test_ring_weights_follow_the_definition(parameters):
    for genotype, expected in enumerate(ring_weights(parameters)):
        weights = weight_matrix(Process(parameters, "two-ring"), genotype)
        np.testing.assert_allclose(weights.toarray(), expected, rtol=1e-14)


@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
@pytest.mark.parametrize(("n_sc", "n_dc"), [(1, 1), (2, 1), (2, 5), (6, 4), (7, 30)])
def test_an_offspring_lands_somewhere_in_its_compartment(structure, n_sc, n_dc):
    placement = placement_matrix(n_sc, n_dc, structure).toarray()
    np.testing.assert_allclose(placement[:, :n_sc].sum(axis=1), 1)
    np.testing.assert_allclose(placement[:, n_sc:].sum(axis=1), 1)


def test_facing_cells_share_by_arc():
    placement = placement_matrix(2, 3, "two-ring").toarray()
    np.testing.assert_allclose(placement[:2, 2:], [[2 / 3, 1 / 3, 0], [0, 1 / 3, 2 / 3]])
    np.testing.assert_allclose(placement[2:, :2], [[1, 0], [0.5, 0.5], [0, 1]])


def test_complete_differs_from_well_mixed_by_self_replacement():
    assert (placement_matrix(4, 5, "well-mixed").diagonal() == [1 / 4] * 4 + [1 / 5] * 5).all()
    assert not placement_matrix(4, 5, "complete").diagonal().any()


@pytest.mark.parametrize(
    ("start", "places", "one_is_drawn"),
    [
        ("sc", [0, 1], True),
        ("dc", [2, 3, 4], True),
        ("random", [0, 1, 2, 3, 4], True),
        ((1, 2), [0, 2, 3], False),
        ((0, 0), [], False),
    ],
)
def test_start_places(start, places, one_is_drawn):
    found, drawn = start_places(start, Parameters(n_sc=2, n_dc=3))
    assert (found.tolist(), drawn) == (places, one_is_drawn)
