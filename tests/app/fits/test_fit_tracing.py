import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.linalg import expm

from cryptfate import InputError, fit, fit_clones, fixation, simulate_table
from cryptfate.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

CRYPT = {"n_sc": 2, "n_dc": 3, "replacement_rate": 0.1}
DAYS = (1, 10, 40)


def generator_of(eta, n_sc=2, n_dc=3):
    """A neutral label in a well-mixed crypt with r = 1 and u = ½, in units of 1 / λ."""
    rates = np.zeros((n_sc + 1, n_dc + 1) * 2)
    for i, j in np.ndindex(n_sc + 1, n_dc + 1):
        for sign, sc, dc in ((1, i, j), (-1, n_sc - i, n_dc - j)):
            if sc < n_sc:
                rates[i, j, i + sign, j] = (sc + 2 * eta * dc) * (n_sc - sc) / n_sc
            if dc < n_dc:
                rates[i, j, i, j + sign] = (sc + 2 * (1 - eta) * dc) * (n_dc - dc) / n_dc
    rates = rates.reshape((n_sc + 1) * (n_dc + 1), -1)
    return rates - np.diag(rates.sum(axis=1))


def states(start, day, eta, injured=None):
    """[mutant SCs, mutant DCs], with η at `injured` from day 2 to day 9."""
    mass = np.eye(12)[4 if start == "sc" else 1]
    lengths = np.diff(np.minimum([0, 2, 9, day + 9], day))
    for days, own in zip(lengths, (eta, eta if injured is None else injured, eta), strict=True):
        mass = mass @ expm(generator_of(own) * 0.1 * days)
    return mass.reshape(3, 4)


def traced(eta=0.05, injured=0.4, total=10**7, starts=("sc", "dc")):
    rows = [
        (start, "" if own is None else "2:9", day, 1 - states(start, day, eta, own)[0, 0])
        for start in starts
        for own in (None, injured)
        for day in DAYS
    ]
    table = pd.DataFrame(rows, columns=["start", "during", "day", "surviving"])
    return table.assign(surviving=(table["surviving"] * total).round().astype(int), total=total)


def per_crypt(table, labelled):
    clones = (table["surviving"] * table["start"].map(labelled)).round().astype(int)
    return table.drop(columns=["surviving", "total"]).assign(clones=clones, crypts=table["total"])


def values(result):
    return {label: each.value for label, each in result.estimates.items()}


def test_both_values_of_eta_are_recovered_and_the_injury_is_said_to_raise_it():
    result = fit(traced(), **CRYPT)
    assert values(result) == pytest.approx({"eta": 0.05, "during.eta": 0.4}, rel=1e-3)
    (change,) = result.differences
    assert change.low < 0.35 < change.high
    assert "the injury raised the dedifferentiation chance" in " ".join(str(result).split())
    again = fit(**json.loads(json.dumps(result.provenance["inputs"])))
    assert again.estimates == result.estimates


@pytest.mark.parametrize(("injured", "said"), [(0.2, "is not shown to change"), (0, "lowered")])
def test_an_injury_that_does_not_raise_eta_is_not_said_to(injured, said):
    result = fit(traced(0.2, injured, 5000), versus=[{"free": "eta"}], **CRYPT)
    assert f"the injury {said} the dedifferentiation chance" in " ".join(str(result).split())
    assert (result.comparison[0].model == "free=eta") == (injured == 0.2)


def test_clones_per_crypt_give_each_start_a_labelled_share_and_a_poisson_likelihood():
    table = per_crypt(traced(total=10**6), {"sc": 0.02, "dc": 0.3})
    result = fit(table, **CRYPT)
    expected = {"eta": 0.05, "during.eta": 0.4, "labelled[sc]": 0.02, "labelled[dc]": 0.3}
    assert values(result) == pytest.approx(expected, rel=5e-3)
    means = [row.fitted * 10**6 for row in result.rows]
    assert result.log_likelihood == pytest.approx(
        stats.poisson.logpmf(table["clones"], means).sum()
    )
    assert [panel.get_ylabel() for panel in result.plot().axes[:2]] == ["clones per crypt"] * 2


def test_one_day_per_crypt_cannot_tell_eta_from_the_labelled_share():
    table = per_crypt(traced(total=10**4, starts=["dc"]), {"dc": 0.1}).iloc[[2]]
    assert not fit(table, **CRYPT).estimates["eta"].identifiable
    assert fit(table, labelled=0.1, **CRYPT).estimates["eta"].value == pytest.approx(0.05, rel=0.03)


def test_an_injury_can_be_an_option_and_the_rate_can_be_fitted():
    table = traced().query("during != ''").drop(columns="during")
    result = fit(table, during="2:9 eta=0.4", free="eta,replacement_rate", n_sc=2, n_dc=3)
    assert values(result) == pytest.approx({"eta": 0.05, "replacement_rate": 0.1}, rel=1e-3)


def test_a_rate_that_follows_the_stem_cells_follows_them_in_an_injury_too():
    injury = {"during": "2:9 r=0.1 eta=0.5", "start": "dc"} | CRYPT
    chance = fixation(eta_wt=0.1, eta_mut=0.1, **injury).fixation_probability
    assert values(fit(observed=chance, free="eta", **injury)) == pytest.approx({"eta": 0.1})


