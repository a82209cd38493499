"""`plan` and `simulate_table`, against the fits that they prepare for."""

import json
import math
import re
import shlex
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from paper_chain import moran
from reference import P53
from scipy import stats
from scipy.linalg import expm

from cryptfate import InputError, fit, fit_clones, fixation, plan, simulate_table
from cryptfate.cli.main import main

ROOT = Path(__file__).parents[3]
SMALL = {"n_sc": 3, "n_dc": 3}
TWO_SIDED = {"r_dc_mut": 8, "u_wt": 0.1, "u_mut": 0.1, "eta_wt": 0.1}
SIZES = {"days": [4, 14], "n_sc": 4, "replacement_rate": 0.1, "lag": 1, "bins": 4}


def invoke(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def rho(**settings):
    return fixation(**settings).fixation_probability


@pytest.mark.parametrize("held", [{"r_mut": 0.4}, TWO_SIDED])
def test_the_power_is_the_chance_that_fit_rejects(held):
    planned, clones = plan(eta_mut=0.3, **held, **SMALL), 15

    def rejects(fixed):
        result = fit([{"fixed": fixed, "total": clones}], **held, **SMALL)
        return result.estimates["eta_mut"].p_value_zero < 0.05

    rejected = [fixed for fixed in range(clones + 1) if rejects(fixed)]
    chance = stats.binom.pmf(rejected, clones, rho(eta_mut=0.3, **held, **SMALL)).sum()
    assert planned._power_at(np.array([clones])) == pytest.approx(chance)


def test_the_clones_needed_are_near_the_textbook_number_and_keep_the_power():
    planned = plan(eta_mut=0.12, power=0.9, significance=0.01, **P53)
    null, true = moran(0.96 * 0.75 / 0.5, 1, 10), 0.3534
    spreads = np.sqrt([null * (1 - null), true * (1 - true)])
    textbook = (stats.norm.ppf([0.99, 0.9]) @ spreads / (true - null)) ** 2
    assert planned.clones == pytest.approx(textbook, rel=0.04)
    powers = planned._power_at(np.arange(planned.clones - 1.0, 3 * planned.clones))
    assert powers[0] < 0.9 <= powers[1:].min()


@pytest.mark.parametrize(
    ("name", "value", "wild_type", "crypt"),
    [
        ("r_mut", 1.1, 1, {}),
        ("u_mut", 0.3, 0.4, {"u_wt": 0.4}),
        (
            "swap_mut",
            1,
            0.2,
            {"swap_wt": 0.2, "structure": "belt", "columns": 2, "n_sc": 2, "n_dc": 4},
        ),
    ],
)
def test_a_mutants_value_is_tested_against_the_wild_types(name, value, wild_type, crypt):
    planned = plan(free=name, **crypt | {name: value})
    null, true = (rho(**crypt | {name: each}) for each in (wild_type, value))

    def power(clones):
        fixed = np.arange(clones + 1)
        best, held = (stats.binom.logpmf(fixed, clones, p) for p in (fixed / clones, null))
        return stats.binom.pmf(fixed, clones, true)[
            stats.chi2.sf(2 * (best - held), 1) < 0.05
        ].sum()

    assert planned.against == wild_type
    assert power(planned.clones - 1) < 0.8 <= power(planned.clones)
    with pytest.raises(InputError, match="nothing to detect"):
        plan(free=name, **crypt | {name: wild_type})


def test_one_fixed_differentiated_clone_proves_dedifferentiation():
    miss = 1 - rho(eta_mut=0.12, start="dc", **P53)
    assert plan(eta_mut=0.12, start="dc", **P53).clones == math.ceil(math.log(0.2, miss))


def test_the_power_from_clone_sizes_is_that_of_fit_clones():
    """Huge tables show the evidence for each clone with next to no noise."""
    eta, huge = 0.5, 10**9
    control, mutant = (simulate_table(clones=huge, eta_mut=e, seed=1, **SIZES) for e in (0, eta))
    options = {"mutant": mutant, "model": "two-compartment", "n_sc": 4, "bins": 4}
    options["bounds"] = {"eta_mut": (0, 0.8)}  # ten times the clones would show a second side
    planned = plan(eta_mut=eta, **SIZES)
    for table in (control, mutant):
        table.iloc[:, 1:] = (table.iloc[:, 1:] * 10 * planned.clones / huge).round().astype(int)
    p_value = fit_clones(control, **options).estimates["eta_mut"].p_value_zero
    needed = stats.norm.ppf(0.95) + stats.norm.ppf(0.8)
    assert stats.norm.isf(p_value) / math.sqrt(10) == pytest.approx(needed, rel=0.01)
    assert planned.total_clones == 4 * planned.clones


@pytest.mark.parametrize("question", [P53 | {"start": (1, 1)}, SIZES])
def test_provenance_regenerates_a_plan_and_a_table(question):
    saved = json.loads(json.dumps(plan(eta_mut=0.2, **question).to_dict(), allow_nan=False))
    assert plan(**saved["provenance"]["inputs"]).to_dict() == saved
    table = simulate_table(clones=100, eta_mut=0.2, **question)
    assert simulate_table(**json.loads(json.dumps(table.attrs))["provenance"]["inputs"]).equals(
        table
    )


def test_simulated_counts_follow_the_reference_probability():
    table = simulate_table(clones=10**8, start=["sc", (10, 10)], eta_mut=0.12, seed=1, **P53)
    assert (table["fixed"] / table["total"]).tolist() == pytest.approx([0.3534, 1], abs=2e-4)


def test_simulated_sizes_follow_the_ring_walk():
    rates = np.zeros((5, 5))
    for size in (1, 2, 3):
        rates[size, size - 1 : size + 2] = 0.1, -0.4, 0.3
    sizes = expm(rates * (14 - 1))[1, 1:]
    table = simulate_table(clones=10**6, r_mut=3, seed=1, **SIZES)
    assert (table["day 14"] / 10**6).tolist() == pytest.approx(sizes / sizes.sum(), abs=2e-3)


def test_the_documented_commands_make_the_shipped_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "planning.md").read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"^cryptfate (simulate-table .*--out simulated-.*)", page, re.MULTILINE):
        assert invoke(line).exit_code == 0
    made, shipped = (
        {path.name: path.read_text() for path in folder.glob("simulated-*.csv")}
        for folder in (tmp_path, ROOT / "scenarios")
    )
    for mark, rows in pd.read_csv(StringIO(shipped.pop("simulated-patches.csv"))).groupby("mark"):
        assert rows.drop(columns="mark").to_csv(index=False) == made.pop(f"simulated-{mark}.csv")
    assert made == shipped
    assert len(made) == 5


