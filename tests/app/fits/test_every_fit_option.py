"""Every option of the fits, of `plan` and of `simulate_table` moves the answer, or is named."""

import inspect
from functools import cache

import pandas as pd
import pytest

import cryptfate
from cryptfate.moran.parameters import DESCRIPTIONS, ROW_NAMES

CRYPT = {"n_sc": 3, "n_dc": 3, "r_mut": 1.2, "eta_wt": 0.2}
BELT = {"structure": "belt", "n_sc": 2, "n_dc": 4, "columns": 2, "r_mut": 1.2}
TRACING = {"n_sc": 3, "n_dc": 3, "replacement_rate": 0.2}
RING = {"n_sc": 4, "replacement_rate": 0.2}
TWO_COMPARTMENTS = {"model": "two-compartment", "structure": "well-mixed", "n_sc": 3, "n_dc": 3}
MARK = {"n_sc": 4, "replacement_rate": 0.004, "mutation_rate": 1e-5}
IN_YEARS = {"ages": [20, 45, 70], "age_unit": "years"}

FIXED = [{"condition": name, "fixed": n, "total": 1000} for name, n in (("a", 330), ("b", 350))]
TRACED = pd.DataFrame({"day": [2, 6, 20], "surviving": [300, 215, 140], "total": 400})
IN_CRYPTS = TRACED.rename(columns={"surviving": "clones", "total": "crypts"})
CONTROL, MUTANT = (
    cryptfate.simulate_table(clones=200, days=[4, 10, 21], p_replace=chance, seed=1, **RING)
    for chance in (0.5, 0.7)
)
COUNTED = CONTROL.melt("size", var_name="day", value_name="count").assign(crypts=2000)
GROUPS = pd.concat([CONTROL.assign(group="a"), MUTANT.assign(group="b")])
MARKED = cryptfate.simulate_table(crypts=10**6, mice=3, variation=0.1, seed=1, **MARK, **IN_YEARS)
MARKS = pd.concat([MARKED.assign(group="a"), MARKED.assign(group="b", partial=MARKED.partial + 9)])
SPLITTING = IN_YEARS | {"fission_rate": 1e-4}
PATCHES = cryptfate.simulate_table(patches=99, mice=2, seed=1, **SPLITTING)
TWO_MARKS = pd.concat([PATCHES.assign(group="a"), PATCHES.assign(group="b", **{"2": 50})])

OBSERVED = CRYPT | {"observed": 0.25, "free": "u_mut"}
SIZES = {"control": CONTROL, "mutant": MUTANT, "n_sc": 4, "lag": 0}
AGES = {"table": MARKED, "n_sc": 4, "mutation_rate": 1e-5, "background": 0}
DESIGNS = [
    CRYPT | {"eta_mut": 0.1},
    TRACING | {"eta": 0.1, "days": [2, 8], "start": "dc"},
    TRACING | {"days": [2, 8], "start": "dc", "during": "1:4 eta=0.3"},
    BELT | {"swap_wt": 0.05},
    RING | {"days": [4, 10], "p_replace": 0.7},
    MARK | IN_YEARS | {"p_replace": 0.7},
]
SCORED = [each | {"crypts" if "ages" in each else "clones": 10**6, "seed": 1} for each in DESIGNS]
# Each option is changed in every question of its verb.
QUESTIONS = {
    "fit": [
        OBSERVED,
        CRYPT | {"table": FIXED},
        TRACING | {"table": TRACED, "free": "eta"},
        {"table": TRACED, "model": "one-ring", "free": "replacement_rate"},
        BELT | {"observed": 0.6, "free": "r_dc_mut", "standard_error": 0.1, "swap_wt": 0.05},
    ],
    "fit_clones": [{"control": CONTROL, "n_sc": 4}, SIZES, SIZES | RING | TWO_COMPARTMENTS],
    "fit_ages": [AGES, AGES | TWO_COMPARTMENTS | {"eta_wt": 0.1}],
    "fit_patches": [{"table": PATCHES}],
    "plan": [*DESIGNS, SPLITTING | {"width": 1e-5}],
    "simulate_table": [*SCORED, SPLITTING | {"patches": 10**6, "seed": 1}],
}
CHANGES = {
    **{"n_sc": 5, "n_dc": 2, "r_wt": 1.1, "r_mut": 1.15, "r_dc_wt": 1.2, "r_dc_mut": 1.1},
    **{"u_wt": 0.52, "u_mut": 0.48, "eta_wt": 0.15, "eta_mut": 0.12},
    **{"eta": 0.05, "u": 0.45, "r_dc": 1.3, "swap": 0.1, "swap_wt": 0.1, "swap_mut": 0.1},
    **{"columns": 1, "structure": "complete", "update": "death-birth", "start": "2,0"},
    **{"model": "one-ring", "method": "analytic", "during": "1:3 eta=0.5"},
    **{"replacement_rate": 0.01, "lag": 1, "p_replace": 0.6, "labelled": 2, "background": 1e-5},
    **{"premarked": 0.02, "rate_spread": 0.4},
    **{"mutation_rate": 2e-5, "variation": 0.3, "free": "u_wt", "separate": "replacement_rate"},
    **{"bounds": {"replacement_rate": (0.001, 0.002)}, "prior": {"lag": (1, 2)}},
    **{"posterior": True, "bootstrap": 100, "versus": [{"n_sc": 2}], "hold_control": True},
    **{"observed": 0.24, "low": 0.2, "high": 0.3, "standard_error": 0.01},
    **{"runs": 200, "seed": 2, "workers": 2, "max_steps": 20},
    **{"reference": "b", "layout": "clones", "days": [3, 9], "unit": "sixteenths", "bins": 16},
    **{"scoring": "nearest", "per": 1000, "age_unit": "months", "ages": [30, 60]},
    **{"power": 0.9, "significance": 0.01, "width": 0.1, "clones_per_mouse": 30},
    **{"score": "surviving", "uninjured": False, "clones": 500, "crypts": 500, "mice": 2},
    "scored": "niche",
    **{"patches": 500, "fission_rate": 2e-5, "loss_rate": 1e-5},
}

