"""Figures at a journal's sizes, on a user's own axes, and with text that stays text."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rcParams
from matplotlib.figure import Figure

import cryptfate

MUTANT = {"r_mut": 1.1, "eta_mut": 0.1}


@pytest.fixture(scope="module")
def path():
    return cryptfate.replicator(generations=20, **MUTANT)


@pytest.mark.parametrize(
    ("size", "inches"),
    [("one-column", 3.5), ("two-column", 7.2), (4, 4), ("89 mm", 3.504), ("8.9cm", 3.504)],
)
def test_a_size_is_a_name_or_a_length(path, size, inches):
    before = dict(rcParams)
    assert path.plot(size=size).get_figwidth() == pytest.approx(inches, abs=1e-3)
    assert dict(rcParams) == before


def test_a_pair_also_sets_the_height(path):
    assert list(path.plot(size=(3, "50.8 mm")).get_size_inches()) == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"size": "one-colum"}, "one-column"),
        ({"size": 89}, "in inches"),
        ({"size": float("nan")}, "nan"),
        ({"size": (3, 2, 1)}, "not a pair"),
        ({"ax": "left"}, "not a matplotlib Axes"),
        ({"ax": Figure().subplots(2)}, "has one panel"),
        ({"ax": Figure().subplots(), "size": 3}, "give one"),
    ],
)
def test_a_bad_size_or_ax_is_named(path, keywords, cause):
    with pytest.raises(cryptfate.InputError, match=cause):
        path.plot(**keywords)


def test_only_the_given_axes_are_drawn_on(path):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert path.plot(ax=right) is figure
    assert np.array_equal(right.lines[0].get_ydata(), path.sc_share)
    assert not left.has_data()


def test_text_can_be_edited_in_svg_and_pdf(path):
    figure, svg, pdf = path.plot(), io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg")
    figure.savefig(pdf, format="pdf")
    texts = ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")
    assert "time (generations)" in [text.text for text in texts]
    assert b"/FontFile2" in pdf.getvalue()  # TrueType, not outlines
    assert b"/Type3" not in pdf.getvalue()
