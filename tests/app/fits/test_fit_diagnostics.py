"""A fit names the options that it did not use, and the defaults that its answer leans on."""

import re
from importlib.resources import files

import pandas as pd
import pytest

import cryptfate
from cryptfate.calibration.experiments.clones import alternatives
from cryptfate.calibration.inference import search

SMALL = {"n_sc": 3, "n_dc": 3}
FIXED = [{"fixed": 360, "total": 1000}]
TRACED = pd.DataFrame({"day": [2, 6, 20], "surviving": [300, 215, 140], "total": 400})


def shipped(name):
    return str(files("cryptfate.scenarios") / f"simulated-{name}.csv")


def named(result, code):
    return [each.parameter for each in result.diagnostics if each.code == code]


@pytest.mark.parametrize(
    ("values", "doubtful"),
    [
        (SMALL, []),
        ({"n_sc": 3}, ["n_dc"]),
        (SMALL | {"u_wt": 0.3}, ["u_mut"]),
        (SMALL | {"u_wt": 0.3, "u_mut": 0.5}, []),
        (SMALL | {"u": 0.3}, []),
        (
            {
                "structure": "belt",
                "n_sc": 2,
                "n_dc": 4,
                "columns": 2,
                "swap_wt": 0.2,
                "free": "r_mut",
            },
            ["swap_mut"],
        ),
    ],
)
def test_a_default_that_other_values_make_doubtful_is_named(values, doubtful):
    assert named(cryptfate.fit(FIXED, **values), "doubtful_default") == doubtful


def test_a_neutral_table_that_is_fitted_as_a_mutants_is_named():
    timing = SMALL | {"replacement_rate": 0.1}
    table = cryptfate.simulate_table(clones=5000, eta=0.05, during="2:9 eta=0.4", seed=1, **timing)
    assert named(cryptfate.fit(table, **timing), "doubtful_default") == ["free"]


@pytest.mark.parametrize(
    ("columns", "option"),
    [({"start": "sc"}, {"start": "dc"}), ({"during": "1:3"}, {"during": "4:5"})],
)
def test_an_option_that_a_column_overrides_is_named_and_not_quoted(columns, option):
    result = cryptfate.fit(TRACED.assign(**columns), replacement_rate=0.2, **SMALL, **option)
    ((name, value),) = option.items()
    assert named(result, "unused_option") == [name]
    assert value not in re.split(r"[\s(),]+", result._title)


def test_a_value_that_is_fitted_is_named_even_at_its_default():
    result = cryptfate.fit(FIXED, free="r_mut", r_mut=1, **SMALL)
    assert named(result, "unused_option") == ["r_mut"]
    repeated = cryptfate.fit(**cryptfate.fit(FIXED, **SMALL).provenance["inputs"])
    assert named(repeated, "unused_option") == []


@pytest.mark.parametrize("score", ["surviving", "sizes"])
def test_an_injury_after_the_last_day_is_named(score):
    crypt = {"n_sc": 3, "replacement_rate": 0.2, "during": "30:40 u=0.9", "eta": 0.1}
    design = {"days": [5, 20], "score": score, "clones": 100, "seed": 1}
    table = cryptfate.simulate_table(**crypt, **design)
    assert "during" in [each["parameter"] for each in table.attrs["diagnostics"]]
    if score == "sizes":
        result = cryptfate.fit_clones(table, model="two-compartment", **crypt)
    else:
        result = cryptfate.fit(table, free="u_mut", n_dc=3, **crypt)
    assert named(result, "unused_option") == ["during"]


@pytest.mark.parametrize("model", ["one-ring", "two-compartment"])
def test_freeing_what_is_fitted_anyway_leaves_the_mutant_free(model):
    tables = {"control": shipped("clones-control"), "mutant": shipped("clones-mutant")}
    options = {"model": model, "n_sc": 3, "replacement_rate": 0.04}
    plain, freed = (cryptfate.fit_clones(free=f, **tables, **options) for f in (None, "lag"))
    assert freed.estimates == plain.estimates


def test_regions_without_a_control_among_them_are_pooled_and_named():
    table = pd.DataFrame({"day": [4] * 5 + [14] * 5, "eighths": [1, 1, 2, 2, 3, 2, 3, 5, 8, 8]})
    both = pd.concat(table.assign(region=name) for name in ("proximal", "distal"))
    pooled, once = (cryptfate.fit_clones(each, n_sc=5) for each in (both, table))
    assert named(pooled, "unused_column") == ["region"]
    assert pooled.log_likelihood == pytest.approx(2 * once.log_likelihood)


