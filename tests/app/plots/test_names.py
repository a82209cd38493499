"""A user's names in figures: in any script, and whatever they begin with."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from PIL import Image

import cryptfate
from cryptfate.cli.main import main
from cryptfate.plots import fonts
from cryptfate.plots.canvas import PaperFigure
from cryptfate.study.scenario.shipped import example_tables

NAME = "小肠 대장"
SMALL = {"n_sc": 3, "n_dc": 2, "free": "replacement_rate"}


def traced(*conditions):
    table = pd.DataFrame({"condition": np.repeat(conditions, 2), "day": [5, 20] * 2})
    return table.assign(start="sc", surviving=[700, 400, 720, 420], total=1000)


@pytest.fixture
def installed(monkeypatch):
    """The files of the fonts that are installed beside matplotlib's own: at first none."""
    files, manager = [], font_manager.fontManager
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._family_with.cache_clear()
    yield files
    fonts._family_with.cache_clear()


def font_of_blocks(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in [(0, 1000), (1000, 1000), (1000, 0)]:
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "block"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "block"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "block"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.filterwarnings("error")
def test_letters_come_from_the_installed_fonts_that_have_them(installed, tmp_path):
    installed += [
        font_of_blocks(tmp_path / "Chinese.ttf", "小肠"),
        font_of_blocks(tmp_path / "Korean.ttf", "대장"),
    ]
    figure, png = PaperFigure(figsize=(6, 2)), io.BytesIO()
    figure.text(0.1, 0.3, NAME, fontsize=72)
    figure.savefig(png, format="png", dpi=50)
    black = np.asarray(Image.open(png).convert("L")) < 128
    assert black.sum() == pytest.approx(4 * 50**2, rel=0.05)  # four blocks of an inch


@pytest.mark.filterwarnings("error:Glyph")
def test_without_such_a_font_a_warning_names_the_text(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series = [{"label": NAME}, {"label": "Kras", "r_mut": 2}]
    study = cryptfate.run({"series": series, "sweep": {"n_sc": [2, 3]}}, out="out")
    (warning,) = (each.text for each in study.diagnostics if each.code == "missing_letters")
    assert NAME in warning
    assert "Kras" not in warning
    with pytest.warns(cryptfate.CryptfateWarning, match=NAME):
        study.plot(size="one-column").savefig(io.BytesIO(), dpi=20)
    words = ["run", "out/provenance.json", "--out", "out", "--figure", "figure.png"]
    assert CliRunner().invoke(main, words).stderr.count("No installed font") == 1


def test_the_folder_of_a_fit_warns_too(installed, tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.write_bytes(b"not drawn"))
    fit = cryptfate.fit(traced(NAME, "b"), **SMALL, out=tmp_path / "out")
    assert any(each.code == "missing_letters" and NAME in each.text for each in fit.diagnostics)


def legend_of(figure):
    return " ".join(text.get_text() for each in figure.findobj(Legend) for text in each.get_texts())


def test_a_name_that_begins_with_an_underscore_stays_in_the_legend(tmp_path):
    tables = example_tables()
    clones = [tmp_path / f"{name}.csv" for name in ("_wt", "_kras", "_apc")]
    for file in clones:
        file.write_bytes(tables["simulated-clones-control.csv"].read_bytes())
    shown = legend_of(cryptfate.fit_clones(clones[0], mutant=clones[1:], n_sc=5).plot())
    assert "_wt fit" in shown
    assert "_kras fit" in shown

    fit = cryptfate.fit(traced("_a", "_b"), **SMALL)
    assert all(name in legend_of(fit.plot()) for name in ("_a", "_b"))