SIMULATED = CRYPT | {"observed": 0.33, "method": "simulate", "runs": 99, "seed": 1}
INTERVAL = OBSERVED | {"low": 0.22, "high": 0.28}
GRID = pd.DataFrame({"day 4": [8, 5, 3, 2, 1, 1, 1, 1], "day 10": [2, 3, 4, 3, 2, 2, 1, 5]})
SHARES = MARKED.drop(columns="crypts")
# Options that act only in a question of their own, or only at another value than that above.
OWN_QUESTIONS = {
    ("fit", "low"): (INTERVAL, 0.2),
    ("fit", "high"): (INTERVAL, 0.3),
    ("fit", "separate"): (CRYPT | {"table": FIXED}, "eta_mut"),
    ("fit", "prior"): (CRYPT | {"table": FIXED}, {"u_mut": (0.4, 0.6)}),
    ("fit", "model"): ({"table": TRACED, "free": "replacement_rate", "n_sc": 3}, "one-ring"),
    ("fit", "eta"): ({"table": FIXED, "free": "r_mut", "n_sc": 3, "n_dc": 3}, 0.1),
    ("fit", "swap"): (BELT | {"observed": 0.6, "free": "r_dc_mut", "standard_error": 0.1}, 0.1),
    ("fit", "labelled"): (TRACING | {"table": IN_CRYPTS, "free": "eta"}, 2),
    **{("fit", name): (SIMULATED, CHANGES[name]) for name in ("runs", "seed")},
    ("fit_clones", "labelled"): (RING | {"control": COUNTED}, 0.5),
    ("fit_clones", "model"): (SIZES, "two-compartment"),
    ("fit_clones", "reference"): (RING | {"control": GROUPS, "reference": "a"}, "b"),
    ("fit_clones", "start"): (SIZES | TWO_COMPARTMENTS | {"eta_wt": 0.1}, "dc"),
    ("fit_clones", "seed"): (RING | {"control": CONTROL, "bootstrap": 100, "seed": 1}, 2),
    ("fit_clones", "layout"): (RING | {"control": GRID, "layout": "counts", "bins": 8}, "clones"),
    ("fit_clones", "days"): (
        RING | {"control": "sizes.csv", "days": [4, 10], "layout": "counts"},
        [3, 9],
    ),
    ("fit_ages", "model"): (AGES | {"replacement_rate": 0.004}, "two-compartment"),
    ("fit_ages", "reference"): (AGES | {"table": MARKS, "reference": "a"}, "b"),
    ("fit_ages", "separate"): (AGES | {"table": MARKS, "reference": "a"}, "replacement_rate"),
    ("fit_ages", "prior"): (AGES, {"mutation_rate": (5e-6, 2e-5)}),
    ("fit_ages", "eta"): (AGES | TWO_COMPARTMENTS, 0.1),
    ("fit_ages", "seed"): (AGES | {"bootstrap": 100, "seed": 1}, 2),
    ("fit_ages", "per"): (AGES | {"table": SHARES, "per": 10**6}, 10**7),
    ("fit_ages", "age_unit"): (
        AGES | {"table": MARKED.rename(columns={"age (years)": "age"}), "age_unit": "years"},
        "months",
    ),
    ("fit_patches", "reference"): ({"table": TWO_MARKS}, "b"),
    ("fit_patches", "free"): ({"table": PATCHES}, "loss_rate"),
    ("fit_patches", "separate"): ({"table": TWO_MARKS, "free": "loss_rate"}, "loss_rate"),
    ("fit_patches", "bounds"): ({"table": PATCHES}, {"fission_rate": (0, "1%/year")}),
    ("fit_patches", "prior"): ({"table": PATCHES}, {"loss_rate": (0, "1%/year")}),
    ("fit_patches", "versus"): ({"table": PATCHES}, [{"loss_rate": 1e-5}]),
    ("fit_patches", "seed"): ({"table": PATCHES, "bootstrap": 100, "seed": 1}, 2),
    ("fit_patches", "age_unit"): (
        {"table": PATCHES.rename(columns={"age (years)": "age"}), "age_unit": "years"},
        "months",
    ),
    ("plan", "clones_per_mouse"): (DESIGNS[0] | {"variation": 0.1}, 30),
    ("plan", "free"): (DESIGNS[0], "r_mut"),
    ("plan", "swap"): (BELT | {"free": "r_mut"}, 0.1),
    ("plan", "model"): (
        RING | {"days": [4, 10], "width": 0.1, "free": "replacement_rate", "score": "surviving"},
        "one-ring",
    ),
    ("simulate_table", "variation"): (SCORED[0] | {"mice": 2}, 0.3),
    ("simulate_table", "labelled"): (DESIGNS[1] | {"labelled": 1, "crypts": 500, "seed": 1}, 2),
    ("simulate_table", "swap"): (BELT | {"clones": 10**6, "seed": 1}, 0.1),
    ("simulate_table", "model"): (
        RING | {"days": [9], "score": "surviving", "clones": 10**6, "seed": 1},
        "one-ring",
    ),
}
# The data and the parts of their files have tests of their own, as have the folder and a saved fit.
ELSEWHERE = {"table", "control", "mutant", "column", "ignore", "out", "overwrite", "parameters"}
ELSEWHERE |= {"fit", "group"}
# What a result repeats of its question does not count as its answer.
ANSWERS = ("estimates", "posterior", "comparison", "designs")


