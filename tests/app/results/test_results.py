import json
import math
import pickle

import pytest
from reference import P53

import cryptfate
from cryptfate.display import Table, as_html, number

QUESTIONS = {
    "fixation": {"method": "simulate", "runs": 2000, "eta_mut": 0.1, "start": (2, 1)},
    "compare": {"n_sc": 3, "n_dc": 3, "eta_mut": 0.1},
    "time_course": {"generations": 5, "method": "simulate", "runs": 200, "trajectories": 2},
    "replicator": {"generations": 5, "r_mut": 1.2},
    "phase": {"r_mut": 1.2},
    "phase_boundary": {"eta_mut": 0.1},
    "waiting_time": {"mutation_rate": 1e-5, "generations": 1e5},
}


@pytest.mark.parametrize("verb", QUESTIONS)
def test_provenance_repeats_a_result_through_strict_json(verb):
    result = getattr(cryptfate, verb)(**QUESTIONS[verb])
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    record = saved["provenance"]
    assert getattr(cryptfate, record["command"])(**record["inputs"]).to_dict() == saved


@pytest.mark.parametrize("verb", QUESTIONS)
def test_results_print_tabulate_plot_and_stay_frozen(verb):
    result = getattr(cryptfate, verb)(**QUESTIONS[verb])
    assert "n_sc = " in repr(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "<table>" in result._repr_html_()
    assert not result.to_frame().empty
    if hasattr(result, "plot"):
        assert result.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(AttributeError):
        result.warnings = ()


def test_every_public_name_exists_and_is_documented():
    for name in cryptfate.__all__:
        assert getattr(cryptfate, name).__doc__


def test_the_formula_warns_its_caller_of_its_error():
    with pytest.warns(cryptfate.CryptfateWarning, match=r"0\.35340.*2\.9% too low") as caught:
        cryptfate.fixation(method="analytic", eta_mut=0.12, **P53)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("verb", "question", "code", "parameter"),
    [
        ("fixation", {"method": "analytic", "eta_mut": 0.1}, "approximate_formula", None),
        ("fixation", {"method": "simulate", "runs": 5}, "few_runs", "runs"),
        ("fixation", {"method": "simulate", "max_steps": 5}, "runs_cut_off", "max_steps"),
        ("compare", {"n_sc": 3, "n_dc": 3, "u_wt": 0, "u_mut": 0}, "compartments_cut", None),
        ("replicator", {"generations": 5}, "drift_left_out", "start"),
    ],
)
def test_a_warning_is_the_text_of_a_diagnostic(verb, question, code, parameter):
    result = getattr(cryptfate, verb)(**question)
    (text,), saved = result.warnings, result.to_dict()
    assert saved["warnings"] == [text]
    assert saved["diagnostics"] == [{"code": code, "parameter": parameter, "text": text}]


def test_the_waiting_time_of_a_neutral_mutant_is_one_over_its_rate():
    wait = cryptfate.waiting_time(mutation_rate=1e-6, generations=[1e6], n_sc=4, n_dc=9)
    assert wait.mean_generations == pytest.approx(1e6)
    assert wait.probability == pytest.approx([1 - 1 / math.e])
    assert not wait.warnings
    assert "one at a time" in cryptfate.waiting_time(mutation_rate=0.01, generations=5).warnings[0]


def test_html_keeps_text_as_text():
    page = as_html(["<script>", Table(("<b>",), [("<img src=x>",)])])
    assert not any(tag in page for tag in ("<script", "<b>", "<img"))


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.08, "0.08000"), (6.5e-51, "6.500e-51"), (25771.4, "25,771"), (0, "0"), (None, "–")],
)
def test_numbers(value, text):
    assert number(value) == text
