"""Sections that are answered once: fits, comparisons, time courses and the paper's theory."""

from pathlib import Path

import pandas as pd
import pytest

import cryptfate
from cryptfate.study import verbs
from cryptfate.study.scenario.shipped import example_tables

pytestmark = pytest.mark.usefixtures("figures")

SMALL = {"n_sc": 3, "n_dc": 3, "r_mut": 1.2, "eta_mut": 0.1}
COUNTS = "start,fixed,total\nsc,347,1000\ndc,50,1000\n"
FIT = "parameters = { r_mut = 0.96, u_mut = 0.25 }\nfit.table = 'counts.csv'"


def text_of(study):
    return " ".join(str(study).split())


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("compare", {"update": "death-birth"}),
        ("time_course", {"generations": [1, 5], "structure": "two-ring", "start": "dc"}),
        ("time_course", {"generations": 5, "method": "simulate", "runs": 200, "seed": 4}),
        ("replicator", {"generations": 20, "start": "2,1"}),
        ("waiting_time", {"generations": 1000, "mutation_rate": 1e-4}),
    ],
)
def test_a_section_gives_what_its_verb_gives(verb, options, figures):
    study = cryptfate.run({"parameters": SMALL, verb: options}, out="out")
    alone = getattr(cryptfate, verb)(**SMALL, **options)
    numbers = alone.to_frame().select_dtypes("number")
    pd.testing.assert_frame_equal(study.to_frame()[numbers.columns], numbers, check_dtype=False)
    assert (study.warnings, list(figures)) == (alone.warnings, [verb])
    assert "fixation_probability" in pd.read_csv("out/results.csv")


def test_a_data_file_is_found_from_the_scenario_and_travels_in_the_provenance(write, contents):
    write(COUNTS, "lab/counts.csv")
    study = cryptfate.run(Path(write(FIT, "lab/fit.toml")).absolute(), out="first")
    alone = cryptfate.fit("lab/counts.csv", r_mut=0.96, u_mut=0.25).estimates["eta_mut"]
    (estimate,) = study.estimates
    assert [estimate[key] for key in ("value", "low", "high")] == [
        alone.value,
        alone.low,
        alone.high,
    ]

    Path("lab/counts.csv").unlink()
    cryptfate.run("first/provenance.json", out="again")
    assert contents("again") == contents("first")
    assert not any(str(Path.cwd()).encode() in data for data in contents("first").values())


def test_changed_data_is_a_different_study(write):
    write(COUNTS, "counts.csv")
    cryptfate.run(write(FIT), out="out")
    write(COUNTS.replace("347", "348"), "counts.csv")
    with pytest.raises(cryptfate.InputError, match="differs in its data"):
        cryptfate.run("study.toml", out="out")


def test_a_sheet_of_a_workbook_is_fitted(write):
    rows = pd.read_csv(write(COUNTS, "counts.csv"))
    with pd.ExcelWriter("book.xlsx") as book:
        rows.assign(fixed=300).to_excel(book, sheet_name="other", index=False)
        rows.to_excel(book, sheet_name="colitis", index=False)
    study = cryptfate.run(write(FIT.replace("counts.csv", "book.xlsx:colitis")), out="out")
    assert study.estimates == cryptfate.run(write(FIT), out="plain").estimates


def test_clone_sizes_are_fitted_with_the_verbs_options():
    control, mutant = (
        str(example_tables()[f"simulated-clones-{n}.csv"]) for n in ("control", "mutant")
    )
    asked = {"control": control, "mutant": mutant, "hold_control": True, "lag": 1}
    study = cryptfate.run({"parameters": {"n_sc": 5}, "fit_clones": asked}, out="out")
    alone = cryptfate.fit_clones(**asked, n_sc=5).estimates
    assert {row["parameter"]: row["value"] for row in study.estimates} == {
        name: estimate.value for name, estimate in alone.items()
    }


def test_a_held_value_that_the_data_contradict_is_marked(write):
    write(COUNTS, "counts.csv")
    study = cryptfate.run(write(FIT + "\nfit.sensitivity.u_mut = [0.5]"), out="out")
    assert text_of(study).count("(poor fit)") == 1
    assert list(study.to_frame("sensitivity").warnings != "") == [False, True]


def test_a_model_that_cannot_reach_the_observation_loses_no_other():
    fit = {"observed": 0.42, "methods": ["analytic", "exact"]}
    study = cryptfate.run({"parameters": {"r_mut": 0.96, "u_mut": 0.25}, "fit": fit}, out="out")
    assert [row["method"] for row in study.estimates] == ["exact"]
    assert study.warnings[0].startswith("No fit by analytic")


def test_a_fit_is_not_marked_on_the_curves_of_another_crypt(figures):
    def marked(series):
        scenario = {"fit": {"observed": 0.2}, "sweep": {"eta_mut": [0, 0.5]}, "series": series}
        cryptfate.run(scenario, out="out", overwrite=True)
        return any("observed" in text.get_text() for text in figures["fixation"].axes[0].texts)

    assert marked([])
    assert not marked([{"r_mut": 2}])


