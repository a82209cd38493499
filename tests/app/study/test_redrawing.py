"""A study gives back the figures that it saved, also from its folder alone."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import cryptfate
from cryptfate.study.sweep import points

SMALL = {"seed": 1, "parameters": {"n_sc": 3, "n_dc": 3}}
AXIS = {"eta_mut": [0.5, 0, 0.2]}
SIMULATED = {"methods": ["exact", "simulate"], "runs": 50, "starts": ["sc", "dc", "4,0"]}


def content(figure):
    axes = figure.axes
    numbers = [line.get_xydata() for each in axes for line in each.lines]
    numbers += [each.collections[0].get_array() for each in axes if each.collections]
    texts = [text.get_text() for text in figure.findobj(Text)]
    return [np.array(each, float).tolist() for each in numbers], sorted(filter(None, texts))


@pytest.mark.parametrize(
    "asked",
    [
        {"sweep": AXIS | {"n_sc": [3, 4]}, "fixation": SIMULATED},  # "4,0" fails at n_sc = 3
        {"sweep": AXIS | {"r_mut": [0.5, 2]}, "phase": {}, "phase_boundary": {"vary": "u_mut"}},
        {"sweep": AXIS, "fit": {"observed": 0.35, "sensitivity": {"u_mut": [0.4]}}, "fixation": {}},
        {"time_course": {"generations": 3, "method": "simulate", "runs": 50}},
    ],
    ids=["curves", "phases", "fit", "simulated once"],
)
def test_a_loaded_study_draws_what_was_saved(asked, figures):
    cryptfate.run(SMALL | asked, out="out")
    study = pickle.loads(pickle.dumps(cryptfate.load("out")))
    assert set(study.figures) == set(figures)
    for name in study.figures:
        np.testing.assert_equal(content(study.plot(name)), content(figures[name]))


def test_a_sweep_is_drawn_from_its_table_and_a_fresh_study_from_memory(figures, monkeypatch):
    fresh = cryptfate.run(SMALL | {"sweep": AXIS, "fixation": {}, "history": {}}, out="out")
    monkeypatch.setattr(points, "solve", None)
    monkeypatch.setattr("cryptfate.study.redrawing.ask", None)
    assert fresh.plot("history", size=5).get_figwidth() == 5
    axes = Figure().subplots()
    cryptfate.load("out").plot(ax=axes)
    assert list(axes.lines[0].get_xdata()) == [0, 0.2, 0.5]
    assert axes.figure.legends == []
    with pytest.raises(cryptfate.InputError, match="history"):
        fresh.plot("histroy")


def test_a_fit_is_marked_on_the_axes_that_were_given(figures):
    fit = {"observed": 0.35, "check": "simulate", "runs": 50}
    study = cryptfate.run(SMALL | {"sweep": AXIS, "fit": fit}, out="out")
    figure = Figure()
    other, given = figure.subplots(1, 2)
    legend = figure.legend(other.plot([0, 1]), ["the user's"])
    study.plot("fixation", ax=given)
    assert (len(other.lines), list(other.texts), figure.legends) == (1, [], [legend])
    assert "observed: 0.35" in [text.get_text() for text in given.texts]
    assert "simulator ± s.e." in [text.get_text() for text in given.get_legend().get_texts()]


def test_a_study_of_the_first_release_is_drawn():
    study = cryptfate.load(Path(__file__).parent / "format_1" / "finished")
    drawn = {y for line in study.plot("fixation").axes[0].lines for y in line.get_ydata()}
    assert set(study.to_frame().fixation_probability) <= drawn
    with pytest.warns(cryptfate.CryptfateWarning, match="with other versions"):
        assert study.plot("fit").axes
