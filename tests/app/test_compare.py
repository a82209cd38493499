import pytest
from reference import P53, ROWS

import cryptfate
from cryptfate.crypt.contrast import difference
from cryptfate.crypt.engines import solve
from cryptfate.moran.process import Process
from cryptfate.moran.sampling import Sampling

SMALL = {"n_sc": 5, "n_dc": 5}


@pytest.mark.parametrize("update", ["birth-death", "death-birth"])
def test_rows_and_differences_are_the_reference_ones(update):
    expected = {
        row.process.structure: row.rho_sc
        for row in ROWS
        if row.process.parameters.n_sc == 5 and row.process.update == update
    }
    frame = cryptfate.compare(**SMALL, **P53, eta_mut=0.12, update=update).to_frame()
    assert set(frame.method) == {"exact"}
    for row in frame[frame.start == "sc"].itertuples():
        assert row.fixation_probability == pytest.approx(expected[row.structure])
        assert row.difference == pytest.approx(expected[row.structure] - expected["well-mixed"])


def test_the_summary_splits_the_difference():
    # From the reference rows, halving SC plus DC: 0.232390, 0.227013 and 0.226974.
    summary = cryptfate.compare(**SMALL, **P53, eta_mut=0.12).summary
    assert "rings suppress selection" in summary
    assert "difference of -0.00542" in summary
    assert "self-replacement alone gives -0.00538, 99% of it" in summary


@pytest.mark.parametrize(
    ("values", "effect"),
    [
        ({"r_mut": 1.3}, "none"),
        ({"eta_wt": 0.2, "eta_mut": 0.2}, "none"),
        ({"r_mut": 0.8, "update": "death-birth"}, "suppresses"),
        ({"r_mut": 1.3, "update": "death-birth"}, "suppresses"),
        ({"u_wt": 0, "eta_mut": 0.2}, "unresolved"),
        ({"n_sc": 10, "n_dc": 10, "eta_mut": 0.12, **P53}, "amplifies"),
    ],
)
def test_effects(values, effect):
    assert cryptfate.compare(**SMALL | values).effect == effect


def test_large_rings_are_simulated_and_a_true_zero_is_left_unresolved():
    comparison = cryptfate.compare(n_sc=15, n_dc=15, r_mut=1.2, runs=5000, seed=1)
    rings = next(row for row in comparison.rows if row.structure == "two-ring")
    assert rings.method == "simulate"
    assert rings.difference_low < 0 < rings.difference_high
    assert comparison.effect == "unresolved"


def test_the_interval_of_a_difference_covers_the_truth():
    first, second = (Process(cryptfate.Parameters(**SMALL, r_mut=r)) for r in (1.1, 1.4))
    truth = difference(*(solve(p, ["sc"], "exact")[0] for p in (first, second))).value
    covered = 0
    for seed in range(0, 800, 2):
        (a,) = solve(first, ["sc"], "simulate", Sampling(runs=2000, seed=seed))
        (b,) = solve(second, ["sc"], "simulate", Sampling(runs=2000, seed=seed + 1))
        gap = difference(a, b)
        covered += gap.low < truth < gap.high
    assert 0.92 < covered / 400 < 0.985


def test_the_figure_passes_through_the_tables_value():
    comparison = cryptfate.compare(n_sc=3, n_dc=3, r_mut=1.1, eta_mut=0.2)
    against_r, against_eta = comparison.plot().axes[:2]
    for axes, here in ((against_r, 1.1), (against_eta, 0.2)):
        line = next(line for line in axes.lines if line.get_label().startswith("two-ring"))
        assert dict(line.get_xydata())[here] == pytest.approx(comparison.rows[2].difference)