@pytest.mark.parametrize(
    ("u", "drawn"), [(0.5, ["fixation"]), (0.3, ["fit", "fixation", "groups"])]
)
def test_a_fit_is_marked_only_on_curves_that_have_its_held_values(u, drawn, figures):
    scenario = {"fit": {"observed": 0.15, "u": u}, "sweep": {"eta_mut": [0, 0.5]}}
    assert list(cryptfate.run(scenario, out="out").figures) == drawn
    marked = any("observed" in text.get_text() for text in figures["fixation"].axes[0].texts)
    assert marked == (u == 0.5)


def test_a_rate_that_follows_a_fitted_one_is_not_said_to_be_held_at_its_default():
    crypt, asked = {"n_sc": 3, "n_dc": 3, "eta_mut": 0.3}, {"observed": 0.6, "free": "r_mut"}
    scenario = {"parameters": crypt, "fit": asked | {"sensitivity": {"r_dc_mut": [1, 1.1]}}}
    study = cryptfate.run(scenario, out="out")
    assert "It is assumed to be equal to r_mut" in text_of(study)
    alone = [cryptfate.fit(**crypt, **asked, r_dc_mut=rate) for rate in (1, 1.1)]
    assert list(study.to_frame("sensitivity").value) == [
        fit.estimates["r_mut"].value for fit in alone
    ]


@pytest.mark.parametrize("name", ["r_mut", "r_dc_mut"])
def test_a_value_that_every_row_sets_has_no_sensitivity(name, write):
    table = write(f"{name},fixed,total\n1.5,30,100\n2,35,100\n", "counts.csv")
    with pytest.raises(cryptfate.InputError, match=f"Every row of the table sets {name}"):
        cryptfate.run({"fit": {"table": table, "sensitivity": {name: [3]}}}, out="out")


def test_the_one_ring_model_is_refitted_around_the_value_that_it_held():
    asked = {"observed": 0.4, "model": "one-ring", "free": "p_replace"}
    study = cryptfate.run({"fit": asked | {"sensitivity": {"n_sc": [3]}}}, out="out")
    fits = [cryptfate.fit(**asked, n_sc=3), cryptfate.fit(**asked)]
    table = study.to_frame("sensitivity")
    assert list(table.held_at) == [fit.held["n_sc"] for fit in fits]
    assert list(table.value) == [fit.estimates["p_replace"].value for fit in fits]


def test_a_section_that_does_not_follow_the_series_says_so():
    scenario = {"series": [{"r_mut": 2}, {"r_mut": 3}]}
    scenario["waiting_time"] = {"generations": 10, "mutation_rate": 1e-6}
    (warning,) = cryptfate.run(scenario, out="out").warnings
    assert "does not follow [sweep] or [[series]]: it has r_mut = 1." in warning
    assert not cryptfate.run(scenario | {"parameters": {"r_mut": 2}}, out="chosen").warnings


def test_a_section_whose_solver_gives_up_loses_no_other(monkeypatch):
    def gives_up(*arguments):
        raise cryptfate.SolverError("No convergence.")

    scenario = {"parameters": SMALL, "replicator": {"generations": 5}, "fixation": {}}
    with monkeypatch.context() as broken:
        broken.setattr(verbs, "_pass_on", gives_up)
        study = cryptfate.run(scenario, out="out")
    assert (study.failures, study.points) == (1, 1)
    assert study.warnings == ("[replicator] failed: No convergence.",)
    assert cryptfate.run(scenario, out="out").failures == 0


def test_progression_follows_the_sweep(write, figures):
    write("gene,from,to,mutation_rate,p_replace\nA,wt,hit,1e-6,\nB,wt,hit,1e-6,0.6\n", "steps.csv")
    options = {"table": "steps.csv", "years": 60, "crypts": 1e4, "replacement_rate": "1/year"}
    scenario = {
        "parameters": {"n_sc": 3},
        "sweep": {"eta_mut": [0.3, 0.1]},
        "progression": options | {"structure": ["well-mixed", "two-ring"]},
    }
    study = cryptfate.run(scenario, out="out")
    rows = study.to_frame()
    assert (len(rows), study.warnings) == (4, ())
    for row in rows.itertuples():
        asked = {"n_sc": 3, "eta_mut": row.eta_mut, "structure": row.structure}
        assert row.risk == pytest.approx(cryptfate.progression(**options | asked).risk[0])
    assert figures["progression"].axes[0].lines[0].get_xdata().tolist() == [0.1, 0.3]


def test_a_swept_rate_may_have_a_unit():
    scenario = {"sweep": {"replacement_rate": ["0.7/week", 0.2]}, "fixation": {}}
    rows = cryptfate.run(scenario, out="out").to_frame()
    assert rows.replacement_rate.tolist() == pytest.approx([0.1, 0.2])
