import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.linalg import expm

import cryptfate
from cryptfate import fit_ages, fixation, simulate_table
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "support" / "ages.csv")
HUMAN = {"n_sc": 7, "replacement_rate": "1.3/year"}
YEARS = np.linspace(25, 80, 12)
AGE = "age (years)"


def people(
    p_replace=0.5, chance=4.5e-6, n_sc=7, rate=1.3, background=0.0, years=YEARS, crypts=10**10
):
    steps = np.zeros((n_sc + 1, n_sc + 1))
    steps[0, :2] = -chance * n_sc, chance * n_sc
    for size in range(1, n_sc):
        steps[size, size - 1 : size + 2] = 2 - 2 * p_replace, -2, 2 * p_replace
    sizes = crypts * (1 - background) * expm(steps * rate * years[:, None, None])[:, 0]
    whole, partial = sizes[:, -1] + background * crypts, sizes[:, 1:-1].sum(axis=1)
    return pd.DataFrame(
        {AGE: years, "whole": whole.round(), "partial": partial.round(), "crypts": crypts}
    )


def scattered(seed, **truth):
    generator = np.random.default_rng(seed)
    table = people(years=generator.uniform(20, 85, 50).round(), crypts=200_000, **truth)
    factors = generator.lognormal(-0.058, 0.34, (50, 1))
    table[["whole", "partial"]] = generator.poisson(table[["whole", "partial"]] * factors)
    return table


def values(result, *labels):
    return [result.estimates[label].value for label in labels]


@pytest.mark.parametrize("row", [*REFERENCE.itertuples()])
def test_the_shares_of_marked_crypts_meet_the_reference(row):
    growth = Arc.winning(row.n_sc, row.p_replace).growth(row.mutation_rate)
    (sizes,) = growth.sizes_on(np.array([float(row.age)]), row.replacement_rate, 0)
    assert (sizes[1:-1].sum(), sizes[-1]) == pytest.approx((row.partial, row.whole), rel=1e-7)


def test_a_neutral_mark_gives_the_stem_cells_their_rate_and_the_background():
    result = fit_ages(people(background=5e-5), mutation_rate=4.5e-6)
    found = values(result, "n_sc", "replacement_rate", "background", "mean_conversion_days")
    assert found == pytest.approx([7, 1.3 / 365.25, 5e-5, 48 / 6 / 1.3 * 365.25], rel=1e-3)
    assert "6.15" in str(result)


@pytest.mark.parametrize(("ratio", "p_replace"), [(0.056, 0.49), (0.231, 0.74)])
def test_the_published_ratios_give_the_published_advantages(ratio, p_replace):
    rows = pd.DataFrame({AGE: YEARS + 20, "whole": 10 * ratio * (YEARS + 20), "partial": 10})
    result = fit_ages(rows, per=100_000, **HUMAN)
    assert result.trend["ratio"].value == pytest.approx(ratio, rel=1e-4)
    assert result.estimates["p_replace"].value == pytest.approx(p_replace, abs=0.005)


def test_a_ratio_that_no_advantage_reaches_leads_the_answer():
    rows = pd.DataFrame({AGE: YEARS, "whole": 6 * YEARS, "partial": 10})
    result = fit_ages(rows, per=100_000, **HUMAN)
    said = (
        "The ratio of 0.6 a year is out of reach: in this crypt no p_replace gives more than 0.433."
    )
    assert result._blocks()[0].startswith(said)
    assert any(text.startswith(said) for text in result.warnings)


def test_a_neutral_mark_in_the_table_calibrates_the_others():
    marks = {"mPAS": people(), "A": people(0.74, 6e-6), "B": people(0.9, 2e-6, background=1e-4)}
    table = pd.concat([each.assign(mark=name) for name, each in marks.items()])
    result = fit_ages(table, reference="mPAS", mutation_rate=4.5e-6, variation=0.1)
    found = values(
        result, "n_sc", "p_replace[A]", "p_replace[B]", "mutation_rate[B]", "background[B]"
    )
    assert found == pytest.approx([7, 0.74, 0.9, 2e-6, 1e-4], rel=5e-3)
    compared = {(each.group, each.reference): each.value for each in result.differences}
    assert compared == pytest.approx(
        {("A", "a neutral mark"): 0.24, ("B", "a neutral mark"): 0.4, ("B", "A"): 0.16}, abs=2e-3
    )
    assert len(result.plot().axes) == 6


