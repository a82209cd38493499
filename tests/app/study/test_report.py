"""The report and the figures, and users' text in them."""

import base64
import csv
import os
import re
import shutil
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import cryptfate
from cryptfate.study.scenario.shipped import shipped_scenarios
from cryptfate.study.scenario.text import as_toml

LABELS = ["<script>alert(1)</script>", r"$\oops$ costs $5", "=1+1", "_x", "'@a", "NA"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_leads_with_question_answer_and_figure():
    scenario = {"title": "Title", "description": "Why.", "sweep": {"eta_mut": [0.1, 0.2]}}
    cryptfate.run(scenario | {"fixation": {"methods": ["exact", "analytic"]}}, out="out")
    page = Page("out/report.html")
    parts = ["Why.", "By the exact chain", "Fixation probability.", "Warnings", "Inputs", "[sweep]"]
    assert sorted(parts, key=page.text.index) == parts

    image = Path("out/figures/fixation.png").read_bytes()
    loaded, links = ([tag[key] for _, tag in page.tags if key in tag] for key in ("src", "href"))
    assert loaded == ["data:image/png;base64," + base64.b64encode(image).decode()]
    assert links == ["results.csv", "figures/fixation.png", "figures/fixation.pdf"]
    assert image.startswith(b"\x89PNG")
    vector = Path("out/figures/fixation.pdf").read_bytes()
    assert vector.startswith(b"%PDF")
    assert b"/Subtype /Image" not in vector


def test_users_text_stays_text_in_the_report_and_the_csv():
    scenario = {
        "title": LABELS[0],
        "description": "</p><img src=x>",
        "series": [{"label": label, "r_mut": 1 + n} for n, label in enumerate(LABELS)],
        "panels": [{"title": "=$\\bad$<b>", "sweep": {"u_mut": [0.1, 0.2]}}, {"title": "-1"}],
    }
    study = cryptfate.run(scenario, out="out")  # drawn in full: bad TeX would raise
    page = Page("out/report.html")
    assert all(text in page.text for text in (*LABELS, "</p><img src=x>", "=$\\bad$<b>"))
    assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["img"]
    assert "<script>" not in study._repr_html_()

    with Path("out/results.csv").open(encoding="utf-8", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'=1+1", "'-1"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert list(study.to_frame().series.unique()) == LABELS


def test_users_text_stays_text_in_a_figure(figures):
    series = [{"label": label, "r_mut": 1 + n} for n, label in enumerate(LABELS)]
    cryptfate.run({"series": series, "sweep": {"u_mut": [0.1, 0.2]}}, out="out")
    drawn = [text._preprocess_math(text.get_text()) for text in figures["fixation"].findobj(Text)]
    assert all((label, False) in drawn for label in LABELS)


def test_curves_are_the_tables_values_in_ascending_order(figures):
    scenario = {"seed": 1, "sweep": {"u_mut": [0.2, 0.4], "r_mut": [3, 1, 2]}}
    scenario["fixation"] = {"methods": ["exact", "simulate"], "runs": 100}
    table = cryptfate.run(scenario, out="out").to_frame().sort_values("r_mut")
    lines = [line.get_xydata().tolist() for line in figures["fixation"].axes[0].lines]
    curves = table.groupby(["method", "u_mut"])[["r_mut", "fixation_probability"]]
    assert sorted(lines) == sorted(rows.to_numpy().tolist() for _, rows in curves)


def test_a_map_has_the_first_axis_across(figures):
    sweep = {
        "r_mut": {"from": 2, "to": 1, "points": 8},
        "u_mut": {"from": 0.1, "to": 0.5, "points": 9},
    }
    table = cryptfate.run({"sweep": sweep}, out="out").to_frame()
    axes = figures["fixation"].axes[0]
    expected = table.pivot(index="u_mut", columns="r_mut", values="fixation_probability")
    assert "r_mut" in axes.get_xlabel()
    assert np.array_equal(axes.collections[0].get_array(), expected)


def test_a_long_legend_stays_inside_the_figure(figures):
    asked = {
        "methods": ["exact", "simulate"],
        "structures": ["well-mixed", "complete"],
        "runs": 100,
    }
    cryptfate.run({"fixation": asked}, out="out")
    figure = figures["fixation"]
    (legend,) = figure.legends
    assert len(legend.get_texts()) == 4
    assert legend.get_window_extent().width < figure.bbox.width


def test_a_figure_that_leaves_panels_out_says_so(figures):
    cryptfate.run({"panels": [{"parameters": {"r_mut": 1 + n}} for n in range(13)]}, out="out")
    assert len(figures["fixation"].axes) == 12
    assert "Only the first 12 panels are drawn" in Page("out/report.html").text


@pytest.mark.parametrize("section", ["fixation", "phase", "phase_boundary"])
@pytest.mark.parametrize("lengths", [(), (1,), (3,), (2, 8), (8, 8), (2, 2, 2)], ids=str)
def test_a_sweep_of_any_shape_has_a_figure_and_a_finding(section, lengths, figures):
    names = ("eta_mut", "u_mut", "u_wt")
    sweep = {
        name: [(k + 1) / 10 for k in range(n)] for name, n in zip(names, lengths, strict=False)
    }
    every_way = {
        "structures": ["well-mixed", "complete"],
        "updates": ["birth-death", "death-birth"],
    }
    scenario = {"parameters": {"n_sc": 2, "n_dc": 2}, "sweep": sweep}
    study = cryptfate.run(scenario | {section: every_way if section == "fixation" else {}})
    assert study.failures == 0
    assert study._sections[0].finding
    assert figures[section].axes[0].has_data()


def test_the_inputs_in_a_report_are_a_scenario_that_reads_back_the_same():
    texts = [path.read_text(encoding="utf-8") for path in shipped_scenarios().values()]
    texts.append(
        """title = 'a "b" \\ η'\nfit.versus = [{ free = ["r_mut"] }]\nsweep."ε x" = [1e-9]"""
    )
    for content in map(tomllib.loads, texts):
        assert tomllib.loads(as_toml(content)) == content


def test_the_report_says_each_thing_once(figures):
    fit = {"observed": 0.3, "standard_error": 0.01, "methods": ["analytic", "exact"]}
    cryptfate.run({"title": "Which η?", "fit": fit, "fixation": {}}, out="out")
    page = Path("out/report.html").read_text(encoding="utf-8").partition("<body>")[2]
    said = re.findall("<p>(.*?)</p>", page)
    assert len(said) == len(set(said)) > 5
    assert page.count("Which η?") == 1


def test_the_first_screen_of_a_laptop_and_of_a_phone(write):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None and "CI" not in os.environ:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    table = write("fixed,total\n30,100\n", "counts_of_the_second_experiment.csv")
    cryptfate.fit(table, method="analytic", out="out")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"])
        for width, height in [(1366, 768), (375, 740)]:
            page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
            page.set_content(Path("out/report.html").read_text(encoding="utf-8"))
            assert page.inner_text("h1") == f"Which values explain {table}?"
            assert "gives rise to a stem cell in" in page.inner_text(".answer")
            box = page.locator("header img").bounding_box()
            assert box["y"] + box["height"] <= height
            assert box["width"] >= 340
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") == width
        # On the phone no table slides, and a value of a wide table has its heading above it.
        assert page.evaluate(
            "[...document.querySelectorAll('.table')].every(t => t.scrollWidth <= t.clientWidth)"
        )
        cell = page.locator(".stacked td").nth(1)
        heading = page.locator(".stacked th").nth(1).text_content()
        assert cell.evaluate("td => getComputedStyle(td, '::before').content") == f'"{heading}"'
        browser.close()
