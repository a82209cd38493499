"""Reading scenarios: what is accepted, and what a user is told about the rest."""

import inspect
from pathlib import Path
from typing import get_args

import pytest

import cryptfate
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.loading import load_scenario

PLAIN = '''title = "η in colitis"
description = """
Two
lines."""
[parameters]
r_mut = 0.96
[sweep]
eta_mut = { from = 0, to = 1, points = 3 }
'''


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8-sig", "\n"), ("utf-8", "\r\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")],
)
def test_a_file_saved_on_windows_is_the_same_study(encoding, line_end, write, figures, contents):
    Path("windows.toml").write_bytes(
        ("seed = 1\n" + PLAIN).replace("\n", line_end).encode(encoding)
    )
    cryptfate.run("windows.toml", out="windows")
    cryptfate.run(write("seed = 1\n" + PLAIN), out="plain")
    assert contents("windows") == contents("plain")


def test_a_code_page_is_not_guessed():
    Path("old.toml").write_bytes('seed = 1\ntitle = "10 µm"'.encode("cp1252"))
    with pytest.raises(cryptfate.InputError, match="Line 2 is not UTF-8"):
        load_scenario("old.toml")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "The file is empty"),
        ("[parameters]\nr_mut = 0,96", "'r_mut = 0,96'"),
        ("[paramters]", "Did you mean 'parameters'?"),
        ("[parameters]\neta_mutt = 1", "Unknown key 'eta_mutt'. Did you mean 'eta_mut'?"),
        ("[sweep]\nrmut = [1]", "[sweep]: Unknown key 'rmut'. Did you mean 'r_mut'?"),
        ("[[series]]\numut = 1", "Did you mean 'u_mut'?"),
        ("[[series]]\nname = 'a'", "Did you mean 'label'?"),
        ("[fixation]\nmethod = 'exact'", "[fixation]: Unknown key 'method'. Did you mean"),
        ("[fixation]\nmethods = ['exakt']", "Did you mean 'exact'?"),
        ("[[panels]]\nsweeps = {}", "[panels 1]: Unknown key 'sweeps'. Did you mean 'sweep'?"),
        ("[sweep]\nr_mut = { from = 0, to = 1, point = 3 }", "Did you mean 'points'?"),
        ("r_mut = 2", "put it under [parameters]"),
        ("[fixation]\ntitle = 'a'", "put it above the first table"),
        ("[parameters]\ntitle = 'a'", "put it above the first table"),
        ("[parameters]\nr_mut = -1", "r_mut = -1 is negative"),
        ("[parameters]\nu_mut = 1.5", "u_mut = 1.5 is above 1"),
        ("[parameters]\nr_mut = nan", "not a finite number"),
        ("[parameters]\nr_mut = true", "not a number"),
        ("[parameters]\nr_mut = 2020-01-01", "not a number"),
        ("[parameters]\nr_mut = [1, 2]", "put it under [sweep]"),
        ("[parameters]\nu_mut = '2 * u_wt'", "product"),
        ("[sweep]\nn_sc = { from = 2, to = 5, points = 3 }", "n_sc = 3.5 is not a whole number"),
        ("[sweep]\nr_mut = []", "r_mut is empty"),
        ("[sweep]\nr_mut = [1, 1]", "twice"),
        ("[sweep]\nr_mut = { from = 0, to = 1 }", "'points' is missing"),
        ("[sweep]\nr_mut = { from = 0, to = 1, points = 3, scale = 'log' }", "cannot reach 0"),
        ("sweep = 3", "sweep = 3 should be a table"),
        ("[series]\nr_mut = 1", "[[double brackets]]"),
        ("[[series]]\nr_mut = 1\n[[series]]\nr_mut = 1", "give each its own"),
        ("[sweep]\nr_mut = [1]\n[[series]]\nr_mut = 2", "both [sweep] and [[series]]"),
        ("[sweep]\nr_mut = [1]\n[[panels]]\nparameters.r_mut = 2", "sweep or its series set it"),
        ("[parameters]\nu_mut.product = ['e', 'u_wt']", "linked to 'e', which has no value"),
        ("[parameters]\nu_mut.product = ['u_wt']\nu_wt.product = ['u_mut']", "circle"),
        ("parameters.u_mut.product = [3, 'u_wt']\nsweep.u_wt = [0.1, 0.5]", "0.5: u_mut = 1.5"),
        ("parameters.r_dc_mut.product = [2, 'r_mut']\nfit.observed = 0.3", "does not follow links"),
        ("sweep.r_mut = [1, 2]\n[phase_boundary]", "r_mut is solved for"),
        ("[fixation]\nstarts = ['11,0']", "larger than the crypt"),
        ("[fixation]\nmethods = 'analytic'\nstructures = 'two-ring'", "is for the structure"),
        ("parameters = { n_sc = 50, eta_mut = 0.1 }\nfixation.structures = 'two-ring'", "simulate"),
        ("[fit]\ntable = 'absent.csv'", "[fit]: table = 'absent.csv'"),
        ("[fit]\nobserved = 0.99", "out of reach"),
        ("[fit]\nobserved = 0.2\nsensitivity.eta_mut = [0.1]", "eta_mut is fitted"),
        ("[fit]\nobserved = 0.2\nsensitivity.umut = [0.1]", "Did you mean 'u_mut'?"),
        ("fit = { observed = 0.2, model = 'one-ring', check = 'simulate' }", "check is for"),
        ("[time_course]", "'generations' is missing"),
        ("format_version = 2\n[future]", "newer than this cryptfate"),
    ],
)  # fmt: skip
def test_bad_input_is_named_and_nothing_is_written(text, told, write, command):
    result = command("run", write(text), "--out", "out")
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: study.toml: ")
    assert told in result.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "text",
    [
        "sweep.r_mut = { from = 1, to = 2, points = 1001 }\n"
        "sweep.u_mut = { from = 0, to = 1, points = 1000 }",
        "sweep.r_mut = { from = 1, to = 2, points = 1e12 }",
        "sweep.r_mut = { from = 1, to = 2, points = 1000 }\n"
        "sweep.u_mut = { from = 0, to = 1, points = 600 }\nfixation.starts = ['sc', 'dc']",
    ],
)
def test_a_sweep_past_the_limit_is_refused_before_it_starts(text, write, command, solved):
    result = command("run", write(text), "--out", "out")
    assert (result.exit_code, solved, Path("out").exists()) == (2, [], False)
    assert "limit of 1,000,000" in result.stderr


