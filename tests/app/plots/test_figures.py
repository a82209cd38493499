"""Figures at a journal's sizes, on a user's own axes, and with text that stays text."""

import inspect
import io
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import cryptfate
from cryptfate.cli.main import main
from cryptfate.plots.canvas import fix_layout, save
from cryptfate.results.base import Result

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


def test_every_plot_of_every_result_takes_a_size_and_ax():
    classes = [getattr(cryptfate, name) for name in cryptfate.__all__]
    plots = [
        method
        for each in classes
        if inspect.isclass(each) and issubclass(each, Result)
        for name, method in inspect.getmembers(each)
        if name.startswith("plot")
    ]
    assert len(plots) >= 10
    assert all({"size", "ax"} <= set(inspect.signature(plot).parameters) for plot in plots)


def crowded_bars(folder):
    labels = ["Kras G12D, induced", "P53 R172H", "P53 in colitis", "Apc heterozygous", "wild type"]
    series = [{"label": label, "r_mut": 1 + n / 10} for n, label in enumerate(labels)]
    asked = {"methods": ["exact", "analytic"], "structures": ["well-mixed", "complete"]}
    return cryptfate.run({"series": series, "fixation": asked}, out=folder)


@pytest.mark.parametrize(
    "make",
    [
        crowded_bars,
        lambda _: cryptfate.time_course(generations=1e6, n_sc=2, n_dc=2),
        lambda _: cryptfate.fit(observed=0.3, standard_error=0.02, method="analytic"),
    ],
    ids=["bars", "time course", "fit"],
)
def test_one_column_is_legible(make, tmp_path, monkeypatch):
    with monkeypatch.context() as during:
        during.setattr(Figure, "savefig", lambda figure, path, **_: path.write_bytes(b"not drawn"))
        result = make(tmp_path)
    figure, drawn, draw = result.plot(size="one-column"), [], Text.draw
    canvas = FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    monkeypatch.setattr(Text, "draw", lambda text, to: (drawn.append(text), draw(text, to)))
    canvas.draw()
    drawn = [text for text in drawn if text.get_visible() and text.get_text()]
    assert len(drawn) > 10
    for text in drawn:
        assert 6 <= text.get_fontsize() <= 8
        assert figure.bbox.padded(1).count_contains(text.get_window_extent().corners()) == 4, text
    for axes in figure.axes:
        boxes = [label.get_window_extent() for label in axes.get_xticklabels() if label in drawn]
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_command_saves_a_figure_of_one_column(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "time-course --generations 2 --n-sc 2 --n-dc 2 --figure-size"

    def invoke(rest):
        return CliRunner().invoke(main, f"{line} {rest}".split(), catch_exceptions=False)

    assert invoke("89mm,6 --figure a.png").exit_code == 0
    with Image.open("a.png") as image:
        assert image.size == (1051, 1800)  # at 300 dpi
    for rest, cause in [("one-column", "needs --figure"), ("wide --figure b.png", "not a length")]:
        refused = invoke(rest)
        assert (refused.exit_code, refused.stdout) == (2, "")
        assert cause in refused.stderr


@pytest.mark.parametrize("autolayout", [False, True])
def test_a_fixed_layout_gives_the_same_picture_in_one_drawing(
    path, autolayout, tmp_path, monkeypatch
):
    monkeypatch.setitem(rcParams, "figure.autolayout", autolayout)
    save(path.plot(), tmp_path / "usual.png", dpi=60)
    figure, drawings = path.plot(), []
    fix_layout(figure, 60)
    figure.canvas.mpl_connect("draw_event", drawings.append)
    save(figure, tmp_path / "fixed.png", dpi=60)
    assert len(drawings) == 1
    assert (tmp_path / "fixed.png").read_bytes() == (tmp_path / "usual.png").read_bytes()
