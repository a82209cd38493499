"""A warning keeps its code from the engine to the folder, and back."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import cryptfate
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.study import runner
from cryptfate.study.sweep import points

pytestmark = pytest.mark.usefixtures("figures")

STORED = Path(__file__).parent / "release_0_2_0"
SWEEP = {"seed": 1, "parameters": {"n_sc": 2, "n_dc": 2}, "sweep": {"r_mut": [1, 2, 3]}}


@pytest.fixture
def doubts(monkeypatch):
    """The first two points give one code in different words, the last another in the same."""
    given = {1: ("a", "Low.", "u"), 2: ("a", "High.", "u"), 3: ("b", "High.")}
    solve = points.solve

    def doubting(process, *rest):
        doubt = Diagnostic(*given[process.parameters.r_mut])
        return [replace(each, diagnostics=(doubt,)) for each in solve(process, *rest)]

    monkeypatch.setattr(points, "solve", doubting)


def test_a_sweep_groups_by_code_and_its_table_has_every_text(doubts):
    study = cryptfate.run(SWEEP, out="out")
    assert study.diagnostics == (
        Diagnostic("a", "At 2 of 3 points (the first: r_mut = 1, exact, well-mixed): Low.", "u"),
        Diagnostic("b", "At 1 of 3 points (r_mut = 3, exact, well-mixed): High."),
    )
    assert list(study.to_frame().warnings) == ["Low.", "High.", "High."]
    assert cryptfate.load("out").diagnostics == study.diagnostics
    assert [each["code"] for each in study.to_dict()["diagnostics"]] == ["a", "b"]


def test_points_that_were_saved_without_codes_are_grouped_by_their_words(doubts, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    row = points._row
    with monkeypatch.context() as earlier:
        earlier.setattr(points, "_row", lambda outcome: row(outcome) | {"codes": None})
        earlier.setattr(runner, "sum_up", stop)
        with pytest.raises(KeyboardInterrupt):
            cryptfate.run(SWEEP, out="out")
    high, low = cryptfate.run(SWEEP, out="out").diagnostics
    assert high.code == low.code == "unclassified"
    assert (high.text[:9], high.text[-5:], low.text[-4:]) == ("At 2 of 3", "High.", "Low.")


def test_a_section_has_the_diagnostics_of_its_verb():
    asked = {"generations": 3, "mutation_rate": 1e-3, "method": "analytic"}
    alone = cryptfate.waiting_time(**asked, eta_mut=0.1)
    cryptfate.run({"parameters": {"eta_mut": 0.1}, "waiting_time": asked}, out="out")
    assert cryptfate.load("out").diagnostics == alone.diagnostics != ()


def test_the_warnings_of_an_earlier_release_get_a_neutral_code():
    (section,) = json.loads((STORED / "tracing/study.json").read_text("utf-8"))["sections"]
    study = cryptfate.load(STORED / "tracing")
    saved = [each.text for each in study.diagnostics if each.code == "unclassified"]
    assert saved == section["warnings"] != []


def test_a_saved_section_has_no_key_that_earlier_releases_would_refuse(doubts):
    cryptfate.run(SWEEP, out="out")
    paths = Path("out/study.json"), STORED / "tracing/study.json"
    new, old = (json.loads(path.read_text("utf-8")) for path in paths)
    assert new["sections"][0].keys() == old["sections"][0].keys()


def test_a_changed_diagnostic_is_not_believed(doubts):
    cryptfate.run(SWEEP, out="out")
    path = Path("out/study.json")
    path.write_bytes(path.read_bytes().replace(b'"code": "a"', b'"code": "c"'))
    with pytest.raises(cryptfate.InputError, match=r"damaged study\.json"):
        cryptfate.load("out")