def test_an_unknown_name_offers_the_nearest_shipped_one(command):
    result = command("run", "p53-colitus")
    assert result.exit_code == 2
    assert "Did you mean 'p53-colitis'?" in result.stderr


def test_ranges_have_round_values_and_exact_ends():
    sweep = {
        "eta_mut": {"from": 0, "to": 1, "points": 11},
        "n_sc": {"from": 1, "to": 100, "points": 3, "scale": "log"},
    }
    eta, n_sc = load_scenario({"sweep": sweep}).grids[0].axes
    assert eta.values == tuple(step / 10 for step in range(11))
    assert n_sc.values == (1, 10, 100)


@pytest.mark.parametrize(
    "section", ["fixation", "phase_boundary", *sorted(set(schema.SINGLE_SECTIONS) - {"history"})]
)
def test_a_section_takes_the_options_of_its_verb(section):
    table, _ = get_args(schema.Document.model_fields[section].annotation)
    lists = {"methods", "structures", "updates", "starts"}
    keys = {key.removesuffix("s") if key in lists else key for key in table.model_fields}
    options = set(inspect.signature(getattr(cryptfate, section)).parameters)
    of_scenario_only = {"check", "sensitivity"} if section == "fit" else set()
    assert keys - of_scenario_only == options - {
        "parameters",
        "more",
        "workers",
        "out",
        "overwrite",
    }