def test_conditions_are_compared_in_eta_and_in_what_was_seen():
    tables = [
        traced(eta, total=2000).iloc[[6, 8]].assign(condition=n)
        for n, eta in (("a", 0.05), ("b", 0.3))
    ]
    result = fit(pd.concat(tables), separate="eta", **CRYPT)
    found = {each.parameter: each.value for each in result.differences}
    seen = (tables[1]["surviving"].iloc[1] - tables[0]["surviving"].iloc[1]) / 2000
    assert found["survival (start = dc, day 40)"] == pytest.approx(seen, abs=1e-5)
    assert found["eta"] == pytest.approx(0.25, abs=0.01)


def test_the_same_clones_on_several_days_of_one_mouse_are_warned_of():
    table = traced(total=200, starts=["dc"]).iloc[:3].assign(mouse="m1")
    assert any("followed from day to day" in text for text in fit(table, **CRYPT).warnings)


def test_mice_that_differ_widen_the_interval_of_the_injury():
    asked = {"eta": 0.05, "during": "2:9 eta=0.4", "start": "dc", "days": DAYS, "seed": 1} | CRYPT
    tables = (
        simulate_table(crypts=20_000, labelled=0.1, mice=4, variation=v, **asked) for v in (0, 0.3)
    )
    alike, differing = (fit(table, **CRYPT).estimates["during.eta"] for table in tables)
    assert differing.high - differing.low > 2 * (alike.high - alike.low)
    assert differing.low < 0.4 < differing.high


@pytest.mark.parametrize("start", ["sc", "dc"])
def test_clone_sizes_follow_a_start_and_an_injury(start):
    chances = {day: states(start, day, 0.05, 0.4).sum(axis=1)[1:] for day in (4, 10, 20)}
    table = pd.DataFrame({f"day {d}": (1e8 * c / c.sum()).round() for d, c in chances.items()})
    options = {"model": "two-compartment", "structure": "well-mixed", "lag": 0, "eta": 0.05} | CRYPT
    result = fit_clones(
        table, layout="counts", start=start, during="2:9", free="during.eta", **options
    )
    assert result.estimates["during.eta"].value == pytest.approx(0.4, rel=2e-3)
    assert result.differences[0].value == pytest.approx(0.35, rel=3e-3)
    assert fit_clones(**result.provenance["inputs"]).estimates == result.estimates


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "needs replacement_rate"),
        ("--replacement-rate 0.1 --during 9:2", "ends before it begins"),
        ('--replacement-rate 0.1 --during "2:9 eta=0.1" --during "5:12 u=0.1"', "overlaps"),
        ('--replacement-rate 0.1 --during "2:9 n_sc=3"', "is a size"),
        ("--replacement-rate 0.1 --free eta", "changes nothing"),
        ("--replacement-rate 0.1 --free eta,eta_mut", "would both set eta_mut"),
        ("--replacement-rate 0.1 --eta 0.1 --eta-wt 0.2", "sets both genotypes"),
        ("--replacement-rate 0.1 --free during.eta,labelled", "no row depends on it"),
        ("--replacement-rate 0.1 --free during.n_sc", "is unknown"),
        ("--replacement-rate 0.1 --method analytic", "knows nothing of days"),
        ("--replacement-rate 0.1 --swap 0.2", "belongs to the belt"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(flags, cause, tmp_path):
    traced().to_csv(path := tmp_path / "traced.csv", index=False)
    result = CliRunner().invoke(main, ["fit", str(path), *shlex.split(flags)])
    assert result.exit_code == 2
    assert cause in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "dc"}, "needs model 'two-compartment'"),
        ({"start": "dc", "model": "two-compartment"}, "never has a stem cell"),
        ({"free": "during.eta", "model": "two-compartment"}, "needs the days"),
        ({"during": "2:9", "model": "two-compartment"}, "changes nothing"),
    ],
)
def test_clone_sizes_refuse_a_start_or_an_injury_that_cannot_work(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_clones([{"day": 5, "1": 30, "2": 12}], **options)


def test_a_start_or_an_injury_that_the_table_leaves_unsaid_is_pointed_out():
    table = traced(total=1000, starts=["dc"])
    assert "--start dc" in "".join(fit(table.drop(columns="start"), **CRYPT).warnings)
    arms = table.assign(treatment=np.where(table["during"], "DSS", "water"))
    assert not fit(arms, **CRYPT).warnings
    alike = fit(arms.drop(columns="during"), during="2:9", **CRYPT)
    assert "water and DSS are fitted as one" in "".join(alike.warnings)


@pytest.mark.parametrize(
    "names",
    [
        ("tdTom+ clones", "Crypts scored"),
        ("n clones", "Total crypts"),
        ("Clone count", "Crypt count"),
    ],
)
def test_clones_and_crypts_may_have_longer_names(names):
    table = per_crypt(traced(total=10_000, starts=["dc"]), {"dc": 0.1})
    renamed = table.rename(columns=dict(zip(("clones", "crypts"), names, strict=True)))
    assert values(fit(renamed, **CRYPT)) == values(fit(table, **CRYPT))
    with pytest.raises(InputError, match="needs"):
        fit(table.rename(columns={"clones": "lost clones"}), **CRYPT)
    with pytest.raises(InputError, match="needs"):
        fit(table.rename(columns={"crypts": "Crypt number"}), **CRYPT)
