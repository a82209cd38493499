import pytest
from reference import P53, ROWS

import cryptfate
from cryptfate.crypt.contrast import difference
from cryptfate.crypt.engines import solve
from cryptfate.moran.process import Process
from cryptfate.moran.simulation.sampling import Sampling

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


def test_it_leads_with_the_largest_effect():
    comparison = cryptfate.compare(**P53, eta_mut=0.12)
    mixed, _, rings = (row.mean_fixation_steps for row in comparison.rows[:3])
    lead = comparison.summary.split(". ")[0]
    assert "one mutant stem cell" in lead
    assert f"fixation takes {rings / mixed - 1:.0%} longer" in lead
    assert "The rings barely change selection" in comparison.summary


def test_it_leads_with_the_start_that_is_given():
    comparison = cryptfate.compare(
        **SMALL, r_mut=3, eta_mut=0.01, start="0,2", update="death-birth"
    )
    assert comparison.summary.startswith("For 0 mutant stem and 2 mutant differentiated cells")
    assert [row.start for row in comparison.rows] == ["0,2"] * 3 + ["random"] * 3
    alone = cryptfate.fixation(**comparison.provenance["inputs"])
    assert comparison.rows[2].fixation_probability == pytest.approx(alone.fixation_probability)


def test_large_rings_are_simulated_finely_enough_to_resolve_a_thousandth():
    comparison = cryptfate.compare(n_sc=16, n_dc=16, r_mut=1.1, eta_mut=0.1, start="sc", seed=1)
    rings = comparison.rows[2]
    assert rings.method == "simulate"
    assert rings.difference_high - rings.difference_low < 0.001
    assert rings.runs < 30_000
    assert cryptfate.compare(**comparison.provenance["inputs"]).rows == comparison.rows


def test_a_true_zero_is_left_unresolved():
    comparison = cryptfate.compare(n_sc=15, n_dc=15, eta_wt=0.1, eta_mut=0.1, runs=300, seed=1)
    assert comparison.effect == "unresolved"
    assert "probability is not shown to differ" in comparison.summary


@pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")
def test_without_dedifferentiation_only_the_times_of_large_rings_are_simulated():
    comparison = cryptfate.compare(n_sc=7, n_dc=300, r_mut=1.3, replacement_rate=0.1, seed=1)
    from_sc, from_dc, from_anywhere = comparison.rows[2::3]
    assert (from_sc.method, from_sc.difference, comparison.effect) == ("exact", 0, "none")
    assert from_sc.conversion_days_error is from_dc.mean_fixation_days is None
    assert from_sc.mean_fixation_days == from_anywhere.mean_fixation_days
    assert 0 < from_sc.fixation_days_error < from_sc.mean_fixation_days / 20
    assert sum("coexist" in warning for warning in comparison.warnings) == 1


def test_a_belt_is_compared_with_the_well_mixed_crypt_that_matches_it():
    belt = {"structure": "belt", "columns": 3, "n_sc": 3, "n_dc": 6, "swap_wt": 1, "swap_mut": 1}
    neutral = cryptfate.compare(**belt)
    assert [row.difference for row in neutral.rows] == [0] * 6
    assert "generations" not in repr(neutral)  # a belt's steps include swaps
    timed = cryptfate.compare(**belt, start="row:2", replacement_rate=0.1, during="1:2 swap=0.5")
    assert timed.summary.startswith("For one mutant cell in row 2 on the belt")
    assert timed.rows[1].difference < 0
    assert "to conversion" in repr(timed)


@pytest.mark.parametrize(
    ("options", "cause"), [({"structure": "complete"}, "two-ring"), ({"swap_wt": 1}, "belt")]
)
def test_what_cannot_be_compared_is_refused(options, cause):
    with pytest.raises(cryptfate.InputError, match=cause):
        cryptfate.compare(**options)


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


def test_the_figure_shows_the_tables_values():
    comparison = cryptfate.compare(n_sc=3, n_dc=3, r_mut=1.1, eta_mut=0.2, replacement_rate=0.1)
    names = ("fixation_probability", "mean_conversion_days", "mean_fixation_days")
    *of_table, _against_eta = comparison.plot().axes
    for axes, name in zip(of_table, names, strict=True):
        assert [bar.get_width() for bar in axes.patches] == list(comparison.to_frame()[name])
