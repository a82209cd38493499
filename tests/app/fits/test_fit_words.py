"""A fit in plain words, and its table, figure and methods for a paper."""

import io
import re
from dataclasses import replace
from functools import cache
from importlib import resources

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.linalg import expm

import cryptfate
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.cli.headings import HeadedCommand
from cryptfate.cli.main import main
from cryptfate.experiments import EXPERIMENTS

GENOTYPES = {"WT": 0.5, "Kras G12D": 0.85, "p53 R172H": 0.5, "Slow": 0.2}
SMALL = {"n_sc": 3, "n_dc": 3}


def mice(genotypes):
    """Clones of four stem cells, in three mice a day whose rates differ."""
    generator, rows = np.random.default_rng(1), []
    for name, wins in genotypes.items():
        moves = 2 * wins * np.eye(5, k=1) + 2 * (1 - wins) * np.eye(5, k=-1) - 2 * np.eye(5)
        moves[[0, -1]] = 0
        for number, day in enumerate(np.repeat([4, 10, 21], 3)):
            sizes = expm(moves * 0.1 * generator.lognormal(0, 0.2) * day)[1, 1:]
            counts = generator.multinomial(200, sizes / sizes.sum())
            row = {"genotype": name, "mouse": f"{name} {number}", "day": day, "notes": "none"}
            rows.append(row | {f"{size}/4": n for size, n in enumerate(counts, 1)})
    return pd.DataFrame(rows)


@cache
def four_groups():
    return cryptfate.fit_clones(mice(GENOTYPES))


@cache
def people():
    table = pd.read_csv(resources.files("cryptfate.scenarios") / "simulated-ages.csv")
    return cryptfate.fit_ages(table, mutation_rate=5e-6)


def counts(**fixed):
    return [{"condition": n, "start": "dc", "fixed": k, "total": 400} for n, k in fixed.items()]


@cache
def conditions():
    return cryptfate.fit(counts(healthy=20, colitis=60), separate="eta_mut", **SMALL)


def flat(text):
    return " ".join(str(text).split())


def answer(result):
    return flat(str(result).split("\n\n")[0])


def test_a_control_and_three_mutants_fit_on_one_screen_with_the_answer_first():
    result = four_groups()
    lines = str(result).splitlines()
    assert result.warnings
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    assert result._repr_html_().count("<table>") == 1
    assert answer(result).startswith(
        "Compared with WT, the chance to win a contest is higher in Kras G12D and lower in Slow, "
        "and is not shown to differ in p53 R172H."
    )
    kras = result.estimates["p_replace[Kras G12D]"]
    assert (
        f"In Kras G12D, a mutant stem cell wins {kras.value:.0%} of its contests with a wild-type "
        f"neighbour (95% interval {kras.low:.0%} to {kras.high:.0%}; 50% is neutral; adjusted p"
    ) in answer(result)
    parts = ["95% interval  ", "Read the", "column 'notes'", "Warning:"]
    assert sorted(parts, key=" ".join(lines).index) == parts


def test_details_add_the_rest_in_python_and_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(counts(a=20, b=60, c=30)).to_csv("t.csv", index=False)
    line = ["fit", "t.csv", "--separate", "eta_mut", "--n-sc", "3", "--n-dc", "3"]
    short, full = (CliRunner().invoke(main, line + more).stdout for more in ([], ["--details"]))
    details = cryptfate.fit("t.csv", separate="eta_mut", **SMALL).details()
    assert full.strip() == details == repr(details)
    for part in ("log L", "c − b", "eta_mut[b]", "fitted"):
        assert (part in short, part in full, part in details._repr_html_()) == (False, True, True)
    assert "held values: n_sc = 3" in flat(short)


def test_each_value_says_from_which_data_it_is():
    table = mice({"WT": 0.5, "Kras": 0.8})
    alone = cryptfate.fit_clones(table[table.genotype == "WT"], n_sc=4, lag=0)
    rate = alone.estimates["replacement_rate"].value
    for separate, note in (((), "from WT alone"), ("replacement_rate", "from all groups")):
        result = cryptfate.fit_clones(table, n_sc=4, lag=0, separate=separate)
        row = result.supplement().set_index(["group", "parameter"]).loc["WT", "replacement_rate"]
        assert row.note == note
        for text in (result, result.methods()):
            assert ("of WT is from its clones alone" in flat(text)) == (not separate)
        assert separate or row.value == pytest.approx(rate)