def options(verb):
    names = {*inspect.signature(getattr(cryptfate, verb)).parameters}
    names = {*names, *(DESCRIPTIONS if "parameters" in names else ())} - ELSEWHERE
    return sorted(names if verb not in ("fit_clones", "fit_ages") else names - {*ROW_NAMES})


def ask(verb, question):
    """The answer, the options that were named as unused, and the inputs on record."""
    result = getattr(cryptfate, verb)(**question)
    if isinstance(result, pd.DataFrame):
        answer, fields = result.to_dict(), result.attrs
    else:
        fields = result.to_dict()
        answer = [fields.get(name) for name in ANSWERS]
    unused = [e["parameter"] for e in fields["diagnostics"] if e["code"] == "unused_option"]
    return answer, unused, fields["provenance"]["inputs"]


@cache
def unchanged(verb):
    return [(question, ask(verb, question)) for question in QUESTIONS[verb]]


@pytest.mark.parametrize(("verb", "option"), [(v, name) for v in QUESTIONS for name in options(v)])
def test_an_option_moves_the_answer_or_is_named(verb, option, tmp_path, monkeypatch):
    """It may be refused in a question, but there is one in which it acts."""
    monkeypatch.chdir(tmp_path)
    GRID.to_csv("sizes.csv", header=False, index=False)
    trials = [(*asked, CHANGES[option]) for asked in unchanged(verb)]
    if (verb, option) in OWN_QUESTIONS:
        question, value = OWN_QUESTIONS[verb, option]
        trials.append((question, ask(verb, question), value))
    moves = []
    for question, (before, unused, in_force), value in trials:
        assert unused == []
        if in_force.get(option) == value or (any(moves) and option in ("posterior", "bootstrap")):
            continue
        try:
            after, unused, _ = ask(verb, question | {option: value})
        except cryptfate.InputError:
            continue
        moves.append(after != before)
        assert moves[-1] != (option in unused)
    assert any(moves) != (option in ("workers", "max_steps"))  # too few steps are refused