def test_tissues_with_one_mark_can_have_their_own_stem_cells():
    table = pd.concat([people().assign(site="colon"), people(n_sc=5, rate=2).assign(site="ileum")])
    result = fit_ages(table, mutation_rate=4.5e-6, separate="n_sc,replacement_rate", variation=0.1)
    found = values(result, "n_sc", "n_sc[ileum]", "replacement_rate[ileum]")
    assert found == pytest.approx([7, 5, 2 / 365.25], rel=1e-3)
    assert {each.parameter for each in result.differences} == {"n_sc", "replacement_rate"}


@pytest.mark.parametrize(
    ("given", "needed"),
    [
        ({}, "mutation_rate if"),
        ({"n_sc": 7}, "or replacement_rate"),
        ({"p_replace": 0.7}, "n_sc and"),
    ],
)
def test_too_little_gives_the_trend_and_names_what_is_needed(given, needed):
    result = fit_ages(people(), **given)
    assert values(result, "slope", "plateau") == pytest.approx(
        [4.5e-6 * 1.3, 21 * 4.5e-6], rel=0.01
    )
    assert needed in result.lacking


def test_the_likelihood_is_negative_binomial_and_the_scatter_is_measured():
    result = fit_ages(scattered(0), mutation_rate=4.5e-6)
    seen, due = (200_000 * np.array([(row.observed, row.fitted) for row in result.rows])).T
    shape = result.scatter**-2
    assert result.log_likelihood == pytest.approx(
        stats.nbinom.logpmf(seen.round(), shape, shape / (shape + due)).sum()
    )
    assert result.scatter == pytest.approx(0.35, abs=0.08)


def test_intervals_hold_when_people_scatter_otherwise_than_the_likelihood_says():
    fits = [fit_ages(scattered(n, p_replace=0.7, background=1e-4), **HUMAN) for n in range(25)]
    held = [
        each.estimates["p_replace"].low < 0.7 < each.estimates["p_replace"].high for each in fits
    ]
    assert sum(held) >= 21
    assert sum(each.goodness_of_fit.p_value < 0.05 for each in fits) <= 3


def test_partial_crypts_that_rise_with_age_fail_the_test_of_fit():
    table = scattered(1, p_replace=0.7)
    table["partial"] = (table["partial"] * table[AGE] / 50).round()
    assert "does not fit" in fit_ages(table, **HUMAN).warnings[0]


def test_missing_counts_zeros_and_few_individuals_are_taken_as_they_are():
    table = people(years=np.array([1.0, 30, 70]), crypts=100_000)
    table.loc[1, "partial"] = np.nan
    result = fit_ages(table, mutation_rate=4.5e-6)
    assert [row.observed for row in result.rows][:1] == [0]
    assert len(result.rows) == 5
    assert result.estimates["n_sc"].low <= 7 <= result.estimates["n_sc"].high
    assert any("too few to show how they vary" in text for text in result.warnings)


def test_marks_arise_in_differentiated_cells_too():
    """Late in life, whole crypts accrue as fast as marks arise in each place and then fix."""
    crypt = {"n_sc": 3, "n_dc": 4, "eta_wt": 0.2, "eta_mut": 0.2, "structure": "two-ring"}
    table = simulate_table(
        ages=[4000, 5000], crypts=10**9, mutation_rate=1e-5, replacement_rate=0.1, seed=1, **crypt
    )
    births = {"sc": 3 + 4 * 0.4, "dc": 3 + 4 * 1.6}
    fixing = sum(n * fixation(start=s, **crypt).fixation_probability for s, n in births.items())
    assert table["whole"].diff().iloc[1] / 10**9 == pytest.approx(1000 * 1e-6 * fixing, rel=0.02)
    sizes = {"n_dc": 4, "eta": 0.2, "model": "two-compartment", "background": 0, "variation": 0.02}
    result = fit_ages(table, mutation_rate=1e-5, **sizes)
    assert values(result, "n_sc", "replacement_rate") == pytest.approx([3, 0.1], rel=0.01)


