"""`fit_clones` and its command, on simulated tables."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import chi2

import cryptfate
from cryptfate import CryptfateWarning, InputError, Parameters, fit_clones
from cryptfate.calibration.experiments.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.models import two_compartments
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.cli.main import main
from cryptfate.moran.process import Process

DAYS = (4, 10, 21)
TIMING = {"replacement_rate": 0.1, "lag": 1}
TWO = {"model": "two-compartment"}


def simulated(p_replace=0.5, n_sc=5, days=DAYS, clones=300, seed=1, **settings):
    growth = Arc.winning(n_sc, p_replace).growth()
    return simulate_clone_table(growth, days, clones=clones, seed=seed, **TIMING | settings)


def noiseless(growth, clones=10**5):
    counts = (clones * expected_bins(growth, DAYS, **TIMING)).round().astype(int)
    return pd.DataFrame({"eighths": range(1, 9)} | dict(zip(DAYS, counts, strict=True)))


def table(**days):
    return pd.DataFrame({"eighths": range(1, 9)} | days)


def values(fit):
    return {name: estimate.value for name, estimate in fit.estimates.items()}


def warned(fit, text):
    return any(text in warning for warning in fit.warnings)


def command(*arguments):
    return CliRunner().invoke(main, ["fit-clones", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clones")
    simulated().to_csv(folder / "control.csv", index=False)
    simulated(0.7, seed=2).to_csv(folder / "<b>mutant.csv", index=False)
    return folder / "control.csv", folder / "<b>mutant.csv"


@pytest.fixture(scope="module")
def fit(files):
    return fit_clones(files[0], mutant=files[1])


def test_the_truth_is_recovered_from_its_expected_counts():
    control, mutant = (noiseless(Arc.winning(11, p).growth(), 10**7) for p in (0.5, 0.7))
    found = fit_clones(control, mutant=mutant)
    fixation = (1 - 3 / 7) / (1 - (3 / 7) ** 11)
    truth = {"n_sc": 11, **TIMING, "p_replace": 0.7, "fixation_probability": fixation}
    assert values(found) == pytest.approx(truth, rel=1e-3)
    assert found.warnings == ()


def test_support_is_each_numbers_share_of_the_likelihood(fit):
    likelihoods = np.exp([row.log_likelihood - fit.control_log_likelihood for row in fit.support])
    assert [row.n_sc for row in fit.support] == list(range(2, 31))
    assert [row.weight for row in fit.support] == pytest.approx(likelihoods / likelihoods.sum())
    assert max(fit.support, key=lambda row: row.weight).n_sc == fit.estimates["n_sc"].value == 5


def test_days_hold_the_data_and_the_fit_that_gives_the_likelihood(files):
    found = fit_clones(files[0], mutant=files[1], hold_control=True, n_sc=5)
    days = [day for day in found.days if day.table == "mutant"]
    observed, fitted = (
        np.array([getattr(d, name) for d in days]) for name in ("observed", "fitted")
    )
    assert observed.T.tolist() == pd.read_csv(files[1]).iloc[:, 1:].to_numpy().tolist()
    assert (observed * np.log(fitted / 300)).sum() == pytest.approx(found.log_likelihood)
    assert found.aic == pytest.approx(2 - 2 * found.log_likelihood)


def test_the_figure_has_data_against_fit_for_each_table_and_day(fit):
    panels = fit.plot().axes
    titles = [f"{role}, day {day} (n = 300)" for role in ("control", "mutant") for day in DAYS]
    assert [panel.get_title() for panel in panels] == titles
    for panel, day in zip(panels, fit.days, strict=True):
        assert [300 * bar.get_height() for bar in panel.patches] == pytest.approx(day.fitted)
        assert 300 * panel.lines[0].get_ydata().astype(float) == pytest.approx(day.observed)


def test_it_prints_and_gives_a_frame(fit):
    assert "intervals carry the control's uncertainty" in fit.details()
    assert "&lt;b&gt;mutant.csv" in fit._repr_html_()
    assert fit.to_frame().set_index("parameter")["value"].to_dict() == values(fit)


def test_the_command_prints_the_same_as_json_and_saves_the_figure(files, fit, tmp_path):
    result = command(files[0], "--mutant", files[1], "--json", "--figure", tmp_path / "fit.svg")
    printed = json.loads(result.stdout, parse_constant=pytest.fail)
    assert printed == fit.to_dict()
    for name in ("n_sc", "replacement_rate", "lag", "p_replace"):
        estimate = printed["estimates"][name]
        assert estimate["low"] <= estimate["value"] <= estimate["high"]
    assert {"format_version", "versions", "inputs", "seed"} <= printed["provenance"].keys()
    assert (tmp_path / "fit.svg").read_text().startswith("<?xml")


def test_a_held_value_has_no_interval(files):
    result = command(files[0], "--n-sc", 6, "--lag", 0, "--json")
    estimates = json.loads(result.stdout)["estimates"]
    assert [(estimates[n]["value"], estimates[n]["low"]) for n in ("n_sc", "lag")] == [
        (6, None),
        (0, None),
    ]
    assert estimates["replacement_rate"]["low"] > 0


@pytest.mark.parametrize(
    "settings",
    [
        {"n_sc": 5, **TIMING, "bootstrap": 100},
        {"n_sc": 3, "hold_control": True, "free": "r_mut", "structure": "complete", "u_wt": 0.3}
        | TWO,
    ],
)
def test_provenance_regenerates_the_result(settings):
    control = simulated(days=(4.1, 4, 50 / 3)).rename(columns={"day 4.1": "d4.1"})
    first = fit_clones(control, mutant=simulated(0.7, bins=40), **settings).to_dict()
    record = json.loads(json.dumps(first["provenance"]))
    again = getattr(cryptfate, record["command"])(**record["inputs"]).to_dict()
    assert again | {key: first[key] for key in ("warnings", "diagnostics", "columns")} == first


def test_the_bootstrap_agrees_with_the_profile(files):
    found = fit_clones(files[0], mutant=files[1], n_sc=5, lag=1, bootstrap=100, seed=4)
    for name in ("replacement_rate", "p_replace", "fixation_probability"):
        each = found.estimates[name]
        ends = pytest.approx((each.low, each.high), abs=0.2 * (each.high - each.low))
        assert (each.bootstrap_low, each.bootstrap_high) == ends
    assert "bootstrap seed 4" in repr(found)


def test_the_bootstrap_refits_the_stem_cell_number():
    control = simulated(n_sc=10, replacement_rate=0.4, clones=60)
    found = fit_clones(control, replacement_rate=0.4, lag=1, bootstrap=100, seed=1)
    estimate = found.estimates["n_sc"]
    assert 8 <= estimate.bootstrap_low <= 10 <= estimate.bootstrap_high <= 12
    assert estimate.bootstrap_low < estimate.bootstrap_high


def crypt_tables(structure, clones=10**5, **mutant):
    return [
        noiseless(
            two_compartments.grown(Process(Parameters(n_sc=4, n_dc=4, **rates), structure)),
            clones,
        )
        for rates in ({}, mutant)
    ]


@pytest.mark.parametrize("structure", ["two-ring", "well-mixed"])
def test_dedifferentiation_is_recovered_and_ranked_first(structure):
    control, mutant = crypt_tables(structure, eta_mut=0.3)
    found = fit_clones(control, mutant=mutant, structure=structure, **TWO)
    exact = cryptfate.fixation(n_sc=4, n_dc=4, eta_mut=0.3, structure=structure)
    truth = {
        "n_sc": 4,
        **TIMING,
        "eta_mut": 0.3,
        "fixation_probability": exact.fixation_probability,
    }
    assert values(found) == pytest.approx(truth, rel=2e-3)
    assert found.comparison[0].model == "dedifferentiation"
    assert found.comparison[0].weight > 0.99


def test_faster_division_is_not_mistaken_for_dedifferentiation():
    control, mutant = crypt_tables("two-ring", r_mut=1.2)
    found = fit_clones(control, mutant=mutant, n_sc=4, **TWO)
    division, differentiation, *_ = found.comparison
    assert division.estimates["r_mut"].value == pytest.approx(1.2, rel=1e-3)
    assert differentiation.estimates["u_mut"].value == pytest.approx(0.4, rel=1e-3)
    assert warned(found, "'changed division' is better")
    assert warned(found, "r_mut and u_mut cannot be told apart")
    assert "The data cannot choose" in repr(found)


def test_the_test_of_no_dedifferentiation_allows_for_the_bound():
    control, mutant = crypt_tables("two-ring", 300, eta_mut=0.2)
    found = fit_clones(control, mutant=mutant, n_sc=4, **TWO)
    (without,) = (row for row in found.comparison if row.model == "as given")
    statistic = 2 * (found.log_likelihood - without.log_likelihood)
    assert found.estimates["eta_mut"].p_value_zero == pytest.approx(chi2.sf(statistic, 1) / 2)
    neutral = fit_clones(control, mutant=control, n_sc=4, **TWO)
    assert warned(neutral, "dedifferentiation is not established")


def test_two_parameters_with_one_effect_are_not_identifiable():
    control, mutant = crypt_tables("two-ring", 300, r_mut=1.2)
    found = fit_clones(control, mutant=mutant, n_sc=4, hold_control=True, free="r-mut,u_mut", **TWO)
    assert warned(found, "Not identifiable from these data: r_mut, u_mut.")


def test_a_crypt_too_large_to_solve_is_never_called_impossible():
    tables = {"control": simulated(n_sc=12, replacement_rate=0.5), "n_sc": 12} | TWO
    tables["mutant"] = simulated(0.6, n_sc=12, replacement_rate=0.5)
    found = fit_clones(**tables, free="r_mut")
    assert "dedifferentiation" not in [row.model for row in found.comparison]
    assert warned(found, "'dedifferentiation' is missing from the comparison")
    with pytest.raises(InputError, match="n_sc = 12 with n_dc = 12 is past the limit"):
        fit_clones(**tables)


def test_one_impossible_clone_rules_out_a_stem_cell_number():
    control = simulated(n_sc=8, replacement_rate=0.3)
    control["day 0"] = [3, 1, 0, 0, 0, 0, 0, 0]
    found = fit_clones(control)
    assert [row.n_sc for row in found.support if row.log_likelihood > -math.inf] == [*range(2, 8)]
    assert warned(found, "Crypts of 8 stem cells and more are ruled out by day 0 alone")
    json.dumps(found.to_dict(), allow_nan=False)


def test_one_impossible_clone_rules_out_an_explanation():
    control, mutant = crypt_tables("two-ring", 300)
    found = fit_clones(control, mutant=mutant, n_sc=4, r_mut=0, free="r_mut", **TWO)
    assert [(row.aic, row.weight) for row in found.comparison[1:]] == [(math.inf, 0)] * 3
    assert "impossible" in found.details()


def test_one_grown_clone_caps_the_lag():
    control = simulated(days=(2, *DAYS), lag=3.5, clones=2000)
    assert fit_clones(control, n_sc=5).estimates["lag"].low > 3
    control.loc[4, "day 2"] = 1
    assert fit_clones(control, n_sc=5).estimates["lag"].high < 2
    with pytest.raises(InputError, match=r"more than one cell on day 2.*let the lag be fitted"):
        fit_clones(control, n_sc=5, lag=3.5)


def test_a_mutant_that_grows_before_the_control_does():
    tables = {"control": simulated(lag=3, clones=2000), "n_sc": 5}
    tables["mutant"] = simulated(0.7, days=(2, 10), lag=0, clones=2000)
    assert warned(fit_clones(**tables), "pull the shared values")
    with pytest.raises(InputError, match=r"the mutant table has clones .* drop hold_control"):
        fit_clones(**tables, hold_control=True)


def test_a_misfit_is_warned_of_with_its_worst_count():
    control = simulated()
    control.loc[7, "day 4"] += 12
    with pytest.warns(CryptfateWarning, match="on day 4, the control table has 12 in bin 8"):
        assert fit_clones(control, n_sc=5, lag=1).goodness_of_fit.p_value < 1e-3


def test_one_day_cannot_tell_the_rate_from_the_lag():
    tables = {"control": simulated(days=[10]), "mutant": simulated(0.7, days=[21]), "n_sc": 5}
    found = fit_clones(**tables, hold_control=True)
    assert warned(found, "Not identifiable from these data: replacement_rate, lag.")
    assert warned(found, "the mutant's estimates may be far off")
    assert fit_clones(**tables, lag=1).warnings == ()


@pytest.mark.parametrize("bin_", [0, 7])
def test_clones_that_are_all_in_one_bin_determine_nothing(bin_):
    counts = 50 * np.eye(8, dtype=int)[bin_]
    found = fit_clones(table(d4=counts, d7=counts), n_sc=8)
    assert warned(found, "Not identifiable from these data: replacement_rate, lag.")
    assert "There is no test of fit" in " ".join(repr(found).split())


def test_a_stem_cell_number_that_just_misses_is_named_with_its_rate():
    found = fit_clones(noiseless(Arc.winning(5).growth(), 100), lag=1)
    (rival,) = (row for row in found.support if row.n_sc == 6)
    rate = rival.values["replacement_rate"]
    assert found.estimates["n_sc"].high == 5
    assert found.estimates["replacement_rate"].high < rate
    assert warned(found, "n_sc = 6 just misses")
    assert warned(found, f"replacement_rate = {rate:.3g}")


def test_a_handful_of_clones_is_warned_of():
    found = fit_clones(simulated(clones=3), mutant=simulated(clones=1, days=[21]), n_sc=5, lag=1)
    assert warned(found, "The control has only 9 clones")
    assert warned(found, "The mutant has only 1 clone,")
    assert found.estimates["p_replace"].high - found.estimates["p_replace"].low > 0.7


def test_stem_cell_numbers_at_the_ends_of_the_range():
    assert warned(fit_clones(simulated(n_sc=2), lag=1), "n_sc = 2 is at a bound")
    many = simulated(n_sc=40, replacement_rate=6, clones=2000)
    found = fit_clones(many, lag=1)
    assert warned(found, "do not rule out more than 30 stem cells")
    assert not found.estimates["replacement_rate"].identifiable
    rate = fit_clones(many, n_sc=40).estimates["replacement_rate"]
    assert rate.low < 6 < rate.high


def test_a_mutant_with_other_bins_and_days():
    mutant = simulated(0.7, days=(3, 30), bins=4, clones=10**5).rename(columns={"size": "quarters"})
    found = fit_clones(noiseless(Arc.winning(5).growth()), mutant=mutant)
    assert found.estimates["p_replace"].value == pytest.approx(0.7, abs=0.005)
    assert found.warnings == ()
    assert [len(panel.patches) for panel in found.plot().axes] == [8, 8, 8, 4, 4]


def test_a_doubt_about_the_reading_is_a_warning():
    assert warned(fit_clones([{"day": 9, "size": 1}, {"day": 9, "size": 3}], n_sc=3), "give bins")


def test_bounds_narrow_the_search(files):
    found = fit_clones(files[0], mutant=files[1], bounds={"n_sc": (6, 7), "p_replace": (0, 0.6)})
    assert [row.n_sc for row in found.support] == [6, 7]
    assert found.estimates["p_replace"].value == found.estimates["p_replace"].high == 0.6
    assert warned(found, "p_replace = 0.6 is at a bound")


def test_rivals_are_ranked_by_the_aic_of_their_own_fits(files):
    tables = {"control": files[0], "mutant": files[1], "n_sc": 5}
    versus = {"p_replace=0.5": {"p_replace": 0.5}, "lag=0": {"lag": 0}}
    versus["model=two-compartment free=r_mut"] = TWO | {"free": "r_mut"}
    found = fit_clones(**tables, versus=list(versus.values()))
    aics = {name: fit_clones(**tables | own).aic for name, own in list(versus.items())[:2]}
    ranked = {row.model: row.aic for row in found.comparison}
    assert ranked.keys() == {"this fit", *versus}
    assert {name: ranked[name] for name in aics} == pytest.approx(aics)
    assert list(ranked)[-1] == "p_replace=0.5"
    assert fit_clones(**found.provenance["inputs"]).comparison == found.comparison


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n-sc 1", "n_sc = 1 is below 2"),
        ("--n-sc 101", "n_sc = 101 is above the limit of 100"),
        (
            "--bounds p_replace=0:1 --lag 1 --bounds lag=0:1",
            "bounds names 'lag', which is not free",
        ),
        ("--model exact", "does not solve clone sizes"),
        ("--model one_ring", "Did you mean 'one-ring'?"),
        ("--versus n_sc=1", "versus n_sc=1: n_sc = 1.0 is below 2"),
        ("--lag -1", "lag = -1.0 is negative"),
        ("--replacement-rate nan", "replacement_rate = nan is not a finite number"),
        ("--replacement-rate 0", "impossible with the values that are held"),
        ("--bootstrap 5", "bootstrap = 5 is below 100"),
        ("--hold-control", "hold_control = True needs a mutant"),
        ("--mutant absent.csv", "absent.csv cannot be read"),
        ("--mutant MUTANT --eta-mut 0.1", "eta_mut = 0.1 needs model 'two-compartment'"),
        ("--mutant MUTANT --model two-compartment --free eta_mt", "Did you mean 'eta_mut'?"),
        ("--model two-compartment --u-wt 1", "there is no replacement rate"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(files, flags, message):
    result = command(files[0], *(files[1] if word == "MUTANT" else word for word in flags.split()))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
