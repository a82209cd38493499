"""Predictions from a fit: their intervals, what-ifs, and what they rest on."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.api.fit_source import refitted_crypt
from cryptfate.api.saved import encode_fit, fit_file, fitted_crypt
from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.fitted_crypt import FittedCrypt
from cryptfate.calibration.models import plugins
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.cli.main import main
from cryptfate.viewer.opening import choose_opening

SMALL = {"n_sc": 3, "n_dc": 3}
COUNTS = [{"start": "dc", "fixed": 60, "total": 1000}]
TAILS = [0.025, 0.975]


def fit_of(**fields):
    """A stand-in for a fit, with one crypt."""
    usual = {"group": "KRAS", "is_mutant": True, "update": "birth-death", "follows": {}}
    crypt = FittedCrypt(**usual | {"fitted": tuple(fields["draws"])} | fields)
    return SimpleNamespace(_crypts=Deferred(lambda: (crypt,)), provenance={})


def changed(fit, **fields):
    return fit_of(**vars(replace(fitted_crypt(fit), **fields)))


def codes(result):
    return [each.code for each in result.diagnostics]


def ends(result, name):
    return [result.intervals[name].low, result.intervals[name].high]


@pytest.fixture(scope="module")
def ring():
    generator = np.random.default_rng(1)
    sizes = generator.choice([3, 4, 5, 6], 600, p=[0.1, 0.4, 0.4, 0.1])
    draws = {"n_sc": sizes, "replacement_rate": 0.004 * sizes**2 * generator.lognormal(0, 0.1, 600)}
    draws |= {"p_replace": generator.normal(0.7, 0.04, 600), "lag": generator.random(600)}
    values = {"n_sc": 5, "replacement_rate": 0.1, "p_replace": 0.7, "lag": 0.5}
    return fit_of(model="one-ring", method="one-ring", structure=None, values=values, draws=draws)


@pytest.fixture(scope="module")
def injured():
    values = SMALL | {"replacement_rate": 0.1, "eta_mut": 0.05, "during.eta_mut": 0.4}
    draws = {"during.eta_mut": np.linspace(0.3, 0.5, 201)}
    model = {"model": "two-compartment", "method": "exact", "structure": "well-mixed"}
    return fit_of(**model, values=values, draws=draws, injuries=("2:9",))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits") / "counts"
    (folder / "fits").mkdir(parents=True)  # without the figures of `save`, which are slow to draw
    (folder / fit_file("fit")).write_bytes(encode_fit(cryptfate.fit(COUNTS, **SMALL)))
    return folder


def arcs(ring):
    for each in fitted_crypt(ring).drawn():
        yield Arc.winning(each["n_sc"], each["p_replace"]), each["replacement_rate"]


def test_the_intervals_are_those_of_one_ring_at_every_draw(ring):
    result = cryptfate.fixation(fit=ring)
    at_draws = {
        "fixation_probability": [arc.fixation_probability() for arc, _ in arcs(ring)],
        "mean_conversion_days": [arc.conversion() / rate for arc, rate in arcs(ring)],
    }
    for name, values in at_draws.items():
        low, high = np.quantile(values, TAILS)
        assert ends(result, name) == pytest.approx([low, high], abs=0.02 * (high - low))
    assert result.mean_conversion_days == pytest.approx(Arc.winning(5, 0.7).conversion() / 0.1)
    numbers = {n for n, v in result.to_dict().items() if type(v) is float} - {"replacement_rate"}
    assert (set(result.intervals), codes(result)) == (numbers, [])
    assert repr(result).startswith("In the fitted crypt of KRAS, one mutant stem cell takes over")


def test_a_time_course_has_a_band_that_ends_in_the_interval_of_fixation(ring):
    course = cryptfate.time_course(fit=ring, days=[0, 20, 2000])
    low, high = ends(course, "converted")
    chances = [arc.fixation_probability() for arc, _ in arcs(ring)]
    assert [low[-1], high[-1]] == pytest.approx(np.quantile(chances, TAILS), abs=0.004)
    assert low[0] == high[0] == 0 < low[1] < course.converted[1] < high[1]
    assert course.to_frame()["converted_high"].tolist() == high.tolist()
    assert len(course.plot().axes[0].collections) == 3


def test_generations_need_no_clock(ring):
    assert ends(cryptfate.time_course(fit=ring, generations=[2, 5]), "fixed")[0].shape == (2,)


def test_a_value_beside_the_fit_replaces_it_in_every_draw(ring):
    result = cryptfate.fixation(fit=ring, p_replace=0.5, n_sc=4)
    assert ends(result, "fixation_probability") == pytest.approx([0.25, 0.25])
    rates = fitted_crypt(ring).draws["replacement_rate"]
    assert ends(result, "mean_conversion_days") == pytest.approx(np.quantile(2.5 / rates, TAILS))
    assert result.fit.replaced == {"p_replace": 0.7, "n_sc": 5}
    assert "(the fit had 0.7)" in " ".join(repr(result).split())


def test_one_ring_is_converted_before_a_value_that_it_lacks(ring):
    result = cryptfate.fixation(fit=ring, eta_mut=0.2, structure="well-mixed")
    typed = cryptfate.fixation(n_sc=5, n_dc=5, r_mut=7 / 3, eta_mut=0.2, replacement_rate=0.06)
    assert result.mean_conversion_days == pytest.approx(typed.mean_conversion_days)


def test_a_division_rate_beside_one_ring_says_that_the_wild_type_is_slower(ring):
    (warning,) = cryptfate.fixation(fit=ring, r_mut=1).warnings
    assert "0.6 times λ" in warning
    assert cryptfate.fixation(fit=ring, p_replace=0.5).warnings == ()


def test_a_lag_that_was_held_at_0_is_ranked_too():
    crypt = {"n_sc": 3, "days": [4, 10], "clones": 500, "replacement_rate": 0.1}
    control, mutant = (cryptfate.simulate_table(**crypt, p_replace=p, seed=1) for p in (0.5, 0.7))
    fit, later = (cryptfate.fit_clones(control, mutant=mutant, n_sc=3, lag=lag) for lag in (0, 1))
    ranked = cryptfate.fixation(fit=fit, sensitivity=True).sensitivity
    (lag,) = (each for each in ranked if each.parameter == "lag")
    expected = later.estimates["fixation_probability"].value
    assert lag.fixation_probability == (None, pytest.approx(expected, rel=1e-4))


def test_a_fitted_injury_applies_on_the_days_given_or_if_all_had_it(injured):
    def typed(during):
        asked = SMALL | {"eta_mut": 0.05, "replacement_rate": 0.1, "start": "dc"}
        return cryptfate.fixation(**asked, during=during).fixation_probability

    healthy = cryptfate.fixation(fit=injured, start="dc")
    assert healthy.fixation_probability == typed(None)
    assert "--during 2:9" in " ".join(repr(healthy).split())
    result = cryptfate.fixation(fit=injured, start="dc", during="1:4")
    expected = [typed(f"1:4 eta_mut={eta}") for eta in (0.305, 0.495)]
    assert ends(result, "fixation_probability") == pytest.approx(expected, rel=1e-3)
    always = cryptfate.fixation(fit=changed(injured, is_injured=True), start="dc")
    assert always.fixation_probability == typed("2:9 eta_mut=0.4")


def test_what_a_prediction_leaves_out_or_lacks_is_named(ring):
    doubt, values = cryptfate.Diagnostic("misfit", "It does not fit."), fitted_crypt(ring).values
    other = changed(ring, values=values | {"rate_spread": 0.7}, diagnostics=(doubt,))
    assert codes(cryptfate.fixation(fit=other)) == ["misfit", "fitted_value_unused"]
    assert repr(cryptfate.fixation(fit=other)).startswith("The fitted model misses its data")
    assert repr(cryptfate.fixation(fit=ring)).startswith("In the fitted crypt")
    assert "with eta_mut = 0.1, one" in repr(cryptfate.fixation(fit=ring, eta_mut=0.1))[:60]
    too_many = cryptfate.fixation(fit=ring, start="4,0")  # some draws have three stem cells
    assert (codes(too_many), ends(too_many, "fixation_probability")) == (
        ["no_interval"],
        [None] * 2,
    )


def test_a_fit_without_an_uncertainty_says_so_and_keeps_its_method():
    fit = cryptfate.fit(observed=0.343, r_mut=0.96, u_mut=0.25, method="analytic")
    result = cryptfate.fixation(fit=fit)
    assert (result.method, result.intervals) == ("analytic", {})
    assert result.fixation_probability == pytest.approx(0.343)
    assert "no_interval" in codes(result)
    assert "method_changed" in codes(cryptfate.time_course(fit=fit, generations=[1]))
    again = cryptfate.fixation(**json.loads(json.dumps(result.to_dict()))["provenance"]["inputs"])
    assert again.fixation_probability == result.fixation_probability


def test_bad_questions_are_refused_by_name(ring, saved):
    for question, fault in (
        ({"fit": changed(ring, model="drift", method="drift")}, "'drift'"),
        ({"group": "KRAS"}, "give fit too"),
        ({"fit": ring, "group": "Apc"}, "Apc"),
        ({"fit": ring, "p_replace": 0.6, "r_mut": 2}, "contradicts r_mut"),
        ({"fit": saved, "p_replace": 0.6}, "contradicts the fit's"),
        ({"fit": {"command": "run", "inputs": {}}}, "is not a fit"),
    ):
        with pytest.raises(cryptfate.InputError, match=fault):
            cryptfate.fixation(**question)


def test_the_command_gives_back_the_interval_of_the_count_that_was_fitted(saved):
    done = CliRunner().invoke(main, ["fixation", "--fit", str(saved), "--start", "dc", "--json"])
    result = json.loads(done.stdout)
    assert result["fixation_probability"] == pytest.approx(0.06)
    wilson = {"low": 0.0469, "high": 0.0765}
    assert result["intervals"]["fixation_probability"] == pytest.approx(wilson, abs=0.002)
    assert cryptfate.fixation(**result["provenance"]["inputs"]).to_dict() == result


def test_each_row_of_a_comparison_has_its_interval(saved):
    result = cryptfate.compare(fit=saved, start="dc")
    alone = cryptfate.fixation(fit=saved, start="dc", structure="two-ring")
    low, high = (rows[2] for rows in ends(result, "rows"))
    expected = pytest.approx(ends(alone, "fixation_probability"), rel=1e-3)
    assert [low.fixation_probability, high.fixation_probability] == expected
    assert low.difference < result.rows[2].difference < high.difference
    assert result.to_frame()["fixation_probability_low"][2] == low.fixation_probability


def test_a_plan_needs_more_at_the_weak_end_of_the_fit(saved):
    result = cryptfate.plan(fit=saved)
    etas = np.quantile(fitted_crypt(saved).draws["eta_mut"], TAILS)[::-1]
    expected = [cryptfate.plan(eta_mut=eta, **SMALL).clones for eta in etas]
    assert ends(result, "clones") == pytest.approx(expected, rel=0.05)
    assert cryptfate.plan(**result.provenance["inputs"]).to_dict() == result.to_dict()


def test_a_plan_has_no_upper_end_if_the_effect_may_be_nothing(injured):
    draws = {"eta_mut": np.linspace(-0.02, 0.2, 201).clip(0)}
    result = cryptfate.plan(fit=changed(injured, draws=draws, fitted=("eta_mut",)))
    assert result.intervals["clones"].high is None
    assert "too small to detect" in " ".join(repr(result).split())


def test_the_viewer_opens_at_the_best_values_with_their_clock(ring):
    opening = choose_opening(None, {"fit": ring})
    assert opening.settings["replacement_rate"] == pytest.approx(0.06)
    assert (opening.settings["n_dc"], opening.title) == (5, "The fitted crypt of KRAS")


def test_a_scenario_predicts_from_a_fit_that_it_carries_along(saved, tmp_path):
    asked = {"fixation": {"fit": str(saved), "starts": ["dc"]}}
    study = cryptfate.run(asked, out=tmp_path / "study", workers=1)
    (row,) = study.to_frame().to_dict("records")
    expected = cryptfate.fixation(fit=saved, start="dc").intervals["fixation_probability"]
    assert row["fixation_probability_high"] == pytest.approx(expected.high)
    assert list(study.provenance["inputs"]["scenario"]["embedded_files"]) == [str(saved)]
    with pytest.raises(cryptfate.InputError, match="no sweep"):
        cryptfate.run(asked | {"sweep": {"r_mut": [1, 2]}}, out=tmp_path / "other")


def test_sensitivity_ranks_by_the_change_in_the_probability():
    asked = SMALL | {"r_mut": 1.5, "replacement_rate": "0.7/week", "during": "0:5 u_mut=0.4"}
    result = cryptfate.fixation(**asked, sensitivity=True)
    ranked = {each.parameter: each for each in result.sensitivity}
    effects = [each.effect for each in result.sensitivity]
    assert effects == sorted(effects, reverse=True)
    for name, change in (
        ("r_mut", {"r_mut": 1.65}),
        ("during.u_mut", {"during": "0:5 u_mut=0.44"}),
    ):
        raised = cryptfate.fixation(**asked | change).fixation_probability
        assert ranked[name].fixation_probability[1] == pytest.approx(raised)
    assert (ranked["n_sc"].tried, ranked["eta_wt"].tried) == ((2, 4), (None, 0.05))
    assert ranked["replacement_rate"].effect_on_days == pytest.approx(1 / 9, rel=0.1)
    assert len(result.plot().axes) == 2


def test_a_held_value_that_the_fit_makes_up_for_has_no_effect(saved):
    result = cryptfate.fixation(fit=saved, start="dc", sensitivity=True)
    ranked = {each.parameter: each for each in result.sensitivity}
    assert "eta_mut" not in ranked
    assert ranked["u_mut"].refitted
    assert ranked["u_mut"].effect < 1e-5
    unfitted = cryptfate.fixation(fit=saved, start="dc", u_mut=0.55)
    assert abs(unfitted.fixation_probability - result.fixation_probability) > 1e-3


def test_a_joint_fit_is_made_again_with_the_value_held_in_its_experiments(saved):
    joint = cryptfate.fit_joint({"first": saved, "second": cryptfate.fit(COUNTS * 2, **SMALL)})
    crypt = joint._crypts.get()[0]
    again = refitted_crypt(joint.provenance, crypt, "u_mut", 0.6)
    alone = cryptfate.fit(COUNTS, **SMALL, u_mut=0.6).estimates["eta_mut"].value
    assert again.values["eta_mut"] == pytest.approx(alone, rel=1e-3)


def test_fitted_agents_predict_with_their_own_parameter(monkeypatch):
    class Boosted(cryptfate.CryptModel):
        def __init__(self, boost=1.0, **options):
            super().__init__(**options | {"r_mut": boost})

    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))
    cryptfate.register_model("boosted", Boosted)
    model = {"model": "boosted", "method": "boosted", "structure": "well-mixed"}
    values, draws = {"n_sc": 2, "n_dc": 1, "boost": 3}, {"boost": np.repeat([1.0, 3, 9], 20)}
    fit, sampled = (
        fit_of(**model, values=values, draws=draws),
        {"runs": 60, "seed": 1, "workers": 1},
    )
    low, high = (
        cryptfate.fixation(method="agents", n_sc=2, n_dc=1, r_mut=r, **sampled) for r in (1, 9)
    )
    expected = [low.fixation_probability, high.fixation_probability]
    assert ends(cryptfate.fixation(fit=fit, **sampled), "fixation_probability") == pytest.approx(
        expected
    )
    with pytest.raises(cryptfate.InputError, match="agents 'boosted'"):
        cryptfate.compare(fit=fit)


def test_a_comparison_draws_fixation_against_eta():
    (axes,) = cryptfate.compare(**SMALL, r_mut=0.9, eta_mut=0.12).plot_eta().axes
    curves = {line.get_label(): dict(line.get_xydata().tolist()) for line in axes.lines}
    for structure in ("well-mixed", "two-ring"):
        for eta in (0.12, 0.4):
            solved = cryptfate.fixation(**SMALL, r_mut=0.9, eta_mut=eta, structure=structure)
            assert curves[structure][eta] == pytest.approx(solved.fixation_probability)


def test_the_belt_says_truly_what_more_swaps_do():
    belt = {"structure": "belt", "n_sc": 4, "n_dc": 6, "columns": 2, "swap_wt": 0.25}
    alike, more = (cryptfate.fixation(**belt, swap_mut=swap) for swap in (0.25, 0.75))
    assert more.fixation_probability < alike.fixation_probability
    assert more.fate_by_row[-1] > alike.fate_by_row[-1]
    assert "fixes less from a stem cell" in " ".join(repr(more).split())


def test_the_wait_for_a_mutant_in_days_and_years():
    asked = {"mutation_rate": 1e-5, "r_mut": 1.2}
    plain = cryptfate.waiting_time(**asked, generations=[2 * 0.1 * 365.25])
    timed = cryptfate.waiting_time(**asked, years=[1], replacement_rate="36.525/year")
    assert timed.probability == pytest.approx(plain.probability)
    assert timed.mean_days == pytest.approx(5 * plain.mean_generations)
    assert timed.days.tolist() == [365.25]
    with pytest.raises(cryptfate.InputError, match="days needs replacement_rate"):
        cryptfate.waiting_time(**asked, days=5)
