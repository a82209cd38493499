import numpy as np
from arrangements import can_reach, genotypes_of, step_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import any_parameters

from cryptfate.crypt.rings.isolation import NO_GROUP, IsolatedGroups
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS, count_fate
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import UPDATES, Process
from cryptfate.moran.rule import MUTANT, WILD_TYPE, count_rule


@settings(max_examples=150)
@given(any_parameters(4), st.sampled_from(UPDATES))
def test_fates_match_a_search_of_all_arrangements(parameters, update):
    process = Process(parameters, "two-ring", update)
    steps = step_matrix(process)
    can_lose, can_fix = can_reach(steps, [0]), can_reach(steps, [-1])
    fates = np.where(can_lose | can_fix, OPEN, PERSISTS)
    fates[[0, -1]] = LOST, FIXED

    groups = IsolatedGroups(process)
    assert groups.can_persist == (PERSISTS in fates)
    for pattern, fate in enumerate(fates):
        genotypes = genotypes_of(pattern, parameters.cells)
        assert groups.persists(genotypes) == (fate == PERSISTS)
        assert groups.is_safe(MUTANT, genotypes) != can_lose[pattern]
        assert groups.is_safe(WILD_TYPE, genotypes) != can_fix[pattern]


@given(any_parameters(4), st.sampled_from(["well-mixed", "complete"]))
def test_fates_without_geometry_match_those_of_the_counts(parameters, structure):
    process = Process(parameters, structure)
    groups, rule = IsolatedGroups(process), count_rule(process)
    for sc, dc in np.ndindex(parameters.n_sc + 1, parameters.n_dc + 1):
        genotypes = np.r_[np.arange(parameters.n_sc) < sc, np.arange(parameters.n_dc) < dc]
        assert groups.persists(genotypes.astype(int)) == (count_fate(rule, sc, dc) == PERSISTS)


def test_without_dedifferentiation_the_stem_ring_decides():
    groups = IsolatedGroups(Process(Parameters(n_sc=3, n_dc=2), "two-ring"))
    assert groups.labels.tolist() == [[0, 0, 0, NO_GROUP, NO_GROUP]] * 2
    assert not groups.can_persist
