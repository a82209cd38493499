"""The numbers of a sweep, against closed forms and the verbs themselves."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cryptfate
from cryptfate.study.sweep import points

pytestmark = pytest.mark.usefixtures("figures")


def hierarchical(r, u_wt, u_mut, cells=10):
    """The paper's closed form, which is exact without dedifferentiation."""
    ratio = (1 - u_wt) / (r * (1 - u_mut))
    return (1 - ratio) / (1 - ratio**cells)


def test_a_row_for_each_point_method_structure_and_start():
    asked = {"methods": ["exact", "simulate"], "structures": ["well-mixed", "two-ring"]}
    scenario = {
        "parameters": {"n_sc": 3, "n_dc": 4, "r_mut": 0.96},
        "sweep": {"eta_mut": {"from": 0.2, "to": 1, "points": 3}, "u_mut": [0.25, 0.5]},
        "fixation": asked | {"starts": ["sc", "1,2"], "runs": 500, "seed": 1},
    }
    study = cryptfate.run(scenario, out="out")
    table = study.to_frame()
    keys = ["eta_mut", "u_mut", "method", "structure", "start"]
    expected = itertools.product([0.2, 0.6, 1], [0.25, 0.5], *asked.values(), ["sc", "1,2"])
    assert sorted(table[keys].itertuples(index=False, name=None)) == sorted(expected)
    assert study.points == len(pd.read_csv("out/results.csv")) == 48
    assert table.seed.nunique() == 24
    for row in table.to_dict("records"):
        sampling = {"runs": 500, "seed": int(row["seed"])} if row["method"] == "simulate" else {}
        alone = cryptfate.fixation(
            **scenario["parameters"], **{key: row[key] for key in keys}, **sampling
        )
        assert row["fixation_probability"] == alone.fixation_probability
        assert row["mean_absorption_steps"] == alone.mean_absorption_steps


def test_a_linked_parameter_follows_the_sweep_in_each_named_series():
    scenario = {
        "parameters": {"r_mut": 1.2, "u_mut": {"product": ["epsilon", "u_wt"]}},
        "sweep": {"u_wt": [0.2, 0.6]},
        "series": [{"label": "less", "epsilon": 0.5}, {"epsilon": 1.5}],
    }
    table = cryptfate.run(scenario, out="out").to_frame()
    assert list(table.series) == ["less", "less", "epsilon = 1.5", "epsilon = 1.5"]
    assert list(table.u_mut) == [0.1, 0.3, 0.3, 0.9]
    assert np.allclose(table.fixation_probability, hierarchical(1.2, table.u_wt, table.u_mut))


def test_two_rates_follow_one_free_name_and_panels_inherit_from_the_top():
    links = {"r_mut": {"product": ["alpha", "r"]}, "r_dc_mut": {"product": ["beta", "r"]}}
    scenario = {
        "parameters": links | {"alpha": 2, "beta": 0.5},
        "sweep": {"r": [1, 3]},
        "fixation": {"starts": "dc"},
        "panels": [
            {"title": "a"},
            {"parameters": {"beta": 1}, "sweep": {"r": [4]}, "fixation": {"methods": "analytic"}},
        ],
    }
    table = cryptfate.run(scenario, out="out").to_frame()
    assert table[["panel", "r_mut", "r_dc_mut", "method", "start"]].to_numpy().tolist() == [
        ["a", 2, 0.5, "exact", "dc"],
        ["a", 6, 1.5, "exact", "dc"],
        ["Panel 2", 8, 4, "analytic", "dc"],
    ]


def test_a_structure_with_rows_brings_its_start_its_defaults_and_its_columns():
    sizes = {"n_sc": 5, "n_dc": 5, "swap_wt": 0.1}
    scenario = {"parameters": sizes | {"swap_mut": {"product": ["columns", 0.1]}}}
    scenario |= {"sweep": {"row": [0, 1]}, "fixation": {"structures": "belt"}}
    table = cryptfate.run(scenario, out="out").to_frame()
    assert "u_wt" not in table
    assert list(table.row) == [0, 1]
    for row in table.itertuples():
        alone = cryptfate.fixation(
            **sizes, swap_mut=0.5, structure="belt", start=f"row:{row.row:g}"
        )
        assert row.fixation_probability == pytest.approx(alone.fixation_probability)
        assert row.effective_stem_cells == alone.effective_stem_cells


def test_a_differentiated_rate_follows_its_swept_stem_rate():
    table = cryptfate.run({"sweep": {"r_mut": [0.5, 2]}}, out="out").to_frame()
    assert list(table.r_dc_mut) == [0.5, 2]