def test_a_table_goes_to_standard_output_and_never_over_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "simulate-table --clones 50 --start 1,1 --seed 7"
    printed = invoke(line)
    assert "seed 7" in printed.stderr
    Path("t.csv").write_text("mine")
    assert invoke(f"{line} --out t.csv").exit_code == 2
    assert Path("t.csv").read_text() == "mine"
    invoke(f"{line} --out t.csv --overwrite")
    assert Path("t.csv").read_text() == printed.stdout
    (row,) = json.loads(invoke(f"{line} --json").stdout)["rows"]
    assert fit("t.csv").rows[0].observed == row["fixed"] / 50


def test_the_command_prints_and_draws_the_plan(tmp_path):
    figure = tmp_path / "plan.svg"
    result = invoke(f"plan --eta-mut 0.12 --r-mut 0.96 --u-mut 0.25 --figure '{figure}'")
    assert f"Score {plan(eta_mut=0.12, **P53).clones} clones" in result.stdout
    assert "clones scored" in figure.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"eta_mut": 0}, "nothing to detect"),
        ({"eta_mut": 1e-9}, "would not detect it"),
        ({"r_dc_mut": 0}, "would not detect it"),
        ({"power": 80}, "power = 80"),
        ({"significance": 0}, "significance = 0"),
        ({"lag": 1}, "clone sizes only"),
        ({"clones_per_mouse": 50}, "needs the variation"),
        ({"during": "2:9 eta=0.3"}, "need replacement_rate"),
        ({"width": 0.1, "start": "sc", "free": "eta_mut,u_mut"}, "None of these designs"),
        ({"score": "surviving"}, "needs days"),
        ({"n_sc": 50, "structure": "two-ring"}, "past the limit"),
        ({"days": [4]}, "need n_sc and replacement_rate"),
        (SIZES | {"days": [4, 4]}, "different days"),
        (SIZES | {"days": "4,7"}, "not a list"),
        (SIZES | {"days": [0.5]}, "would not detect it"),
        (SIZES | {"start": "dc"}, "never has a stem cell"),
    ],
)
def test_bad_plans_are_refused(question, message):
    with pytest.raises(InputError, match=message):
        plan(**{"eta_mut": 0.2} | question)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--clones 0", "clones = 0"),
        ("--crypts 5", "counts clones"),
        ("--clones 5 --variation 0.3", "give mice too"),
        ("--crypts 5 --ages 30", "need n_sc, replacement_rate and mutation_rate"),
        ("--clones 5 --days 4,x", "not a list of days"),
        ("--clones 5 --start 11,0", "larger than the crypt"),
        ("--clones 5 --out table.xlsx", "ends in .csv"),
        ("--clones 5 --out nowhere/table.csv", "does not exist"),
    ],
)
def test_bad_tables_exit_with_2(line, cause):
    result = invoke(f"simulate-table {line}")
    assert result.exit_code == 2
    assert cause in result.stderr


