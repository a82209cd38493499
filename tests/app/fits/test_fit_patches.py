"""The fission rate from patches, against closed forms and a simulation of single crypts."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare, logser

import cryptfate
from cryptfate.calibration.experiments.patches.scores import Scoring
from cryptfate.calibration.models.fission import class_shares, growth_of
from cryptfate.calibration.reading.cells.patches import Sizes, read_sizes

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "support" / "patches.csv")
YEAR = 365.25


def codes(fit):
    return {each.code for each in fit.diagnostics}


def expected_table(rates, ages, largest=10, loss=0.0, patches=10**7):
    """Free of counting error, from the formula as it is published."""
    rows = []
    for person, (b, age) in enumerate(zip(rates, ages, strict=True)):
        d = b if loss is None else loss
        grown = math.exp((b - d) * age)
        sizes = logser(b * age / (1 + b * age) if b == d else b * (grown - 1) / (b * grown - d))
        shares = {str(n): sizes.pmf(n) for n in range(1, largest + 1)}
        shares[f">{largest}"] = 1 - sum(shares.values())
        counts = {size: round(patches * share) for size, share in shares.items()}
        rows.append({"patient": f"p{person}", "age (years)": age} | counts)
    return pd.DataFrame(rows)


def a_year(estimate):
    return YEAR * estimate.value


def patch_sizes(fission, loss, age, patches, generator):
    """Those that survive, from one event after another."""
    sizes, left = np.ones(patches, int), generator.uniform(0, age, patches)
    while (active := np.flatnonzero((sizes > 0) & (left > 0))).size:
        left[active] -= generator.exponential(1 / ((fission + loss) * sizes[active]))
        steps = np.where(generator.random(active.size) < fission / (fission + loss), 1, -1)
        sizes[active] += steps * (left[active] > 0)
    return sizes[sizes > 0]


@pytest.mark.parametrize("row", REFERENCE.to_numpy().tolist())
def test_the_shares_are_the_reference_and_those_of_simulated_crypts(row):
    rates, growth = row[:3], growth_of(*row[:3])
    classes = [*map(read_sizes, REFERENCE.columns[3:])]
    assert class_shares(growth, classes) == pytest.approx(row[3:], rel=1e-6)

    sizes = patch_sizes(*rates, 20_000, np.random.default_rng(1))
    shares = class_shares(growth, [*map(read_sizes, ("1", "2", "3-4", ">4"))])
    assert chisquare(np.histogram(sizes, [1, 2, 3, 5, 1e9])[0], shares * len(sizes)).pvalue > 1e-3


@pytest.mark.parametrize("pooled", [(), (Sizes(3, 6),), (Sizes(3, 6), Sizes(9, math.inf))])
def test_the_moments_of_the_score_are_sums_over_sizes(pooled):
    sizes, growth = np.arange(1, 2000), np.array([2.5])
    scores = np.cumsum([0, *1 / sizes[:-1]])
    for each in pooled:
        scores[(each.low <= sizes) & (sizes <= each.high)] = Scoring.of(each)
    shares, scoring = logser.pmf(sizes, -math.expm1(-2.5)), Scoring(pooled)
    assert scoring.mean(growth) == pytest.approx(shares @ scores, rel=1e-12)
    assert scoring.mean_square(growth) == pytest.approx(shares @ scores**2, rel=1e-6)


@pytest.mark.parametrize("loss", [0.0, 0.02])
def test_an_open_size_is_the_whole_tail(loss):
    table = expected_table([0.039] * 6, range(40, 100, 10), loss=loss)
    fit = cryptfate.fit_patches(table, loss_rate=f"{loss}/year")
    assert a_year(fit.estimates["fission_rate"]) == pytest.approx(0.039, rel=1e-4)
    assert not codes(fit)


def test_the_rate_with_equal_loss():
    fit = cryptfate.fit_patches(expected_table([0.02] * 6, range(40, 100, 10), loss=None))
    assert a_year(fit.with_equal_loss["fission_rate"]) == pytest.approx(0.02, rel=1e-4)
    assert "the rate is 2.00% a year" in " ".join(str(fit).split())


@pytest.mark.parametrize(("largest", "tolerance"), [(250, 1e-3), (10, 0.02)])
def test_the_rate_is_the_mean_of_people_who_differ_tenfold(largest, tolerance):
    table = expected_table([0.005, 0.05] * 3, [60] * 6, largest, patches=10**6)
    if largest > 10:
        table = table.drop(columns=f">{largest}").melt(
            ["patient", "age (years)"], None, "size", "n"
        )
    estimate = cryptfate.fit_patches(table).estimates["fission_rate"]
    assert a_year(estimate) == pytest.approx(0.0275, rel=tolerance)
    assert estimate.high > 2 * estimate.low


def test_one_patch_from_each_person_gives_their_mean_rate():
    evenly = (np.arange(100) + 0.5) / 100
    sizes = [logser.ppf(evenly, -math.expm1(-60 * rate)) for rate in (0.004, 0.04)]
    table = pd.DataFrame({"age (years)": 60, "size": np.concatenate(sizes)})
    table["patient"] = [f"p{n}" for n in range(200)]
    estimate = cryptfate.fit_patches(table).estimates["fission_rate"]
    assert a_year(estimate) == pytest.approx(0.022, rel=0.01)


def test_each_group_is_compared_with_the_reference():
    people, ages = np.array([0.5, 1.5] * 4), np.repeat([40, 50, 60, 70], 2)
    marks = {"KDM6A": 0.028, "mPAS": 0.007}
    table = pd.concat(expected_table(b * people, ages).assign(mark=m) for m, b in marks.items())
    fit = cryptfate.fit_patches(table)
    ratio = fit.estimates["fission_ratio[KDM6A]"]
    assert ratio.value == pytest.approx(4, rel=0.01)
    assert ratio.high < 1.2 * ratio.low  # the same people are fast for both marks
    assert [(each.reference, each.p_value < 0.05) for each in fit.differences] == [("mPAS", True)]
    inverse = cryptfate.fit_patches(table, reference="KDM6A").estimates["fission_ratio[mPAS]"]
    assert inverse.value == pytest.approx(1 / ratio.value)


def test_a_group_of_single_crypts_has_a_limit():
    table = expected_table([0.01] * 6, range(40, 100, 10), patches=50)
    single = table.assign(**dict.fromkeys(table.columns[3:], 0))
    fit = cryptfate.fit_patches(pd.concat([single.assign(mark="a"), table.assign(mark="b")]))
    estimate = fit.estimates["fission_rate[a]"]
    assert (estimate.value, estimate.low) == (0, 0)
    assert 1e-4 < YEAR * estimate.high < 2e-3
    assert ("at_bound" in codes(fit), len(fit.plot().axes)) == (True, 4)


def test_what_breaks_the_model_is_said():
    ages = np.linspace(20, 85, 24)
    table = expected_table([0.039] * 24, ages, patches=200)
    assert "misfit" in codes(cryptfate.fit_patches(table.assign(**{"1": 3 * table["1"]})))
    assert "misfit" in codes(cryptfate.fit_patches(table.assign(**{"age (years)": ages[::-1]})))
    assert "doubtful_sizes" in codes(cryptfate.fit_patches(table.rename(columns={">10": "11"})))
    few = cryptfate.fit_patches(table[-3:])
    assert codes(few) == {"too_few_animals"}
    assert "as independent" not in few.methods()
    assert "doubtful_unit" in codes(cryptfate.fit_patches(table, loss_rate=0.007))
    assert few.estimates["fission_rate"].high > 3 * few.estimates["fission_rate"].low


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss_rate": 0.5}, "write 0.5/year"),
        ({"reference": "x"}, "not a group"),
        ({"free": "eta"}, "eta"),
        ({"table": [{"age": "50 y", "1": 0, ">1": 4}]}, "no upper limit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cryptfate.InputError, match=message):
        cryptfate.fit_patches(**{"table": expected_table([0.01], [50])} | options)
