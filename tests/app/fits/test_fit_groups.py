"""Several groups in one fit, their differences, and sizes that were measured."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.linalg import expm

from cryptfate import InputError, fit, fit_clones
from cryptfate.calibration.experiments.clones.simulated import expected_bins
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.cli.main import main

DAYS = (4, 10, 21)
HELD = {"n_sc": 5, "lag": 1}


def expected(group, p_replace=0.5, rate=0.1, n_sc=5, lag=1, clones=10**5):
    growth = Arc.winning(n_sc, p_replace).growth()
    counts = clones * expected_bins(growth, DAYS, replacement_rate=rate, lag=lag)
    rows = [(group, DAYS[day], size + 1, round(n)) for (day, size), n in np.ndenumerate(counts)]
    return pd.DataFrame(rows, columns=["genotype", "day", "eighths", "count"])


def values(result):
    return {name: estimate.value for name, estimate in result.estimates.items()}


@pytest.fixture(scope="module")
def groups():
    chances = {"Apc": 0.62, "none": 0.5, "Kras": 0.78}
    return {name: expected(name, p, clones=400) for name, p in chances.items()}


def test_a_column_sheets_and_files_give_the_same_joint_fit(groups, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.concat(groups.values()).to_csv("all.csv", index=False)
    with pd.ExcelWriter("all.xlsx") as book:
        for name, table in groups.items():
            table.iloc[:, 1:].to_excel(book, sheet_name=name, index=False)
            table.iloc[:, 1:].to_csv(f"{name}.csv", index=False)
    lines = ["all.csv --reference none", "all.xlsx --reference none"]
    lines.append("none.csv --mutant Apc.csv --mutant Kras.csv")
    runs = (CliRunner().invoke(main, f"fit-clones {line} --n-sc 5 --json") for line in lines)
    first, *others = (json.loads(run.stdout) for run in runs)
    assert [other["estimates"] for other in others] == [first["estimates"]] * 2
    assert first["estimates"]["p_replace[Kras]"]["value"] == pytest.approx(0.78, abs=0.01)
    assert first["estimates"]["p_replace[Apc]"]["value"] == pytest.approx(0.62, abs=0.01)
    again = fit_clones(**first["provenance"]["inputs"])
    assert again.to_dict()["estimates"] == first["estimates"]
    assert [panel.get_title()[:4] for panel in again.plot().axes][::3] == ["none", "Apc,", "Kras"]


def test_the_control_among_groups_is_never_guessed(groups):
    table = pd.concat(groups.values(), ignore_index=True)
    with pytest.raises(InputError, match=r"Apc, none, Kras.*--reference"):
        fit_clones(table)
    with pytest.raises(InputError, match="Did you mean 'Kras'"):
        fit_clones(table, reference="Krass")
    assert fit_clones(table.replace("none", "WT"), **HELD).groups[0].name == "WT"


def test_a_difference_is_tested_against_the_fit_without_it(groups):
    tables = {"control": groups["none"], "mutant": [groups["Apc"], groups["Kras"]]} | HELD
    result = fit_clones(**tables)
    pairs = [(each.group, each.reference) for each in result.differences]
    assert pairs == [("Apc", "none"), ("Kras", "none"), ("Kras", "Apc")]
    both = pd.concat(tables["mutant"]).groupby(["day", "eighths"], as_index=False)["count"].sum()
    gain = result.log_likelihood - fit_clones(**tables | {"mutant": both}).log_likelihood
    between = result.differences[2]
    assert between.p_value == pytest.approx(stats.chi2.sf(2 * gain, 1), rel=1e-3)
    assert between.low < 0.16 < between.high
    error = between.value / np.sqrt(2 * gain)
    assert between.high - between.low == pytest.approx(2 * 1.96 * error, rel=0.05)
    least = min(result.differences, key=lambda each: each.p_value)
    assert least.adjusted_p_value == 3 * least.p_value


@pytest.mark.parametrize(
    ("name", "own", "value"),
    [
        ("replacement_rate", {"rate": 0.25}, 0.25),
        ("lag", {"lag": 2.5}, 2.5),
        ("n_sc", {"n_sc": 7}, 7),
    ],
)
def test_a_group_can_have_a_value_of_its_own_and_is_tested_for_needing_it(name, own, value):
    control, bounds = expected("WT"), {"n_sc": (4, 8)}
    result = fit_clones(control, mutant=expected("K", 0.7, **own), separate=name, bounds=bounds)
    truth = {"n_sc": 5, "replacement_rate": 0.1, "lag": 1, f"{name}[K]": value, "p_replace": 0.7}
    assert {label: values(result)[label] for label in truth} == pytest.approx(truth, rel=0.01)
    assert result.differences[0].p_value < 1e-6
    assert result.differences[0].value == pytest.approx(value - truth[name], rel=0.01)
    alike = fit_clones(control, mutant=expected("K", 0.7), separate=name, bounds=bounds)
    assert alike.differences[0].p_value > 0.9


def test_conditions_are_compared_without_a_model_by_the_g_test():
    table = [{"condition": name, "fixed": k, "total": 200} for name, k in (("a", 30), ("b", 52))]
    (found,) = fit(table, n_sc=3, n_dc=3).differences
    g_test = stats.chi2_contingency([[30, 170], [52, 148]], False, "log-likelihood")
    assert (found.value, found.p_value) == pytest.approx((0.11, g_test.pvalue), rel=1e-4)
    error = np.sqrt((0.15 * 0.85 + 0.26 * 0.74) / 200)
    assert (found.low, found.high) == pytest.approx(
        stats.norm.interval(0.95, 0.11, error), abs=1e-3
    )


def test_a_rival_keeps_the_separation_and_a_misfit_leads_the_verdict():
    table = [{"condition": name, "fixed": k, "total": 200} for name, k in (("a", 70), ("b", 95))]
    options = {"versus": {"free": "r_mut"}, "n_sc": 3, "n_dc": 3}
    ours, rival = fit(table, separate="eta_mut", **options).comparison
    assert list(rival.values) == ["r_mut[a]", "r_mut[b]"]
    assert rival.aic == pytest.approx(ours.aic)
    verdict = fit(table, **options)._blocks()[0]
    assert verdict.startswith("The model does not fit")
    assert "Even the best of the models compared" in verdict


def angles(n_sc, rate, clones=400):
    """Measured on crypts whose cells vary in width, and never as a full 360°."""
    generator, frames = np.random.default_rng(n_sc), []
    chances = Arc.winning(n_sc).growth().size_chances(rate * (np.array(DAYS) - 1.0))[:, 1:]
    for day, own in zip(DAYS, chances, strict=True):
        sizes = generator.choice(n_sc, clones, p=own / own.sum())
        edges = generator.uniform(0.5, 1.5, (clones, n_sc)).cumsum(axis=1)
        degrees = 360 * edges[np.arange(clones), sizes] / edges[:, -1]
        degrees = np.where(sizes == n_sc - 1, generator.uniform(330, 358, clones), degrees)
        frames.append(pd.DataFrame({"day": day, "degrees": degrees}))
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize(("n_sc", "rate"), [(5, 0.1), (8, 0.3)])
def test_angles_give_back_the_stem_cell_number(n_sc, rate):
    result = fit_clones(angles(n_sc, rate), lag=1)
    assert result.estimates["n_sc"].value == n_sc
    assert result.estimates["replacement_rate"].value == pytest.approx(rate, rel=0.1)
    assert result.plot().axes[0].get_xlim() == (0, 360)


def test_partial_and_whole_determine_only_the_rate_over_n_squared():
    days = np.array([10, 20, 40])
    sizes = Arc.winning(12).growth().size_chances(0.6 * days)[:, 1:]
    whole = (500 * sizes[:, -1] / sizes.sum(axis=1)).round()
    result = fit_clones(pd.DataFrame({"day": days, "partial": 500 - whole, "whole": whole}), lag=0)
    drift = result.estimates["drift_rate"]
    assert drift.low < 0.6 / 144 < drift.high < 1.3 * drift.low
    assert not result.estimates["n_sc"].identifiable
    assert any("quote drift_rate" in text for text in result.warnings)


def rounded_to_eighths(group, p_replace, generator, clones=1500):
    """Five cells of unequal width, whose share of the crypt is rounded."""
    steps = np.zeros((6, 6))
    for size in range(1, 5):
        steps[size, size - 1 : size + 2] = 2 - 2 * p_replace, -2, 2 * p_replace
    tables = []
    for day in DAYS:
        alive = expm(steps * 0.1 * (day - 1))[1, 1:]
        cells = generator.choice(5, clones, p=alive / alive.sum())
        shares = generator.dirichlet([10] * 5, clones).cumsum(axis=1)[np.arange(clones), cells]
        eighths = np.rint(8 * shares).clip(1).astype(int)
        tables.append(pd.DataFrame({"genotype": group, "day": day, "eighths": eighths}))
    return pd.concat(tables)


@pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")
def test_sizes_that_were_rounded_are_noticed_and_can_be_fitted():
    generator = np.random.default_rng(1)
    table = pd.concat(rounded_to_eighths(*each, generator) for each in (("WT", 0.5), ("K", 0.75)))
    assert "with n_sc = 5" in "".join(w for w in fit_clones(table).warnings if "--scoring" in w)
    found = fit_clones(table, scoring="nearest")
    for name, truth in {"n_sc": 5, "replacement_rate": 0.1, "p_replace": 0.75}.items():
        assert found.estimates[name].low <= truth <= found.estimates[name].high
    assert values(fit_clones(**found.provenance["inputs"])) == values(found)
    assert "--scoring" not in "".join(fit_clones(expected("WT", clones=1500)).warnings)
    with pytest.raises(InputError, match="Did you mean 'nearest'"):
        fit_clones(table, scoring="neares")


@pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")
def test_animals_under_another_name_are_found_or_asked_for():
    table = rounded_to_eighths("WT", 0.5, np.random.default_rng(1), clones=100)
    tags = [f"T{day}{n % 5}" for n, day in enumerate(table["day"])]
    assert fit_clones(table.assign(**{"Ear tag": tags}), **HELD).groups[0].animals == 15
    assert fit_clones(table.assign(**{"Ear notch": tags}), **HELD).groups[0].animals == 15
    gene = fit_clones(table.assign(Notch=["WT", "KO"] * 150), **HELD)
    assert gene.groups[0].animals == 0
    assert "column 'Notch' (KO, WT) were pooled" in "".join(gene.warnings)
    assert "--column animal=Maus" in "".join(fit_clones(table.assign(Maus=tags), **HELD).warnings)


@pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")
@pytest.mark.parametrize("size", [None, "one-column"])
def test_the_figure_of_four_groups_keeps_its_legend_and_titles_inside(size):
    names = ("WT", "Kras G12D", "Apc heterozygous", "Trp53 R172H")
    table = pd.concat(expected(name, clones=300) for name in names)
    figure = fit_clones(table, **HELD).plot(size=size)
    figure.draw_without_rendering()
    boxes = [
        each.get_window_extent() for each in (*figure.legends, *(a.title for a in figure.axes))
    ]
    assert all(0 <= box.x0 < box.x1 <= figure.bbox.width for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