TRACING = {"n_sc": 4, "n_dc": 4, "replacement_rate": 0.1}


@pytest.mark.parametrize("free", ["eta", "eta,replacement_rate"])
def test_the_cheapest_design_gives_the_width_that_was_asked_for(free):
    planned = plan(eta=0.1, width=0.01, days=[5, 40], free=free, **TRACING)
    best, *_, worst = planned.designs
    design = {"start": best.start, "days": best.days, "clones": best.clones}
    table = simulate_table(eta=0.1, score="surviving", seed=1, **design, **TRACING)
    eta = fit(table, free=free, **TRACING).estimates["eta"]
    assert eta.high - eta.low == pytest.approx(0.01, rel=0.06)
    assert "dc" in best.start
    assert worst.total_clones > 5 * best.total_clones
    again = plan(**json.loads(json.dumps(planned.provenance["inputs"])))
    assert again.designs == planned.designs
    assert len(planned.plot().axes[0].patches) == len(planned.to_frame())


def test_the_mice_that_are_planned_give_the_width_though_they_differ():
    asked = {"eta": 0.1, "start": "dc", "days": [40], "variation": 0.3} | TRACING
    planned = plan(width=0.02, clones_per_mouse=2000, **asked)
    tables = (simulate_table(clones=2000, mice=planned.mice, seed=n, **asked) for n in range(12))
    found = [fit(table, **TRACING).estimates["eta"] for table in tables]
    assert np.mean([each.high - each.low for each in found]) == pytest.approx(0.02, rel=0.12)
    alike = plan(width=0.02, clones_per_mouse=2000, **asked | {"variation": 0})
    assert planned.mice > 4 * alike.mice


def test_the_planned_clones_detect_an_injury_as_often_as_promised():
    asked = {"eta": 0.05, "during": "2:9 eta=0.3", "start": "dc", "days": [30]} | TRACING
    planned = plan(**asked)
    table = simulate_table(clones=10**9, seed=1, **asked)
    table["surviving"] = (table["surviving"] * 100 * planned.clones / 10**9).round().astype(int)
    table["total"] = 100 * planned.clones
    (change,) = fit(table, **TRACING).differences
    needed = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)
    assert stats.norm.isf(change.p_value / 2) / 10 == pytest.approx(needed, rel=0.02)


@pytest.mark.parametrize(
    "question",
    [
        {"crypts": 500, "labelled": 0.1, "days": [1, 9], "during": "2:5 eta=0.3"} | TRACING,
        {"clones": 50, "days": [4, 9], "start": "dc", "eta": 0.2, "score": "sizes"} | TRACING,
        {"crypts": 10**5, "ages": [90, 400], "mutation_rate": 1e-4, "p_replace": 0.7}
        | {"n_sc": 5, "replacement_rate": 0.1},
    ],
)
def test_provenance_regenerates_every_kind_of_table(question):
    table = simulate_table(mice=2, variation=0.3, **question)
    inputs = json.loads(json.dumps(table.attrs["provenance"]["inputs"]))
    assert simulate_table(**inputs).equals(table)


def test_a_test_that_is_too_often_wrong_with_so_few_clones_is_named():
    few = plan(p_replace=0.91, n_sc=7)
    assert few.clones == 1
    assert f"in {1 / 7:.1%} of experiments" in few.warnings[0]  # one neutral clone fixes so often
