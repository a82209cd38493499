import numpy as np
import pytest
from arrangements import genotypes_of, start_mass, step_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import any_parameters

from cryptfate.crypt.engines import exact_course
from cryptfate.crypt.rings.chain import ring_chain, ring_chain_fits, ring_orbits
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import UPDATES, Process


@pytest.mark.parametrize(
    ("n", "bracelets"), [(1, 4), (2, 10), (3, 20), (4, 55), (6, 430), (8, 4435)]
)
def test_equal_rings_have_as_many_orbits_as_there_are_bracelets_in_four_colours(n, bracelets):
    assert len(ring_orbits(n, n)[0].patterns) == bracelets


@settings(max_examples=60)
@given(any_parameters(4), st.sampled_from(UPDATES), st.sampled_from(["sc", "dc", "random", (1, 1)]))
def test_merged_chain_moves_as_all_arrangements_do(parameters, update, start):
    process = Process(parameters, "two-ring", update)
    mass = start_mass(start, parameters) @ np.linalg.matrix_power(step_matrix(process), 12)
    expected = np.zeros((parameters.n_sc + 1, parameters.n_dc + 1))
    for pattern, chance in enumerate(mass):
        genotypes = genotypes_of(pattern, parameters.cells)
        expected[genotypes[: parameters.n_sc].sum(), genotypes[parameters.n_sc :].sum()] += chance

    course = exact_course(process, start, np.array([12]))
    np.testing.assert_allclose(course[0], expected, atol=1e-13)


def test_states_ascend_by_mutants_and_list_their_losses_first():
    chain = ring_chain(Process(Parameters(n_sc=4, n_dc=6), "two-ring"))
    mutants = chain.mutant_sc + chain.mutant_dc
    assert (np.diff(mutants) >= 0).all()
    expected = np.where(np.arange(10) < mutants[:, None], -1, 1)
    assert (mutants[chain.targets] - mutants[:, None] == expected).all()


def test_the_stated_limit():
    assert all(ring_chain_fits(Parameters(n_sc=n, n_dc=24 - n)) for n in range(1, 24))
    assert ring_chain_fits(Parameters(n_sc=13, n_dc=13))


@pytest.mark.parametrize(("n_sc", "n_dc"), [(12, 13), (14, 14), (10**6, 10**6)])
def test_a_crypt_past_the_limit_is_refused(n_sc, n_dc):
    with pytest.raises(InputError, match=f"n_sc = {n_sc:,} .* 'simulate'"):
        ring_chain(Process(Parameters(n_sc=n_sc, n_dc=n_dc), "two-ring"))
