"""What a table's columns say takes effect in every fit, or the output names the column."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate import InputError, fit, fit_ages, fit_clones, time_course
from cryptfate.cli.main import main

CRYPT = {"n_sc": 3, "n_dc": 3, "replacement_rate": 0.2}
SIZES = pd.DataFrame({"size": [1, 2, 3, 4], 5: [58, 30, 8, 4], 20: [20, 28, 18, 34]})
AGES = pd.DataFrame({"age (days)": [100, 200, 400], "whole": [80, 190, 410], "partial": 95})
AGES["crypts"] = 100_000
TRACED = pd.DataFrame({"day": [5, 20], "surviving": [140, 75], "total": 200})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(result):
    return {label: each.value for label, each in result.estimates.items()}


def about_columns(result):
    return [each.parameter for each in result.diagnostics if each.code == "unused_column"]


@pytest.mark.parametrize(
    ("verb", "table", "columns", "options"),
    [
        (fit, TRACED, {"replacement_rate": 0.1}, {"n_sc": 3, "n_dc": 3, "free": "r_mut"}),
        (fit, TRACED, {"p_replace": 0.6}, {"model": "one-ring", "n_sc": 4}),
        (fit_clones, SIZES, {"lag": 1.0, "n_sc": 4}, {}),
        (fit_clones, SIZES, {"replacement_rate": 0.12}, {"lag": 0}),
        (fit_clones, SIZES, {"u": 0.3, "n_dc": 2}, {"model": "two-compartment", "n_sc": 4}),
        (fit_ages, AGES, {"mutation_rate": 1e-4}, {}),
        (fit_ages, AGES, {"n_sc": 5, "replacement_rate": 0.1, "background": 0.0}, {}),
    ],
)
def test_a_column_gives_what_its_flag_gives(verb, table, columns, options):
    by_column, by_flag = verb(table.assign(**columns), **options), verb(table, **columns, **options)
    assert values(by_column) == pytest.approx(values(by_flag), rel=1e-4)
    assert [by_column.columns[name] for name in columns] == list(columns)
    assert values(verb(**by_column.provenance["inputs"])) == pytest.approx(values(by_column))


def clones_of(day, **crypt):
    """A million labelled cells, by their number of stem cells on that day."""
    course = time_course(days=[day], structure="two-ring", **CRYPT | crypt)
    return np.round(1e6 * course.distribution[-1].sum(axis=1)[1:]).astype(int)


def long_rows(*cohorts):
    return [
        {"day": day, "size (1-3)": size, "count": count} | stated
        for stated, crypt in cohorts
        for day in (6, 12)
        for size, count in enumerate(clones_of(day, **crypt), 1)
    ]


def test_injured_and_healthy_clones_of_two_starts_are_fitted_each_as_it_was_treated():
    healthy = {"eta_wt": 0.1, "eta_mut": 0.1}
    rows = long_rows(
        ({"start": "sc", "during": ""}, healthy),
        ({"start": "dc", "during": "1:4"}, healthy | {"start": "dc", "during": "1:4 eta=0.6"}),
    )
    found = fit_clones(rows, model="two-compartment", lag=0, eta=0.1, free="during.eta", **CRYPT)
    assert found.estimates["during.eta"].value == pytest.approx(0.6, abs=0.005)
    assert found.groups[0].treatments == ("start = sc", "start = dc, injury 1:4")
    assert "injury 1:4" in found.plot().axes[-1].get_title()
    with pytest.raises(InputError, match="needs model 'two-compartment'"):
        fit_clones(rows)


def test_an_injury_that_only_the_mutants_had_is_estimated():
    healthy = {"eta_wt": 0.1, "eta_mut": 0.1}
    rows = long_rows(
        ({"group": "WT", "during": ""}, healthy),
        ({"group": "DSS", "during": "1:4"}, healthy | {"during": "1:4 u=0.2"}),
    )
    found = fit_clones(rows, model="two-compartment", lag=0, eta=0.1, free="during.u", **CRYPT)
    assert found.estimates["during.u"].value == pytest.approx(0.2, abs=0.005)


def test_groups_of_clones_with_rates_and_sizes_of_their_own():
    slow = SIZES.rename(columns={5: 10, 20: 40}).assign(replacement_rate=0.06, n_sc=4)
    found = fit_clones(SIZES.assign(replacement_rate=0.12, n_sc=4), mutant=slow, lag=0)
    alike = fit_clones(SIZES, mutant=SIZES, replacement_rate=0.12, n_sc=4, lag=0)
    assert values(found)["p_replace"] == pytest.approx(values(alike)["p_replace"], abs=1e-4)
    found = fit_clones(SIZES.assign(replacement_rate=0.12), mutant=SIZES, n_sc=4, lag=0)
    assert (values(found)["replacement_rate"], "replacement_rate[mutant]" in found.estimates) == (
        0.12,
        True,
    )
    with pytest.raises(InputError, match="Only some rows give n_sc"):
        fit_clones(SIZES, mutant=slow, lag=0)


def test_tissues_are_fitted_apart_and_marks_with_their_own_values():
    both = pd.concat([AGES.assign(Part="ileum"), AGES.assign(Part="colon", partial=210)])
    found = values(fit_ages(both, mutation_rate=1e-4))
    assert (found["n_sc"], found["n_sc[colon]"]) == (5, 7)  # the plateau is μN(N − 1)/2
    marks = pd.concat([AGES.assign(mark=m, n_sc=n) for m, n in (("a", 5), ("b", 6))])
    found = values(fit_ages(marks, replacement_rate=0.1))
    assert (found["n_sc[a]"], found["n_sc[b]"]) == (5, 6)
    with pytest.raises(InputError, match="row 2: n_sc is not as in"):
        fit_ages(AGES.assign(n_sc=[5, 6, 5]))


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({}, 0.002), ({"method": "simulate", "runs": 20_000, "seed": 3}, 0.08)],
)
def test_a_day_and_a_clock_make_it_the_share_fixed_by_that_day(options, tolerance):
    shares = time_course(days=[10, 25], r_mut=1.4, **CRYPT).fixed[-2:]
    table = pd.DataFrame({"day": [10, 25], "fixed": np.round(shares * 1e5), "total": 1e5})
    found = fit(table, free="r_mut", bounds={"r_mut": (1, 2)}, **CRYPT, **options)
    assert found.estimates["r_mut"].value == pytest.approx(1.4, abs=tolerance)
    assert (found.rows[0].measure, found.columns["day"]) == ("share fixed", "day")
    if not options:
        assert found.plot().axes[0].get_ylabel() == "share fixed"


def test_on_one_ring_of_two_cells_the_share_fixed_has_a_closed_form():
    table = [{"day": 5, "fixed": round(1e6 * 0.7 * (1 - np.exp(-1))), "total": 1e6}]
    found = fit(table, model="one-ring", n_sc=2, replacement_rate=0.1)
    assert found.estimates["p_replace"].value == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize(
    ("verb", "table", "name"),
    [
        (fit, pd.DataFrame({"fixed": [20], "total": 90, "day": 30}), "day"),
        (
            fit,
            pd.DataFrame({"fixed": [20], "total": 90, "replacement_rate": 1}),
            "replacement_rate",
        ),
        (fit, pd.DataFrame({"fixed": [20], "total": 90, "labelled": 2}), "labelled"),
        (fit_clones, SIZES.assign(p_replace=0.7), "p_replace"),
        (fit_ages, AGES.assign(n_sc=5), "n_sc"),
    ],
)
def test_a_column_that_was_read_but_had_no_effect_is_named(verb, table, name):
    found = verb(table)
    assert (about_columns(found), found.columns[name]) == ([name], None)
    assert about_columns(verb(table, ignore=name)) == []


def test_a_flag_that_a_column_replaces_is_named():
    found = fit(TRACED.assign(replacement_rate=0.1), free="r_mut", **CRYPT)
    assert "replacement_rate = 0.2 was not used, because a column" in " ".join(found.warnings)


def test_the_flags_are_listed_saved_and_repeated():
    Path("diet.csv").write_text("Diet,won,total,notes,dose\nchow,20,90,dim,1\nfat,41,90,,2\n")
    flags = "--column group=Diet --column fixed=won --ignore dose --free r_mut --separate r_mut"
    words = ["fit", "diet.csv", "--n-sc", "3", "--n-dc", "3", *flags.split()]
    printed = " ".join(CliRunner().invoke(main, words).output.split())
    assert "Not used in diet.csv: columns 'dose' and 'notes'." in printed
    answer = json.loads(CliRunner().invoke(main, [*words, "--json", "--out", "first"]).stdout)
    roles = {"Diet": "group", "won": "fixed", "total": "total", "notes": None, "dose": None}
    assert (answer["columns"], answer["warnings"]) == (roles, [])
    assert answer["provenance"]["column"] == {"group": ["Diet"], "fixed": ["won"]}
    assert tomllib.loads(Path("first/scenario.toml").read_text())["fit"]["ignore"] == ["dose"]
    cryptfate.run("first/scenario.toml", out="again")
    first, again = (Path(each, "tables/fit.csv").read_text() for each in ("first", "again"))
    assert first == again
    assert "r_mut[fat]" in again


@pytest.mark.parametrize(
    ("files", "groups"),
    [(("A/c.csv", "B/c.csv"), ["A/c", "B/c"]), (("A/oil.csv", "B/Oil.csv"), ["oil", "Oil"])],
)
def test_the_copies_keep_the_names_of_their_groups(files, groups):
    for file, extra in zip(files, (0, 9), strict=True):
        Path(file).parent.mkdir()
        (SIZES + np.array([0, 0, extra])).to_csv(file, index=False)
    first = fit_clones(files[0], mutant=files[1], n_sc=4, lag=0, out="out")
    saved = tomllib.loads(Path("out/scenario.toml").read_text())["fit_clones"]
    copies = [Path("out", saved[role]) for role in ("control", "mutant")]
    again = fit_clones(copies[0], mutant=copies[1], n_sc=4, lag=0)
    assert [g.name for g in first.groups] == [g.name for g in again.groups] == groups
    assert str(copies[0]).casefold() != str(copies[1]).casefold()