def test_a_point_keeps_its_numbers_when_the_sweep_around_it_changes():
    def simulated(values, seed):
        scenario = {"seed": seed, "sweep": {"r_mut": values}}
        scenario["fixation"] = {"methods": "simulate", "runs": 1000}
        table = cryptfate.run(scenario, out="out", overwrite=True).to_frame()
        return table.set_index("r_mut").mean_absorption_steps[1.5]

    assert simulated([1, 1.5], 7) == simulated([1.5, 2, 0.5], 7) != simulated([1.5], 8)


def test_the_finding_gives_the_extremes_and_the_formulas_largest_error():
    scenario = {
        "parameters": {"r_mut": 0.96, "u_mut": 0.25},
        "sweep": {"eta_mut": [0, 0.12]},
        "fixation": {"methods": ["exact", "analytic"]},
    }
    study = cryptfate.run(scenario, out="out")
    told = " ".join(str(study).split())
    assert "from 0.3137 (eta_mut = 0) to 0.3534 (eta_mut = 0.12)" in told
    assert "by up to 0.010: 0.3430 against 0.3534 (eta_mut = 0.12)" in told
    (warning,) = study.warnings
    assert warning.startswith("At 1 of 4 points (eta_mut = 0.12, analytic")
    assert list(study.to_frame().warnings != "") == [False, False, False, True]


def test_warnings_that_differ_only_in_numbers_are_told_once():
    scenario = {"seed": 1, "sweep": {"r_mut": [0.01, 0.02, 0.4]}}
    scenario["fixation"] = {"methods": "simulate", "runs": 20_000}
    (warning,) = cryptfate.run(scenario, out="out").warnings
    assert warning.startswith("At 3 of 3 points (the first: r_mut = 0.01")


def test_boundaries_meet_the_papers_two_conditions_and_enclose_bistability():
    u, eta = 0.5, 0.1
    scenario = {
        "parameters": {"eta_mut": eta},
        "panels": [
            {"phase_boundary": {}},
            {"sweep": {"r_mut": [0.833, 0.834, 0.887, 0.888]}, "phase": {}},
        ],
    }
    study = cryptfate.run(scenario, out="out")
    found = study.to_frame("phase_boundary").set_index("boundary").value
    quadratic = np.roots([u + eta - 1, -(u**2) + (eta - 1) * u + 2 - eta, u**2 - 1])
    assert found["invasion"] == pytest.approx(min(quadratic))
    assert found["takeover"] * eta == pytest.approx((found["takeover"] - 1) * (u - 1))
    assert list(study.to_frame("phase").phase) == ["lost", "bistable", "bistable", "takes over"]


def test_a_failed_point_is_reported_loses_no_other_and_is_tried_again(
    write, command, solved, monkeypatch
):
    solve = points.solve

    def fails_once(process, *rest):
        if process.parameters.r_mut == 2:
            monkeypatch.setattr(points, "solve", solve)
            raise MemoryError("no room")
        return solve(process, *rest)

    monkeypatch.setattr(points, "solve", fails_once)
    words = ("run", write("sweep.r_mut = [1.5, 2, 3]"), "--out", "out", "--json")
    result = command(*words)
    assert (result.exit_code, json.loads(result.stdout)["failures"]) == (1, 1)
    assert "No answer at 1 of 3 points (r_mut = 2" in result.stderr
    assert "MemoryError: no room" in Path("out/report.html").read_text(encoding="utf-8")
    table = cryptfate.load("out").to_frame()
    assert list(table.error) == ["", "MemoryError: no room", ""]
    expected = hierarchical(table.r_mut, 0.5, 0.5)
    assert np.allclose(table.fixation_probability, expected.mask(table.r_mut == 2), equal_nan=True)

    solved.clear()
    assert command(*words).exit_code == 0
    assert [parameters.r_mut for parameters in solved] == [2]
    assert np.allclose(cryptfate.load("out").to_frame().fixation_probability, expected)


def test_points_past_a_solvers_limit_fail_alone():
    scenario = {"parameters": {"n_dc": 3, "eta_wt": 1e-9}, "sweep": {"n_sc": [3, 80]}}
    scenario["fixation"] = {"structures": "two-ring", "starts": ["sc", "5,0"]}
    table = cryptfate.run(scenario, out="out").to_frame()
    assert table.fixation_probability[0] == pytest.approx(1 / 3)
    assert "larger than the crypt" in table.error[1]
    assert "simulate" in table.error[2]
