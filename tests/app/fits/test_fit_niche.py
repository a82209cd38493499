"""Clones that count only while they have a cell in the niche, as in live imaging."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from reference import keyword_rows

import cryptfate
from cryptfate import InputError, fit, fixation, plan, simulate_table, time_course
from cryptfate.calibration.models import plugins
from cryptfate.cli.main import main
from cryptfate.crypt.belt import lineages

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

IMAGED = Path(__file__).parents[4] / "shared" / "data" / "azkanaz2022" / "retention.csv"
REFERENCE = keyword_rows("niche.csv")
CRYPT = {"n_sc": 3, "n_dc": 3, "replacement_rate": 0.2}
BELT = {"structure": "belt", "columns": 2, "n_sc": 2, "n_dc": 4, "replacement_rate": 0.2}
BY_ROW = {"start": ["row:0", "row:1"], "days": [2, 6], "scored": "niche", "seed": 1}
TRACED = [{"day": 2, "surviving": 60, "total": 100}, {"day": 9, "surviving": 35, "total": 100}]


def codes(result):
    return [each.code for each in result.diagnostics]


def held(row):
    return {name: value for name, value in row.items() if name not in ("day", "in_niche")}


def test_a_time_course_meets_the_reference():
    for row in REFERENCE:
        (found,) = time_course(structure="belt", days=[row["day"]], **held(row)).in_niche
        assert found == pytest.approx(row["in_niche"], rel=1e-7)


def test_a_fit_to_the_reference_finds_its_rate():
    rows = [held(row) | {"day": row["day"]} for row in REFERENCE]
    for row, known in zip(rows, REFERENCE, strict=True):
        del row["replacement_rate"]
        row |= {"surviving": round(known["in_niche"] * 1e9), "total": 10**9}
    found = fit(rows, structure="belt", scored="niche", free="replacement_rate")
    assert found.estimates["replacement_rate"].value == pytest.approx(0.2, rel=1e-5)
    assert [row.fitted for row in found.rows] == pytest.approx(
        [row["in_niche"] for row in REFERENCE], rel=1e-4
    )
    assert "scored in the niche" in " ".join(str(found).split())


@pytest.mark.parametrize("structure", ["well-mixed", "complete", "two-ring"])
def test_a_simulated_table_is_scored_in_the_niche_and_its_fit_finds_eta(structure):
    crypt = CRYPT | {"structure": structure}
    asked = {"days": [2, 9], "start": "dc"} | crypt
    table = simulate_table(clones=10**7, eta=0.2, scored="niche", seed=1, **asked)
    due = time_course(eta_wt=0.2, eta_mut=0.2, **asked).in_niche
    assert (table.surviving / table.total).tolist() == pytest.approx(due, abs=5e-4)
    found = fit(table, **table.attrs["fit"]["keywords"])
    assert found.estimates["eta"].value == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize(("method", "runs"), [("simulate", 20_000), ("agents", 150)])
def test_simulators_score_the_niche(method, runs):
    asked = {"structure": "well-mixed", "update": "birth-death", "start": "dc", "runs": runs}
    settings = cryptfate.ModelSettings(
        **asked, seed=1, workers=1, max_steps=None, replacement_rate=0.2, scored="niche"
    )
    values = {"n_sc": 3, "n_dc": 3, "eta_wt": 0.2, "eta_mut": 0.2}
    due = time_course(days=[0, 1], start="dc", replacement_rate=0.2, **values).in_niche
    found = cryptfate.models()[method].survival(values, settings, [0, 1])
    assert found == pytest.approx(due, abs=1.2 / np.sqrt(runs))


def test_on_one_ring_every_cell_is_in_the_niche():
    first, second = (
        fit(TRACED, model="one-ring", n_sc=5, scored=scored) for scored in ("any", "niche")
    )
    assert first.estimates == second.estimates
    assert "every cell of this model is in the niche" in second.warnings[-1]


def test_a_plan_and_a_rival_take_the_scoring():
    asked = CRYPT | {"eta": 0.1, "days": [2], "start": "dc", "width": 0.05}
    assert plan(scored="niche", **asked).clones < plan(**asked).clones / 5
    table = simulate_table(clones=300, swap=0.5, **BELT | BY_ROW)
    found = fit(table, **BELT, versus=[{"scored": "niche"}])
    assert min(found.comparison, key=lambda each: each.aic).model == "scored=niche"
    assert "--scored niche" in found.diagnostics[0].text


def test_scoring_that_has_no_effect_is_named_or_refused():
    found = fit([{"fixed": 20, "total": 100}], n_sc=3, n_dc=3, scored="niche")
    assert "scored = niche was not used" in " ".join(found.warnings)
    assert "in the niche" not in str(found)
    for options, cause in (
        ({}, "give days too"),
        ({"days": [3], "score": "sizes", **CRYPT}, "give score 'surviving'"),
        ({"ages": [300]}, "does not apply"),
        ({"days": [3], "scored": "base", **CRYPT}, "scored = 'base'"),
    ):
        with pytest.raises(InputError, match=cause):
            simulate_table(clones=10, **{"scored": "niche"} | options)


def test_a_plugin_is_asked_about_the_niche_only_if_it_says_that_it_knows(monkeypatch):
    class Decay(cryptfate.ForwardModel):
        parameters = {"loss": (0.1, 0.001, 2)}  # noqa: RUF012

        def fixation_probability(self, values, settings):
            return 0.0

        def survival(self, values, settings, days):
            return np.exp(-values["loss"] * (1 + (settings.scored == "niche")) * np.array(days))

    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))
    cryptfate.register_model("decay", Decay)
    asked = {"method": "decay", "free": "loss", "replacement_rate": 0.1}
    with pytest.raises(InputError, match=r"'decay'.*scores_niche = True"):
        fit(TRACED[:1], scored="niche", **asked)
    Decay.scores_niche = True
    found = fit(TRACED[:1], scored="niche", **asked).estimates["loss"]
    assert found.value == pytest.approx(-np.log(0.6) / 4, rel=1e-4)


def test_at_the_matching_eta_two_compartments_favour_a_differentiated_cell_as_the_belt_does():
    found = fit(simulate_table(clones=300, swap=0.5, **BELT | BY_ROW), scored="niche", **BELT)
    swap, eta = found.estimates["swap"], found.estimates["matching_eta"]

    def favour(**crypt):
        sc, dc = (fixation(n_sc=2, n_dc=4, start=start, **crypt) for start in ("sc", "dc"))
        return dc.fixation_probability / sc.fixation_probability

    for end in ("low", "value", "high"):
        swaps = dict.fromkeys(("swap_wt", "swap_mut"), getattr(swap, end))
        etas = dict.fromkeys(("eta_wt", "eta_mut"), getattr(eta, end))
        assert favour(**etas) == pytest.approx(favour(structure="belt", columns=2, **swaps))
    assert "matching_eta_assumed" in codes(found)
    assert eta.monte_carlo_error is None
    told = (
        f"4 differentiated cells, the swaps match a dedifferentiation chance η of {eta.value:.1%}"
    )
    assert told in " ".join(str(found).split())
    assert "The matching η is" in found.methods()
    assert "Monte Carlo" not in found.methods()


def test_only_a_fitted_wild_type_that_some_eta_matches_has_a_matching_eta():
    table = simulate_table(clones=300, swap=0.5, **BELT | BY_ROW)
    of_mutant = fit(table, scored="niche", free="swap_mut", swap_wt=0.5, **BELT)
    assert list(of_mutant.estimates) == ["swap_mut"]
    idle = BELT | {"r_dc": 0.001}
    found = fit(simulate_table(clones=300, swap=2, **idle | BY_ROW), scored="niche", **idle)
    assert list(found.estimates) == ["swap", "effective_stem_cells"]


@pytest.mark.skipif(
    not IMAGED.is_file(), reason="the public imaging data are not in ../shared/data"
)
def test_the_mice_of_azkanaz_and_colleagues(monkeypatch):
    """Against a coarse search over a separate, plain simulation. The counts are reconstructed."""
    monkeypatch.setattr(lineages, "_EARLY_REPEATS", 1)  # the benchmark makes all the runs
    flags = "--structure belt --n-sc 20 --n-dc 80 --scored niche --free swap,replacement_rate "
    flags += "--separate swap,replacement_rate --json"
    result = CliRunner().invoke(main, ["fit", str(IMAGED), *flags.split()])
    found = json.loads(result.stdout)
    assert found["goodness_of_fit"]["deviance"] == pytest.approx(7.6 + 14.9, abs=0.7)
    for organ, rate, swaps in (("small", 0.1, (1.6, 2.4)), ("large", 0.2, (0.5, 1))):
        estimates = {
            label.partition("[")[0]: each
            for label, each in found["estimates"].items()
            if organ in label
        }
        assert estimates["replacement_rate"]["value"] == pytest.approx(rate, rel=0.1)
        assert swaps[0] < estimates["swap"]["value"] < swaps[1]
        assert "matching_eta" in estimates
        for each in estimates.values():
            assert 0 < each["monte_carlo_error"] < (each["high"] - each["low"]) / 25