def test_people_get_rates_per_year_and_mice_per_day():
    result = people()
    rate = result.estimates["replacement_rate"]
    assert f"replaced {365.25 * rate.value:.2f} times a year" in answer(result)
    n_sc = result.estimates["n_sc"].value
    assert f"a crypt has {n_sc} stem cells ({n_sc - 1} and {n_sc + 1} are ruled out)" in flat(
        result
    )
    rows = result.supplement().set_index("parameter")
    assert rows.loc["replacement_rate", ["low", "unit", "animals", "crypts"]].tolist() == [
        pytest.approx(365.25 * rate.low),
        "per year",
        52,
        52 * 200_000,
    ]
    days = result.estimates["mean_conversion_days"].value
    assert rows.value["mean_conversion_years"] == pytest.approx(days / 365.25)
    assert rows.note["mutation_rate"] == "held"
    assert "replacement rate per day" in str(four_groups())


@pytest.mark.parametrize(
    ("estimate", "said"),
    [
        (
            FittedValue(0.996, 0.991, 0.9996),
            "in 99.6% of its divisions (95% interval 99% to 99.96%",
        ),
        (FittedValue(0.3002, 0.3001, 0.3003), "in 30.02% of its divisions (95% interval 30.01% to"),
        (FittedValue(0.0, 0.0, 0.04, at_bound=True), "(95% interval 0% to 4.0%; at a bound)"),
        (FittedValue(0.1, 0.05, 0.8, other_values=(0.7,)), "in 10% or 70% of its divisions"),
        (FittedValue(0.4, 0, 1, identifiable=False), "do not determine the dedifferentiation"),
    ],
)
def test_the_answer_claims_no_more_than_the_estimate(estimate, said):
    result = replace(conditions(), estimates={"eta_mut": estimate}, differences=())
    assert said in answer(result)
    assert ("%" in answer(result)) == estimate.identifiable


def test_priors_and_bounds_of_people_are_per_year_too():
    table = pd.read_csv(resources.files("cryptfate.scenarios") / "simulated-ages.csv")
    rates = {"replacement_rate": ("1/year", "2/year")}
    result = cryptfate.fit_ages(table, n_sc=7, prior=rates)
    assert "prior: replacement_rate from 1 to 2 per year" in flat(result)
    assert "set by its prior" in flat(result)
    assert "did not determine" not in result.methods()
    result = cryptfate.fit_ages(table, n_sc=7, mutation_rate=5e-6, bounds=rates)
    assert "limited to replacement_rate from 1 to 2 per year" in result.methods()


def test_a_parameter_without_a_wording_goes_by_its_name():
    result = replace(conditions(), estimates={"stickiness": FittedValue(2.5, 2.0, 3.0)})
    assert "the value of stickiness is 2.50 (95% interval 2.00 to 3.00)" in answer(result)
    assert "stickiness" in result.methods()


def test_the_supplement_has_every_value_and_every_test_once():
    result = four_groups()
    table = result.supplement()
    rows = table.set_index(["group", "parameter", "compared_with"])
    assert rows.index.is_unique
    for each in result.differences:
        name = "p_replace" if each.reference == "WT" else "difference in p_replace"
        row = rows.loc[each.group, name, each.reference]
        assert (row.p, row.adjusted_p) == (each.p_value, each.adjusted_p_value)
    assert table.p.count() == len(result.differences) == 6
    assert len(table) == len(result.estimates) + len(result.advantages) + 3
    row, fixing = rows.loc["Slow", "fixation_probability", ""], "fixation_probability[Slow]"
    assert (row.value, row.high) == (result.estimates[fixing].value, result.estimates[fixing].high)
    assert (row.animals, row.clones, row.neutral) == (9, 1800, 1 / result.shared["n_sc"])


def test_the_figure_has_each_group_with_its_interval_and_the_neutral_line():
    result = four_groups()
    contests, fixation, _ = result.plot_groups().axes
    names = [label.get_text() for label in contests.get_yticklabels()]
    assert names == ["WT (assumed)", *list(GENOTYPES)[1:]]
    drawn = {(*line.get_xdata(), *line.get_ydata()) for line in contests.lines}
    slow = result.estimates["p_replace[Slow]"]
    assert {(slow.low, slow.high, 3, 3), (slow.value, 3), (0.5, 0.5, 0, 1)} <= drawn
    assert fixation.get_xlabel() == "fixation probability"