def test_a_fit_repeats_from_its_provenance_and_from_its_folder(tmp_path):
    asked = {"prior": {"n_sc": (6, 8)}, "replacement_rate": "1.3/year", "posterior": True}
    result = fit_ages(scattered(2, p_replace=0.7), out=tmp_path, **asked)
    again = fit_ages(**json.loads(json.dumps(result.to_dict()))["provenance"]["inputs"])
    assert (again.estimates, again.posterior) == (result.estimates, result.posterior)
    study = cryptfate.run(tmp_path / "scenario.toml", out=tmp_path / "again")
    saved = pd.read_csv(Path(study.folder, "tables", "fit_ages.csv")).set_index("parameter")[
        "value"
    ]
    assert saved["p_replace"] == pytest.approx(result.estimates["p_replace"].value)
    assert result.posterior["p_replace"].low < 0.7 < result.posterior["p_replace"].high


def test_the_bootstrap_and_a_rival_come_from_the_core():
    result = fit_ages(
        scattered(3, p_replace=0.7), bootstrap=100, seed=1, versus=[{"p_replace": 0.5}], **HUMAN
    )
    found = result.estimates["p_replace"]
    assert (found.bootstrap_low, found.bootstrap_high) == pytest.approx(
        (found.low, found.high), abs=0.03
    )
    assert [each.model for each in result.comparison] == ["this fit", "p_replace=0.5"]


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("-3,1,2,100", "", "row 2, column 'age (years)': '-3' is an age below 0"),
        ("30,90,20,100", "", "row 2: 110 marked crypts are more than"),
        ("30,1.5,2,", "", "give --per"),
        ("30,0,0,100", "", "no marked crypt"),
        ("30,1,2,100", "--n-sc 7 --replacement-rate 1.3", "write 1.3/year"),
        ("30,1,2,100", "--mutation-rate 1e-5 --eta 0.1", "needs model 'two-compartment'"),
        ("30,1,2,100", "--mutation-rate 1e-5 --reference mPAS", "is not a group"),
        ("30,1,2,100", "--versus n_sc=5", "too little is known"),
        ("0,1,2,100\n30,1,2,100", "--mutation-rate 1e-3", "partly marked at age 0"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_place(rows, flags, cause, tmp_path):
    (path := tmp_path / "ages.csv").write_text(f"{AGE},whole,partial,crypts\n{rows}\n")
    result = CliRunner().invoke(main, ["fit-ages", str(path), *shlex.split(flags)])
    assert result.exit_code == 2
    assert cause in " ".join(result.stderr.split())


def test_years_that_rest_on_two_fitted_values_get_the_interval_of_the_posterior():
    marks = {"mPAS": scattered(1), "KDM6A": scattered(2, p_replace=0.7)}
    table = pd.concat(rows.assign(mark=mark) for mark, rows in marks.items())
    known = {"mutation_rate": 4.5e-6, "n_sc": 7, "background": 0}
    result = fit_ages(table, reference="mPAS", posterior=True, seed=1, **known)
    profiled, drawn = (
        each["mean_conversion_days[KDM6A]"] for each in (result.estimates, result.posterior)
    )
    assert (profiled.low, profiled.high) == pytest.approx((drawn.low, drawn.high), rel=0.03)


def test_ages_that_could_be_years_need_a_unit():
    with pytest.raises(cryptfate.InputError, match="--age-unit"):
        fit_ages(people().rename(columns={AGE: "age"}), **HUMAN)