def test_what_too_few_data_leave_idle_is_named():
    alone = cryptfate.fit([FIXED[0] | {"condition": "a"}], separate="eta_mut", **SMALL)
    assert named(alone, "unused_option") == ["separate"]
    trend = cryptfate.fit_ages(shipped("ages"), model="two-compartment", n_sc=7)
    assert sorted(named(trend, "unused_option")) == ["model", "n_sc"]


def test_a_range_of_rates_may_be_per_year():
    options = {"n_sc": 7, "mutation_rate": 6e-6}
    ranges = ("1/year", "2/year"), (1 / 365.25, 2 / 365.25)
    first, second = (
        cryptfate.fit_ages(shipped("ages"), prior={"replacement_rate": ends}, **options)
        for ends in ranges
    )
    assert (first.estimates, str(first)) == (second.estimates, str(second))


def test_bounds_of_a_mutant_are_named_without_one():
    result = cryptfate.fit_clones(shipped("clones-control"), bounds={"p_replace": (0.2, 0.8)})
    assert named(result, "unused_option") == ["bounds"]


def test_a_rival_of_another_model_keeps_the_bounds():
    options = {"n_sc": 5, "replacement_rate": "1.3/year", "bounds": {"mutation_rate": (1e-6, 5e-6)}}
    rival = {"model": "two-compartment"}
    best, other = cryptfate.fit_ages(shipped("ages"), versus=[rival], **options).comparison
    assert ("two-compartment" in best.model, "two-compartment" in other.model) == (False, True)
    assert other.delta_aic == pytest.approx(22.2, abs=0.1)


def test_a_prior_leaves_the_headline_its_interval():
    result = cryptfate.fit_ages(shipped("ages"), n_sc=7, prior={"replacement_rate": (0.002, 0.005)})
    held = cryptfate.fit_ages(shipped("ages"), n_sc=7, replacement_rate=0.0035)
    doubted, known = result.estimates["p_replace"], held.estimates["p_replace"]
    assert doubted.low < known.low < known.high < doubted.high


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ([{"fixed": 30, "total": 100}], {"r_mut": 0.96, "u_mut": 0.25}),
        (
            [{"day": 3, "clones": 300, "crypts": 100}],
            {"labelled": 5, "free": "replacement_rate", "n_sc": 4, "n_dc": 4}
            | {"method": "simulate", "runs": 500, "seed": 1},
        ),
    ],
)
def test_a_report_does_not_deny_a_fit_that_passes_its_test(table, options, tmp_path):
    assert named(cryptfate.fit(table, out=tmp_path / "out", **options), "misfit") == []
    assert "does not fit" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_plan_for_ages_says_that_individuals_differ():
    design = {"n_sc": 5, "replacement_rate": 0.004, "mutation_rate": 1e-5, "p_replace": 0.6}
    design |= {"ages": [30, 70], "age_unit": "years"}
    assert named(cryptfate.plan(**design), "doubtful_default") == ["variation"]
    assert named(cryptfate.plan(variation=0.3, **design), "doubtful_default") == []


def test_thirty_groups_have_the_intervals_of_a_full_refit(monkeypatch):
    tissue = {"n_sc": 4, "lag": 0}
    table = pd.concat(
        cryptfate.simulate_table(
            clones=100,
            days=[4, 14],
            replacement_rate=0.1,
            p_replace=0.5 + n / 100,
            seed=n,
            **tissue,
        ).assign(group=f"line {n}" if n else "WT")
        for n in range(30)
    )
    monkeypatch.setattr(alternatives, "advantages", lambda *_: ())  # 29 further fits
    quick = cryptfate.fit_clones(table, **tissue).estimates
    monkeypatch.setattr(search, "MANY_VALUES", 100)
    full = cryptfate.fit_clones(table, **tissue).estimates
    assert sum(label.startswith("p_replace") for label in quick) == 29
    for label in full.keys() - tissue:
        each = full[label]
        slack = 0.01 * (each.high - each.low)
        assert (quick[label].low, quick[label].high) == pytest.approx(
            (each.low, each.high), abs=slack
        )
