"""The mouse data of Vermeulen et al. (Science 342:995, 2013), against separate calculations."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.cli.main import main

DATA = Path(__file__).parents[4] / "shared" / "data" / "vermeulen2013"
pytestmark = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public Vermeulen tables are not in ../shared/data"
)
COLITIS = [DATA / "DSSColon_LGR5CreER_WT.csv", "--mutant", DATA / "DSSColon_LGR5CreER_p53.csv"]


def run(*arguments):
    result = CliRunner().invoke(main, ["fit-clones", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("tissue", "mutant", "n_sc", "rate", "lag", "control_cost", "p_replace", "mutant_cost"),
    [
        ("SI_ahCreER", "KRAS", 5, 0.0962, 0.868, 2655.913, 0.780, 1857.96),
        ("Colon_LGR5CreER", "p53", 7, 0.2641, 2.145, 995.737, 0.469, 1112.13),
        ("DSSColon_LGR5CreER", "p53", 5, 0.0879, 0, 901.564, 0.582, 1072.82),
    ],
)
def test_one_ring(tissue, mutant, n_sc, rate, lag, control_cost, p_replace, mutant_cost):
    tables = DATA / f"{tissue}_WT.csv", "--mutant", DATA / f"{tissue}_{mutant}.csv"
    found = run(*tables, "--hold-control")
    values = {name: estimate["value"] for name, estimate in found["estimates"].items()}
    assert values["n_sc"] == n_sc
    assert round(values["replacement_rate"], 4) == rate
    assert round(values["lag"], 3) == lag
    assert found["estimates"]["lag"]["at_bound"] == (lag == 0)
    assert round(-found["control_log_likelihood"], 3) == control_cost
    assert round(values["p_replace"], 3) == p_replace
    assert round(-found["log_likelihood"], 2) == mutant_cost


def test_the_kras_interval_is_cryptdriftrs_until_the_control_is_uncertain_too():
    tables = {"control": DATA / "SI_ahCreER_WT.csv", "mutant": DATA / "SI_ahCreER_KRAS.csv"}
    held = cryptfate.fit_clones(**tables, hold_control=True).estimates["p_replace"]
    assert (held.low, held.high) == pytest.approx((0.743, 0.819), abs=0.003)
    both = cryptfate.fit_clones(**tables)
    carried = both.estimates["p_replace"]
    assert carried.high - carried.low > 1.5 * (held.high - held.low)
    assert both.goodness_of_fit.p_value < 0.01


@pytest.mark.parametrize(("eta_mut", "cost"), [(0, 1082.51), (0.12, 1081.09), (0.5, 1079.48)])
def test_dedifferentiation_in_colitis(eta_mut, cost):
    settings = "--model two-compartment --hold-control --n-sc 5 --r-mut 0.96 --eta-mut"
    found = run(*COLITIS, *settings.split(), eta_mut)
    rows = {row["model"]: row for row in found["comparison"]}
    assert round(-rows["as given"]["log_likelihood"], 2) == cost
    assert found["comparison"][0]["model"].startswith("changed")
    assert rows["dedifferentiation"]["delta_aic"] > 10


def test_faster_division_in_colitis():
    found = run(*COLITIS, "--model", "two-compartment", "--hold-control", "--free", "r_mut")
    assert round(found["estimates"]["r_mut"]["value"], 3) == 1.177
    assert round(-found["log_likelihood"], 2) == 1073.21


def test_the_kras_posterior_is_cryptdriftrs():
    tables = DATA / "SI_ahCreER_WT.csv", "--mutant", DATA / "SI_ahCreER_KRAS.csv"
    found = run(*tables, "--hold-control", "--posterior", "--seed", 1)["posterior"]
    ends = [found["p_replace"][key] for key in ("low", "median", "high")]
    assert ends == pytest.approx([0.743, 0.781, 0.819], abs=0.004)  # both sides are sampled
    assert found["n_sc"]["median"] == 5
