"""Successive mutations, against the reference, closed forms and a simulation of single crypts."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.api.saved import encode_fit, fit_file, fitted_crypt, open_fit
from cryptfate.calibration.models.two_compartments import whole_crypt
from cryptfate.cli.main import main
from cryptfate.crypt.structures import make_process
from cryptfate.study.scenario.shipped import example_tables

SUPPORT = Path(__file__).parents[2] / "support"
STEPS, RISKS = (pd.read_csv(SUPPORT / f"progression{part}.csv") for part in ("-steps", ""))
COLON = {"crypts": 1e8, "n_sc": 7, "replacement_rate": "1/year"}
# With one stem cell that always fixes, a step's rate a year is its mutation rate.
PLAIN = {"crypts": 1, "n_sc": 1, "replacement_rate": "1/year"}


def step(gene, mutation_rate=1e-6, before="wt", after="hit", **more):
    return {"gene": gene, "from": before, "to": after, "mutation_rate": mutation_rate} | more


def sure(gene, rate, fission=0, **more):
    return step(gene, rate, fixation_probability=1, fission_rate=f"{fission}/year", **more)


def codes(result):
    return {each.code for each in result.diagnostics}


def last_crypts(result):
    return [*result.expected_crypts.values()][-1]


def test_the_published_model():
    result = cryptfate.progression(STEPS, years=RISKS.age_years, **COLON)
    assert result.risk == pytest.approx(RISKS.risk, rel=1e-8, abs=0)
    assert result.orders[0].states[:3] == ("APC mutated", "APC lost", "KRAS active")
    assert result.sensitivity[0].input == "fission_rate[APC lost]"
    assert codes(result) == {"organ_outgrown"}
    without = cryptfate.progression(STEPS.iloc[:, :-1], years=RISKS.age_years, **COLON)
    assert without.risk == pytest.approx(RISKS.risk_without_fission, rel=1e-8, abs=0)


def test_a_tiny_risk_keeps_its_digits():
    steps = [sure(gene, 1e-9) for gene in "ABCDEFGHIJ"]
    result = cryptfate.progression(steps, years=[0, 1, 80], **PLAIN)
    exact = (-np.expm1(-1e-9 * result.years)) ** 10
    assert result.risk == pytest.approx(exact, rel=1e-8, abs=0)
    assert last_crypts(result) == pytest.approx(exact, rel=1e-8, abs=0)


def simulated_crypts(steps, age, founders, generator):
    """Each crypt that is alive at that age: its founder, the genes hit in order, and when last."""
    rates = {row["gene"]: row["mutation_rate"] for row in steps}
    fission = {row["gene"]: float(row["fission_rate"].removesuffix("/year")) for row in steps}
    waiting, alive = [(founder, "", 0.0, 0.0) for founder in range(founders)], []
    while waiting:
        founder, hits, last_hit, time = waiting.pop()
        events = {gene: rate for gene, rate in rates.items() if gene not in hits}
        events[""] = sum(fission[gene] for gene in hits)
        waits = {e: generator.exponential(1 / rate) for e, rate in events.items() if rate}
        event = min(waits, key=waits.get)
        if (time := time + waits[event]) > age:
            alive.append((founder, hits, last_hit))
        else:
            waiting += [(founder, hits + event, time if event else last_hit, time)] * (
                2 - len(event)
            )
    return pd.DataFrame(alive, columns=["founder", "hits", "last_hit"])


def test_simulated_crypts_agree():
    steps, founders = [sure("A", 0.01, 0.04), sure("B", 0.004, 0.01)], 20_000
    result = cryptfate.progression(steps, years=50, **PLAIN)
    crypts = simulated_crypts(steps, 50, founders, np.random.default_rng(1))
    counts = pd.crosstab(crypts.founder, crypts.hits)
    origins = crypts[crypts.hits.str.len() == 2].groupby("founder").last_hit.nunique()
    origins = origins.reindex(counts.index, fill_value=0)
    (first, second), expected, risk = result.orders, result.expected_crypts, result.risk[0]
    assert (first.states, second.states) == (("A hit", "B hit"), ("B hit", "A hit"))
    for seen, solved in (
        (counts.AB + counts.BA > 0, risk),
        (counts.AB > 0, first.share * risk),
        (counts.BA > 0, second.share * risk),
        (counts.AB, first.expected_crypts),
        (counts.A, expected["A hit"][0]),
        (counts.B, expected["B hit"][0]),
        (counts.AB + counts.BA, expected["A hit, B hit"][0]),
        (origins, result.expected_origins[0]),
    ):
        assert seen.mean() == pytest.approx(solved, abs=4 * seen.sem())


def test_each_effect_is_the_slope_of_the_answer():
    def answer(mutation=1e-5, chance=0.7, eta=0.1, fission=0.15, rate=1.0, crypts=1e4):
        steps = [
            step("A", mutation, p_replace=chance, fission_rate=f"{fission}/year"),
            step("B", eta_mut=eta),
        ]
        tissue = {"n_sc": 3, "crypts": crypts, "replacement_rate": rate / 365.25}
        return cryptfate.progression(steps, years=70, **tissue)

    here = answer()
    effects = {each.input: each for each in here.sensitivity}
    for label, change in {
        "mutation_rate[A wt → hit]": {"mutation": 1.001e-5},
        "p_replace[A wt → hit]": {"chance": 0.7007},
        "eta_mut[B wt → hit]": {"eta": 0.1001},
        "fission_rate[A hit]": {"fission": 0.15015},
        "replacement_rate": {"rate": 1.001},
        "crypts": {"crypts": 10_010},
    }.items():
        there, effect = answer(**change), effects[label]
        moved = np.log([there.risk / here.risk, last_crypts(there) / last_crypts(here)]).ravel()
        slopes = effect.on_risk, effect.on_expected_crypts
        assert slopes == pytest.approx(moved / math.log(1.001), rel=3e-3)


@pytest.mark.parametrize("structure", ["well-mixed", "two-ring"])
def test_mutations_count_as_in_a_fit_to_ages(structure):
    crypt = {"n_sc": 3, "n_dc": 3 if structure == "two-ring" else 4, "eta_wt": 0.1, "r_dc_wt": 2}
    mutant = {"eta_mut": 0.3, "r_mut": 1.2}
    process = make_process(crypt | mutant | {"r_dc_mut": 2}, structure, replacement_rate=1.0)
    whole = whole_crypt(process, marking=1e-9).sizes_on(np.array([200.0, 300.0]), 1.0, 0)[:, -1]
    options = crypt | {"structure": structure, "crypts": 1, "replacement_rate": "1/year"}
    result = cryptfate.progression([step("A", 1e-9, **mutant)], years=100, **options)
    assert result.risk[0] == pytest.approx(whole[1] - whole[0], rel=1e-4)


@pytest.mark.parametrize(
    ("values", "options", "chance"),
    [
        ({"p_replace": 0.75}, {"n_sc": 3}, 9 / 13),
        ({"r_mut": 3}, {"n_sc": 3}, 9 / 13),
        ({"r_mut": 1}, {"n_sc": 3, "update": "death-birth", "eta_wt": 0.2}, 1 / 3),
        ({"r_mut": 1}, {"n_sc": 4, "structure": "belt", "columns": 2, "swap_wt": 0.3}, 1 / 4),
    ],
)
def test_the_fixation_probability_of_a_step(values, options, chance):
    result = cryptfate.progression([step("A", **values)], **COLON | options)
    assert result.steps[0].fixation_probability == pytest.approx(chance)
    assert not codes(result)


@pytest.mark.parametrize(
    ("name", "cell", "ends"),
    [
        ("mutation_rate", "1e-6:4e-6", (1e-6, 4e-6)),
        ("fission_rate", "3% (2% to 6%) a year", ("2%/year", "6%/year")),
        ("eta_mut", "0.1 (0.02-0.2)", (0.02, 0.2)),
    ],
)
def test_one_range_gives_the_answers_at_its_ends(name, cell, ends):
    def answer(value):
        steps = [step("A", **{"eta_mut": 0.1, name: value}), step("B", p_replace=0.6)]
        return cryptfate.progression(steps, years=[30, 60], **COLON | {"n_sc": 3})

    result = answer(cell)
    band = result.intervals["risk"]
    assert [*band.low, *band.high] == pytest.approx([r for e in ends for r in answer(e).risk], 2e-3)
    again = cryptfate.progression(**result.provenance["inputs"])
    assert again.to_frame().equals(result.to_frame())


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """Folders with only what a prediction reads."""
    folder, tables = tmp_path_factory.mktemp("fits"), example_tables()
    for name, fit in {
        "ages": cryptfate.fit_ages(tables["simulated-ages.csv"], n_sc=7, replacement_rate=0.0035),
        "patches": cryptfate.fit_patches(tables["simulated-patches.csv"]),
    }.items():
        (file := folder / name / fit_file(f"fit_{name}")).parent.mkdir(parents=True)
        file.write_bytes(encode_fit(fit))
    return folder


def test_the_band_from_fits_keeps_their_draws_together(fits):
    (table := fits / "steps.csv").write_text("gene,from,to,fit\nA,wt,hit,ages\n")
    result = cryptfate.progression(table, years=60, crypts=1e6)
    draws = fitted_crypt(fits / "ages").draws
    odds = (1 - draws["p_replace"]) / draws["p_replace"]
    rates = draws["mutation_rate"] * 0.0035 * 7 * (1 - odds) / (1 - odds**7)
    band = result.intervals["expected_crypts"]
    assert [band.low["A hit"][0], band.high["A hit"][0]] == pytest.approx(
        np.quantile(-1e6 * np.expm1(-rates * 60 * 365.25), [0.025, 0.975]), rel=1e-3
    )
    assert (result.tissue["replacement_rate"], codes(result)) == (0.0035, set())

    steps = [step("A", None, p_replace=0.5, fission_rate=f"{fits / 'patches'}:driver")]
    result = cryptfate.progression(steps, fit=fits / "ages", crypts=1e6, years=60)
    assert result.steps[0].mutation_rate == pytest.approx(np.median(draws["mutation_rate"]), 0.01)
    assert result.steps[0].fission_rate * 365.25 == pytest.approx(0.039, rel=0.15)
    again = cryptfate.progression(table, fit=open_fit(fits / "ages"), crypts=1e6)
    assert again.provenance["inputs"]["fit"]["command"] == "fit_ages"
    with pytest.raises(cryptfate.InputError, match="give it to progression"):
        cryptfate.fixation(fit=fits / "patches", group="driver")
    carried = cryptfate.progression(table, n_sc=4, crypts=1e6)
    assert codes(carried) == {"fit_carried_over"}


def test_what_a_step_does_not_take_from_its_fit_is_named(fits):
    steps = [step("A", None, fit=str(fits / "ages"))]
    (slower,) = cryptfate.progression(steps, replacement_rate=0.00175, crypts=1e6).warnings
    assert "arise 0.5 times as often" in slower
    (own,) = cryptfate.progression([steps[0] | {"p_replace": 0.9}], crypts=1e6).warnings
    assert "has its own p_replace" in own
    with pytest.raises(cryptfate.InputError, match="patches:GROUP"):
        cryptfate.progression([step("A", p_replace=0.5, fission_rate=str(fits / "patches"))])


def test_a_fit_to_patches_plans_the_next_study(fits):
    design = {"ages": [40, 60, 80], "age_unit": "years", "width": "1%/year", "variation": 0.65}
    plan = cryptfate.plan(fit=fits / "patches", group="driver", **design)
    rate = fitted_crypt(fits / "patches", "driver").values["fission_rate"]
    typed = cryptfate.plan(fission_rate=rate, **design | {"width": 0.01 / 365.25})
    assert plan.intervals["mice"].low < plan.mice == typed.mice < plan.intervals["mice"].high
    assert "width 1% a year around fission_rate = 3.54% a year" in " ".join(str(plan).split())
    assert codes(plan) == codes(typed)
    with pytest.raises(cryptfate.InputError, match="is no rate in time"):
        cryptfate.plan(eta_mut=0.1, width="1%/year")


def test_the_organ_has_the_rate_of_the_control_and_not_that_of_a_faster_mutant(tmp_path):
    design = {"n_sc": 4, "days": [4, 10, 21], "clones": 10**5, "seed": 1}
    control = cryptfate.simulate_table(**design, replacement_rate=0.1).assign(group="WT")
    mutant = cryptfate.simulate_table(**design, replacement_rate=0.2, p_replace=0.75)
    table = pd.concat([control, mutant.assign(group="Apc: fl/fl")])
    fit = cryptfate.fit_clones(table, n_sc=4, lag=0, separate="replacement_rate")
    (file := tmp_path / fit_file("fit_clones")).parent.mkdir()
    file.write_bytes(encode_fit(fit))
    steps = [step("A", fit=f"{tmp_path}:Apc: fl/fl")]
    for options, rate in (({}, 0.1), ({"fit": fit}, 0.1), ({"fit": fit, "group": "Apc"}, 0.2)):
        result = cryptfate.progression(steps, years=1, crypts=1e6, **options)
        assert result.tissue["replacement_rate"] == pytest.approx(rate, rel=0.03)
        assert codes(result) == set()


def test_doubts_are_named():
    harmful, helpful = {"p_replace": 0.4}, {"p_replace": 0.6}
    chain = [step("A", **helpful), step("A", before="hit", after="lost", **harmful)]
    for steps, options, expected in (
        ([step("A", **harmful), step("B", **helpful)], {}, {"harmful_step"}),
        ([step("A", r_mut=0.8), step("B", **helpful)], {"n_sc": 3}, {"harmful_step"}),
        (chain, {}, set()),
        (chain, {"eta_mut": 0.1}, {"unused_option"}),
        (chain, {"crypts": None}, {"doubtful_default"}),
        (chain, {"replacement_rate": 1}, {"doubtful_unit"}),
        ([step("A")], {"n_sc": 3}, {"doubtful_default"}),
        ([step("A", fission_rate=1e-5, **helpful)], {}, {"doubtful_unit"}),
        ([step("A", eta=0.1, **helpful)], {}, {"unused_column"}),
        ([step("A", 0, **helpful)], {}, {"no_route"}),
        ([chain[0] | {"fission_rate": "1%/year"}, chain[1]], {}, {"doubtful_default"}),
        ([chain[0] | {"fission_rate": "1%/year"}, chain[1] | {"fission_rate": 0}], {}, set()),
    ):
        assert codes(cryptfate.progression(steps, **COLON | options)) == expected


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([step("A"), step("A", before="hit", after="wt")], "steps of A go round in a circle"),
        ([step("A"), step("A", before="Hit", after="lost")], "'Hit' of A cannot be reached"),
        ([step("A"), step("A", after="lost")], r"several last states \('hit' and 'lost'\)"),
        ([step(f"G{n}") for n in range(40)], "genotypes, above the limit of 5,000"),
        ([step("A"), step("A")], "repeats the step A wt → hit"),
        ([step("A", None, p_replace=0.6)], "mutation_rate is missing"),
        ([step("A", p_replace=0.6, eta_mut=0.1)], "p_replace and eta_mut both give ρ"),
        ([step("A", p_replace=1.2)], "p_replace = 1.2 is above 1"),
        ([step("A", "3e-6:1e-6")], "is out of order"),
        ([step("A", fission_rate="3 (2 to 6)%/year")], "column 'fission_rate'.* is no number"),
        ([step("A", "1e-6/year")], "divide it by the replacement rate"),
        ([step("A", p_replace="0.6/year")], "no unit of time"),
        ([step("APC"), step("Apc", before="hit", after="lost")], "would be two genes"),
        ([step("APC"), step("KRAS", before="APC", after="both")], "cannot wait for another"),
        ([step("A", fit="nowhere")], "'nowhere' is no number, and no folder"),
        ([step("A", eta_mut=0.1, n_dc=40)], "too large to solve exactly"),
        ([step("A", r_mut=2, u_wt=1)], "u_wt"),
        ([step("A", swap_mut=0.1)], "belongs to the belt"),
        ([step("A", fission_rate=0.2, p_replace=0.5)], "check the unit of fission_rate"),
        (
            [sure("A", 1e-6, 0.1), sure("A", 1e-6, after="x"), sure("A", 1e-6, 0.2, before="x")],
            "A hit has another fission_rate",
        ),
    ],
)
def test_refusals(steps, message):
    with pytest.raises(cryptfate.InputError, match=message):
        cryptfate.progression(steps, **COLON)


def test_the_command():
    flags = "--crypts 1e8 --n-sc 7 --replacement-rate 1/year --years 40,80 --json"
    table = str(SUPPORT / "progression-steps.csv")
    answer = json.loads(CliRunner().invoke(main, ["progression", table, *flags.split()]).stdout)
    assert answer["risk"] == pytest.approx(RISKS.risk[[0, 4]].tolist())
    assert sum(answer["expected_crypts"]["wild type"]) < 2e8
