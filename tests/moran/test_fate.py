import pytest
from paper_chain import moran

from cryptfate.crypt.engines import solve
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.simulation.sampling import Sampling


@pytest.mark.parametrize("rate", [None, 0.1])
@pytest.mark.parametrize(
    ("structure", "sizes"), [("well-mixed", (4, 60)), ("two-ring", (4, 60)), ("two-ring", (30, 30))]
)
def test_a_mutant_that_lingers_without_hope_is_lost(structure, sizes, rate):
    # Its differentiated cells outgrow the wild type's, and would last almost for ever.
    parameters = Parameters(n_sc=sizes[0], n_dc=sizes[1], r_mut=1.3, r_dc_mut=30)
    process = Process(parameters, structure, replacement_rate=rate)
    one, two = (
        solve(process, ["sc"], "simulate", Sampling(runs=2000, seed=1, workers=workers))[0]
        for workers in (1, 2)
    )
    assert one == two
    assert one.fixation_probability == pytest.approx(moran(1.3, 1, sizes[0]), abs=0.04)
    assert (one.unfinished_runs, one.mean_absorption_steps) == (0, None)
    assert one.mean_fixation_steps > 0
    assert "sure to be lost" in one.warnings[0]
    if rate:
        assert one.conversion_probability == one.fixation_probability
