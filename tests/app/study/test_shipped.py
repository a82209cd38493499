"""The scenarios and example tables that ship."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import cryptfate
from cryptfate.study.scenario.loading import load_scenario
from cryptfate.study.scenario.shipped import example_tables, shipped_scenarios

pytestmark = pytest.mark.usefixtures("figures")

SHIPPED = shipped_scenarios()


def reduced(value, key=""):
    """The same scenario with fewer points and runs."""
    if key in ("points", "runs"):
        return min(value, {"points": 3, "runs": 1000}[key]) if isinstance(value, int) else 100
    if isinstance(value, dict):
        return {name: reduced(item, name) for name, item in value.items()}
    return [reduced(item) for item in value] if isinstance(value, list) else value


def copied_and_reduced(name, command):
    assert command("scenarios", name).exit_code == 0
    return reduced(tomllib.loads(Path(f"{name}.toml").read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "name", [n for n in SHIPPED if n not in ("p53-colitis", "colorectal-cancer")]
)
def test_every_scenario_runs_at_reduced_size(name, command, figures):
    scenario = copied_and_reduced(name, command)
    if "compare" in scenario:
        scenario["parameters"] |= {"n_sc": 4, "n_dc": 4}
    study = cryptfate.run(scenario, out="out")
    assert study.failures == 0
    assert figures
    assert all((study.folder / file).stat().st_size for file in study.files)

    table = study.to_frame()
    if "simulate" in set(table.get("method", ())) and name != "colon-and-small-intestine":
        exact, simulated = (
            table.fixation_probability[table.method == method].to_numpy()
            for method in ("exact", "simulate")
        )
        assert (abs(simulated - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / 1000) + 2e-3).all()


@pytest.mark.parametrize("name", [name for name in SHIPPED if name.startswith("paper-")])
def test_the_papers_scenarios_show_three_methods_at_its_runs_and_state_their_choices(name):
    scenario = load_scenario(name)
    grids = [grid for grid in scenario.grids if grid.section == "fixation"]
    assert {grid.method for grid in grids} == {"analytic", "exact", "simulate"}
    assert {grid.asked.runs for grid in grids} == {5 * 20_000}
    assert "Chosen here" in scenario.document.description


def test_p53_colitis_recovers_eta_and_says_what_it_rests_on(command, figures):
    scenario = copied_and_reduced("p53-colitis", command)
    scenario["fit"]["runs"] = {"simulate": 100_000, "agents": 100}
    study = cryptfate.run(scenario, out="out")
    told = " ".join(str(study).split())

    assert "η = 0.120 (analytic), 0.080 (exact, well-mixed) and 0.071 (exact, two-ring)" in told
    fits = study.to_frame("fit")
    assert list(fits.value) == pytest.approx([0.1201, 0.0797, 0.0709], abs=6e-5)
    assert fits.low.isna().all()
    for method in ("simulate", "agents"):
        misses = fits[f"{method}_fixation_probability"] - [0.3534, 0.343, 0.343]
        assert (misses.abs() < 4 * fits[f"{method}_standard_error"]).all()
    assert "except the simulator at the analytic estimate." in told
    assert "it gives 0.3430 where the exact chain gives 0.3534" in told

    refits = study.to_frame("sensitivity").set_index("held_at").value
    assert list(refits[[0.2, 0.225, 0.3, 0.5]]) == pytest.approx(
        [np.nan, 0.023, 0.206, 0.827], abs=6e-4, nan_ok=True
    )
    assert "How much rests on u_mut" in told
    assert "already give a fixation probability of 0.3137" in told

    assert set(figures) == {"fixation", "sensitivity", "history"}
    marks = [text.get_text() for text in figures["fixation"].axes[0].texts]
    assert marks == ["observed: 0.343", "0.120", "0.080", "0.071"]


def test_colorectal_cancer_has_the_published_risk_beside_that_of_a_plastic_p53():
    risks = cryptfate.run("colorectal-cancer", out="out").to_frame().query("years == 80").risk
    assert risks.iloc[0] == pytest.approx(0.005163272642, rel=1e-8)
    assert risks.is_monotonic_increasing


def test_the_list_has_every_scenario_and_table(command):
    listed = json.loads(command("scenarios", "--json").stdout)
    assert list(listed["scenarios"]) == list(SHIPPED)
    assert listed["tables"] == {
        "colorectal-steps.csv": "colorectal-cancer",
        "simulated-ages.csv": "human-colon",
        "simulated-clones-control.csv": "fit-clones",
        "simulated-clones-mutant.csv": "fit-clones",
        "simulated-fixation.csv": "fit-table",
        "simulated-patches.csv": "",
        "simulated-tracing.csv": "injury-tracing",
    }
    printed = command("scenarios").stdout
    assert all(name in printed for name in (*SHIPPED, *example_tables()))


@pytest.mark.parametrize("name", ["simulated-fixation", "simulated-fixation.csv"])
def test_a_table_is_copied_out(name, command, contents):
    assert command("scenarios", name, "--out", "mine").exit_code == 0
    shipped = example_tables()["simulated-fixation.csv"]
    assert contents("mine") == {Path(shipped.name): shipped.read_bytes()}


def test_a_copy_never_replaces_an_edited_file(write, command, contents):
    write("edited", "simulated-fixation.csv")
    result = command("scenarios", "fit-table")
    assert result.exit_code == 2
    assert "'simulated-fixation.csv' already exists" in result.stderr
    assert contents(".") == {Path("simulated-fixation.csv"): b"edited"}