def test_a_hundred_groups_with_long_names_are_summed_up_and_all_drawn():
    names = [f"$a very long name that many groups share, no. {n}" for n in range(100)]
    values = dict(zip(names, np.linspace(0.1, 0.5, 100).tolist(), strict=True))
    result = replace(
        conditions(),
        estimates={f"eta_mut[{n}]": FittedValue(v, v - 0.05, v + 0.05) for n, v in values.items()},
        differences=tuple(
            Difference("eta_mut", name, names[0], 0.1, 0, 0.2, 0.001, 0.01 if place < 30 else 0.5)
            for place, name in enumerate(names[1:])
        ),
        _group_sizes=tuple(GroupSize(name, 3, 400) for name in names),
    )
    assert "higher in 30 groups than in" in answer(result)
    assert f"ranges from 10% in {names[0]} to 50% in {names[-1]}" in answer(result)
    assert max(map(len, str(result).splitlines())) <= 100
    figure = result.plot_groups()
    figure.savefig(io.BytesIO(), dpi=20)
    assert (
        len({label.get_text() for axes in figure.axes for label in axes.get_yticklabels()}) == 100
    )
    assert len({axes.get_xlim() for axes in figure.axes}) == 1


def test_the_methods_say_only_what_was_done():
    sampled = {"prior": {"u_mut": (0.2, 0.6)}, "posterior": True, "versus": {"u_wt": 0.4}}
    simulated = {"method": "simulate", "runs": 300, "observed": 0.4, "standard_error": 0.05}
    texts = {
        "mice": four_groups(),
        "people": people(),
        "pair": conditions(),
        "pooled": cryptfate.fit(counts(a=20, b=60), bootstrap=100, seed=7, **SMALL),
        "sampled": cryptfate.fit(counts(a=20), seed=7, n_sc=2, n_dc=2, **sampled),
        "simulated": cryptfate.fit(seed=7, free="r_mut", **simulated, **SMALL),
    }
    texts = {name: result.methods() for name, result in texts.items()}
    for words, expected in {
        "Holm": {"mice"},
        "Survey Methodology": {"mice", "people"},
        "Science 342": {"mice", "people"},
        "PLOS ONE": {"pair", "pooled", "sampled", "simulated"},
        "multinomial": {"mice"},
        "negative binomial": {"people"},
        "was normal": {"simulated"},
        "We held p_replace = 0.5 and mutation_rate = 5e-06": {"people"},
        "n_sc = 3, n_dc = 3": {"pair", "pooled", "simulated"},
        "and was rejected": {"pooled"},
        "100 bootstrap fits": {"pooled"},
        "u_mut range from 0.2 to 0.6": {"sampled"},
        "importance sampling": {"sampled"},
        "AIC": {"sampled"},
        "300 runs": {"simulated"},
        "solved exactly": {*texts} - {"simulated"},
        "seed 7": {"pooled", "sampled", "simulated"},
        f"cryptfate {cryptfate.__version__}": {*texts},
    }.items():
        assert {name for name, text in texts.items() if words in text} == expected, words


@pytest.mark.parametrize("kind", EXPERIMENTS.values(), ids=list(EXPERIMENTS))
def test_help_has_every_flag_once_and_the_everyday_ones_first(kind):
    page = CliRunner().invoke(main, [kind.command, "--help"]).stdout
    options = main.get_command(None, kind.command).params
    flags = [each.opts[0] for each in options if isinstance(each, click.Option)]
    listed = page[page.index("Everyday options:") :]
    assert sorted(re.findall(r"^  (--[\w-]+)", listed, re.MULTILINE)) == sorted(flags)
    first = re.split(r"^\w.*:$", listed, flags=re.MULTILINE)[1]
    assert ("--out " in first, "--overwrite" in first) == (True, False)


def test_a_flag_without_a_heading_comes_right_after_the_everyday_ones():
    flags = [click.Option([flag]) for flag in ("--seed", "--novel", "--out")]
    page = CliRunner().invoke(HeadedCommand("x", params=flags), ["--help"]).stdout
    assert re.findall(r"--\w+", page) == ["--out", "--novel", "--seed", "--help"]
