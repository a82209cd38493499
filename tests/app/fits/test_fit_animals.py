"""Intervals and tests where animals differ, against textbook methods and simulated mice."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cryptfate import ForwardModel, fit, fit_clones, register_model, simulate_table
from cryptfate.calibration.experiments.clones.simulated import expected_bins
from cryptfate.calibration.models import plugins
from cryptfate.calibration.models.one_ring import Arc

SMALL = {"n_sc": 3, "n_dc": 3}
HELD = {"n_sc": 5, "lag": 1}


class Chance(ForwardModel):
    parameters = {"p": (0.5, 0, 1)}  # noqa: RUF012

    def fixation_probability(self, values, settings):
        return values["p"]


@pytest.fixture
def direct(monkeypatch):
    """A fit whose parameter is the probability itself."""
    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))
    register_model("chance", Chance)
    return lambda rows, **options: fit(rows, method="chance", free="p", **options)


def rows(fixed, total=10_000, **columns):
    return [{"fixed": count, "total": total, **columns} for count in fixed]


def said(result, words):
    return any(words in text for text in result.warnings)


def mice(generator, p_replace=0.5, log_sd=0.3, a_day=4):
    found, growth = [], Arc.winning(5, p_replace).growth()
    for mouse, day in enumerate(np.repeat([4, 10, 21], a_day)):
        rate = 0.1 * generator.lognormal(0, log_sd)
        counts = generator.multinomial(
            150, expected_bins(growth, [day], replacement_rate=rate, lag=1)[0]
        )
        found += [(f"m{mouse}", day, size, count) for size, count in enumerate(counts, 1)]
    return pd.DataFrame(found, columns=["mouse", "day", "eighths", "count"])


def test_the_interval_of_equal_mice_is_students(direct):
    fixed = np.array([4810, 5150, 4990, 5230, 4760, 5060])
    estimate = direct(rows(fixed.tolist())).estimates["p"]
    expected = stats.ttest_1samp(fixed / 1e4, 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(expected, abs=3e-5)


def test_a_difference_between_groups_of_mice_is_students_too(direct):
    one, other = [4810, 5150, 4990, 5230, 4760], [5210, 5480, 5020, 5390, 5350]
    result = direct(rows(one, condition="a") + rows(other, condition="b"), separate="p")
    expected = stats.ttest_ind(np.array(other) / 1e4, np.array(one) / 1e4)
    assert [each.parameter for each in result.differences] == ["fixation_probability", "p"]
    for each in result.differences:
        assert (each.group, each.reference) == ("b", "a")
        assert (each.low, each.high) == pytest.approx(expected.confidence_interval(), abs=1e-4)
        assert each.p_value == pytest.approx(expected.pvalue, rel=0.02)


def test_mice_that_agree_too_well_leave_the_counting_error(direct):
    found, pooled = (
        direct(table).estimates["p"] for table in (rows([5000] * 6), rows([30_000], 60_000))
    )
    assert (found.low, found.high) == pytest.approx((pooled.low, pooled.high))


def test_rows_of_one_mouse_count_as_one_animal(direct):
    fixed = [4810, 5150, 4990, 5230, 4760, 5060]
    halves = [{"fixed": k // 2, "total": 5000, "mouse": f"m{k}"} for k in fixed * 2]
    found, whole = (direct(table) for table in (halves, rows(fixed)))
    assert found.variation.animals == 6
    assert found.estimates["p"].low == pytest.approx(whole.estimates["p"].low)


@pytest.mark.parametrize("extra", [rows([3], 8), rows([1], 40, start="dc")])
def test_one_small_row_does_not_hide_that_the_others_disagree(extra):
    result = fit(rows([8, 70, 15, 64, 22], 90) + extra, **SMALL)
    assert result.variation.agreement.p_value < 1e-25
    assert result.variation.widening["eta_mut"] > 3
    assert said(result, "differ by more than chance")


def test_one_small_row_does_not_hide_that_conditions_disagree():
    table = rows([330], 1000, condition="a") + rows([450], 1000, condition="b")
    assert fit(table + rows([1], 3, condition="c"), **SMALL).goodness_of_fit.p_value < 1e-5


def test_too_few_animals_or_none_are_said_to_be_taken_as_independent():
    assert said(fit(rows([40, 42], 100), **SMALL), "take clones as independent")
    result = fit(rows([40], 100), **SMALL)
    assert not result.variation.allowed_for
    assert "take clones as independent" in " ".join(repr(result).split())


def test_the_bootstrap_draws_animals(direct):
    estimate = direct(
        rows([4810, 5150, 4990, 5230, 4760, 5060] * 3), bootstrap=300, seed=1
    ).estimates["p"]
    width = estimate.bootstrap_high - estimate.bootstrap_low
    assert width == pytest.approx(estimate.high - estimate.low, rel=0.2)


def test_the_test_of_zero_is_two_sided_in_rows_of_several_crypts():
    held = {"r_dc_mut": 8, "u_wt": 0.1, "u_mut": 0.1, "eta_wt": 0.1, "n_sc": 3}
    table = [{"n_dc": 3, "fixed": 1010, "total": 5000}, {"n_dc": 4, "fixed": 800, "total": 5000}]
    result = fit(table, versus={"eta_mut": 0}, **held)
    gain = result.log_likelihood - min(model.log_likelihood for model in result.comparison)
    assert gain > 0.5
    assert result.estimates["eta_mut"].p_value_zero == pytest.approx(stats.chi2.sf(2 * gain, 1))


def test_the_interval_of_p_replace_is_about_the_jackknifes():
    generator = np.random.default_rng(2)
    tables = {"control": mice(generator), "mutant": mice(generator, 0.6)}
    left_out = [
        fit_clones(**tables | {role: table[table.mouse != mouse]}, **HELD)
        .estimates["p_replace"]
        .value
        for role, table in tables.items()
        for mouse in table.mouse.unique()
    ]
    result = fit_clones(**tables, **HELD)
    estimate, error = result.estimates["p_replace"], np.std(left_out) * np.sqrt(23)
    assert estimate.high - estimate.low == pytest.approx(
        2 * stats.t.ppf(0.975, 22) * error, rel=0.12
    )
    pooled = {
        n: t.groupby(["day", "eighths"], as_index=False)["count"].sum() for n, t in tables.items()
    }
    plain = fit_clones(**pooled, **HELD).estimates["p_replace"]
    assert plain.value == pytest.approx(estimate.value)
    assert plain.high - plain.low < (estimate.high - estimate.low) / 1.8
    assert fit_clones(**result.provenance["inputs"]).estimates == result.estimates


@pytest.mark.parametrize("log_sd", [0, 0.3])
def test_the_size_of_the_variation_is_recovered(log_sd):
    found = fit_clones(mice(np.random.default_rng(1), log_sd=log_sd, a_day=60), **HELD).variation
    assert found.spread == pytest.approx(log_sd, abs=0.05)
    assert (found.agreement.p_value < 1e-4) == (log_sd > 0)


def test_an_interval_that_its_test_contradicts_is_named():
    design = {"n_sc": 5, "replacement_rate": 0.1, "days": [4, 7, 14], "clones": 120}
    seen = set()
    for seed in (1, 2):
        control, mutant = (
            simulate_table(**design, mice=3, variation=0.4, p_replace=p, seed=seed + offset)
            for p, offset in ((0.5, 0), (0.75, 100))
        )
        result = fit_clones(control, mutant=mutant, hold_control=True, separate="n_sc")
        advantage = result.differences[-1]
        seen.add(is_torn := advantage.low > 0 and advantage.p_value > 0.1)
        assert is_torn == any(each.code == "interval_against_test" for each in result.diagnostics)
    assert seen == {True, False}
