"""Why clone sizes do not fit, and what they leave open about a mutant."""

import json
import shlex
from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import norm, t

import cryptfate
from cryptfate.calibration.experiments.clones.uneven import crypt_sizes
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

DAYS = (4, 8, 20)
KNOWN = {"n_sc": 4, "lag": 0, "scoring": "stretched"}


def ring(day, gain=0.1, loss=0.1, n_sc=4):
    """The chances of 0 to `n_sc` cells."""
    steps = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        steps[size, size - 1 : size + 2] = loss, -gain - loss, gain
    return expm(steps * day)[1]


def over_rates(day, spread, **rates):
    def weighted(z):
        return norm.pdf(z) * ring(day * np.exp(spread * z), **rates)

    return quad_vec(weighted, -7, 8, epsabs=1e-12, epsrel=1e-9)[0]


def table(sizes=ring, clones=1000, crypts=0):
    """The expected counts. With `crypts`, 5% of them were labelled."""
    rows = []
    for day in DAYS:
        alive = sizes(day)[1:]
        counts = 0.05 * crypts * alive if crypts else clones * alive / alive.sum()
        rows += [(day, size, round(n), crypts) for size, n in enumerate(counts, 1)]
    frame = pd.DataFrame(rows, columns=["day", "quarters", "count", "crypts scored"])
    return frame if crypts else frame.drop(columns="crypts scored")


def premarked(day):
    return 0.95 * ring(day) + [0, 0, 0, 0, 0.05]


def slows(day):
    return ring(day, loss=0.04)


def answer(fit):
    return " ".join(str(fit).split("\n\n")[0].split())


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@cache
def with_premarked_mutant():
    return cryptfate.fit_clones(table(), mutant=table(premarked), **KNOWN)


@pytest.mark.parametrize("spread", [0.1, 0.26, 0.8, 1.8])
def test_a_spread_of_rates_is_the_integral_over_crypts(spread):
    values = {"replacement_rate": 0.2, "lag": 1, "rate_spread": spread, "premarked": 0.1}
    sizes = crypt_sizes(Arc.winning(6, 0.7).growth(), np.array([1.0, 9]), values)
    expected = 0.9 * over_rates(8, spread, gain=0.28, loss=0.12, n_sc=6)
    expected[-1] += 0.1
    assert sizes[1] == pytest.approx(expected, rel=1e-5)
    assert sizes[0].tolist() == pytest.approx([0, 0.9, 0, 0, 0, 0, 0.1], abs=1e-15)


def test_premarked_crypts_are_named_and_the_advantage_that_they_mimic_is_not_claimed():
    fit = with_premarked_mutant()
    cause = fit.alternatives[0]
    assert (cause.name, cause.is_cause) == ("premarked", True)
    assert fit.estimates["p_replace"].value > 0.55
    assert holds(cause.estimates["p_replace"], 0.5)
    assert holds(cause.estimates["premarked[mutant]"], 0.05)
    assert "whole from the start" in answer(fit).split(". ")[0]
    assert "wins 50%" in answer(fit)
    assert "not shown to differ from control" in answer(fit)
    assert "quasi-likelihood" in fit.methods()
    assert {"name", "aic", "estimates"} <= fit.to_dict()["alternatives"][0].keys()
    assert 4 in fit.days[len(DAYS)].missed
    assert not any(day.missed for day in fit.days[: len(DAYS)])


def test_the_table_and_the_figure_for_a_paper_have_the_values_to_quote():
    fit = with_premarked_mutant()
    quoted, asked = fit.supplement().query("parameter == 'p_replace'").itertuples()
    assert quoted.low < 0.5 < quoted.high < asked.value
    assert "--free premarked" in quoted.note
    assert "does not fit" in asked.note
    panel, *others = fit.plot_groups().axes
    assert any(each.get_xlabel().startswith("unconstrained") for each in others)
    assert "--free premarked" in panel.get_xlabel()
    assert [quoted.low, quoted.high] in [[*line.get_xdata()] for line in panel.lines]


def test_the_flags_of_each_alternative_give_its_estimates(tmp_path):
    paths = [str(tmp_path / f"{name}.csv") for name in ("control", "mutant")]
    table().to_csv(paths[0], index=False)
    table(premarked).to_csv(paths[1], index=False)
    asked = ["fit-clones", paths[0], "--mutant", paths[1], "--json"]
    asked += [
        word
        for name, value in KNOWN.items()
        for word in (f"--{name.replace('_', '-')}", str(value))
    ]
    alternatives = with_premarked_mutant().alternatives
    assert {each.name for each in alternatives} >= {"premarked", "rate_spread", "replacement_rate"}
    for each in alternatives[:2]:
        pasted = json.loads(CliRunner().invoke(main, asked + shlex.split(each.flags)).stdout)
        assert pasted["aic"] == pytest.approx(each.aic, abs=1e-3)
        for label, estimate in each.estimates.items():
            ends = ("value", "low", "high")[: 3 if each.is_cause else 1]
            ours = [getattr(estimate, end) for end in ends]
            assert [pasted["estimates"][label][end] for end in ends] == pytest.approx(
                ours, abs=2e-3
            )


def test_two_causes_are_found_together():
    def both(day):
        return 0.95 * ring(day, 0.25, 0.25) + [0, 0, 0, 0, 0.05]

    fit = cryptfate.fit_clones(table(premarked, 3000), mutant=table(both, 3000), **KNOWN)
    (cause,) = (each for each in fit.alternatives if each.is_cause)
    assert cause.flags == "--free premarked --separate replacement_rate"
    assert holds(cause.estimates["replacement_rate[mutant]"], 0.25)
    again = cryptfate.fit_clones(
        table(premarked, 3000), mutant=table(both, 3000), **KNOWN, **cause.options
    )
    assert (again.estimates, again.alternatives) == (cause.estimates, ())


def test_a_drug_is_named_beside_a_held_rate_which_is_then_the_controls():
    tables = {"control": table(), "mutant": table(lambda day: ring(day, 0.3, 0.3))}
    cause = cryptfate.fit_clones(**tables, **KNOWN, replacement_rate=0.1).alternatives[0]
    assert (cause.flags, cause.is_cause) == ("--separate replacement_rate", True)
    values = [cause.estimates[n].value for n in ("replacement_rate", "replacement_rate[mutant]")]
    assert values == pytest.approx([0.1, 0.3], rel=0.01)
    assert holds(cause.estimates["p_replace"], 0.5)


def test_uneven_rates_are_simulated_named_and_planned_for():
    design = {"n_sc": 4, "replacement_rate": 0.1, "days": DAYS, "bins": 4, "rate_spread": 0.8}
    simulated = cryptfate.simulate_table(clones=10**6, seed=1, **design)
    alive = over_rates(8, 0.8)[1:]
    assert simulated["day 8"].to_numpy() / 10**6 == pytest.approx(alive / alive.sum(), abs=2e-3)
    assert simulated.attrs["fit"]["keywords"] == {"free": ["rate_spread"]}
    fit = cryptfate.fit_clones(table(lambda day: over_rates(day, 0.8)), **KNOWN)
    assert fit.alternatives[0].name == "rate_spread"
    estimate = fit.alternatives[0].estimates["rate_spread"]
    assert holds(estimate, 0.8)
    plan = cryptfate.plan(**design, free="rate_spread", width=estimate.high - estimate.low)
    assert 500 < plan.clones < 2000  # it fits the lag too, and may leave out a day


def test_rounding_is_named_though_a_larger_crypt_passes_the_test_of_fit():
    edges = np.random.default_rng(0).lognormal(0, 0.3, (20_000, 5)).cumsum(axis=1)
    eighths = np.rint(8 * edges / edges[:, -1:]).clip(1).astype(int)
    scored = np.array([np.bincount(each, minlength=9)[1:] / len(each) for each in eighths.T])
    alive = {day: ring(day - 1, n_sc=5)[1:] for day in (4, 7, 10, 14, 21)}
    rounded = pd.DataFrame(
        {"day": day, "eighths": size, "count": round(300 * share)}
        for day, chances in alive.items()
        for size, share in enumerate(chances / chances.sum() @ scored, 1)
    )
    fit = cryptfate.fit_clones(rounded, mutant=rounded)
    assert fit.goodness_of_fit.p_value > 0.05
    assert not holds(fit.estimates["n_sc"], 5)
    assert [(each.name, each.is_cause) for each in fit.alternatives] == [("nearest", True)]
    assert "--scoring nearest" in answer(fit).split(". ")[0]
    assert holds(fit.advantages[0].fixation_probability, 1 / 5)


def test_the_files_for_a_paper_mark_what_rests_on_a_rejected_assumption():
    fit = cryptfate.fit_clones(table(), mutant=table(slows), **KNOWN)
    assert (fit.alternatives, fit.advantages[0].is_at_odds) == ((), True)
    notes = fit.supplement().set_index("parameter").note
    marked = {name for name, note in notes.items() if "rejected" in note}
    assert marked == {"p_replace", "fixation_probability"}
    labels = [panel.get_xlabel() for panel in fit.plot_groups().axes]
    assert ["rejected" in label for label in labels] == [True, True, False]
    assert "add up was rejected for mutant" in fit.methods()


def test_two_compartments_say_that_they_cannot_allow_for_slowed_neighbours():
    model = {"model": "two-compartment", "free": "r_mut"}
    fit = cryptfate.fit_clones(table(clones=300), mutant=table(slows, 300), **KNOWN, **model)
    for result in (fit, cryptfate.fixation(fit=fit)):
        assert "neighbours_assumed_normal" in [each.code for each in result.diagnostics]


def test_a_prediction_does_not_quote_the_range_of_another_model():
    codes = {each.code for each in cryptfate.fixation(fit=with_premarked_mutant()).diagnostics}
    assert "likely_cause" in codes
    assert "gain_and_loss_assumed" not in codes


def test_a_column_holds_a_value_as_its_keyword_does():
    by_keyword = cryptfate.fit_clones(table(premarked), premarked=0.05, **KNOWN)
    by_column = cryptfate.fit_clones(table(premarked).assign(premarked=0.05), **KNOWN)
    assert by_column.estimates == by_keyword.estimates
    assert by_keyword.estimates["replacement_rate"].value == pytest.approx(0.1, rel=0.01)
    assert by_keyword.held["premarked"] == 0.05


def test_a_misfit_without_a_cause_widens_the_interval_the_posterior_and_the_draws():
    odd = table(clones=4000)
    odd["count"] += [150, -150, 0, 0, -150, 150, 0, 0, 0, 100, -100, 0]
    fit = cryptfate.fit_clones(odd, **KNOWN, posterior=True, seed=1)
    tidy = cryptfate.fit_clones(table(clones=4000), **KNOWN).estimates["replacement_rate"]
    assert not any(each.is_cause for each in fit.alternatives)
    deviance, freedom = fit.goodness_of_fit.deviance, fit.goodness_of_fit.degrees_of_freedom
    wider = (deviance / freedom) ** 0.5 * t.ppf(0.975, freedom) / norm.ppf(0.975)
    width = pytest.approx(wider * (tidy.high - tidy.low), rel=0.06)
    for each in (fit.estimates["replacement_rate"], fit.posterior["replacement_rate"]):
        assert each.high - each.low == width
    (crypt,) = cryptfate.fit_clones(odd, **KNOWN)._crypts.get()
    assert np.ptp(np.quantile(crypt.draws["replacement_rate"], [0.025, 0.975])) == width
    assert "widened" in answer(fit)


def test_a_mutant_that_slows_its_neighbours_has_a_range_that_holds_the_truth():
    tables = {"control": table(clones=300), "mutant": table(slows, 300)}
    fit, truth = cryptfate.fit_clones(**tables, **KNOWN), 1 / sum(0.4**k for k in range(4))
    quoted = fit.advantages[0].fixation_probability
    assert fit.alternatives == ()
    assert not holds(fit.estimates["fixation_probability"], truth)
    assert holds(quoted, truth)
    freed = cryptfate.fit_clones(**tables, **KNOWN, separate="replacement_rate")
    theirs = freed.estimates["fixation_probability"]
    assert (quoted.low, quoted.high) == pytest.approx((theirs.low, theirs.high), abs=1e-3)
    assert "range to quote" in answer(fit)
    assert "clones per crypt" in answer(fit)
    doubts = {"control": False, "mutant": True}
    for group, is_doubted in doubts.items():
        codes = [each.code for each in cryptfate.fixation(fit=fit, group=group).diagnostics]
        assert any("gain_and_loss" in code for code in codes) == is_doubted


@pytest.mark.parametrize(
    ("name", "rates"), [("slows its neighbours", (0.1, 0.04)), ("divides faster", (0.25, 0.1))]
)
def test_clones_per_crypt_tell_the_explanations_apart(name, rates):
    tables = table(crypts=20_000), table(lambda day: ring(day, *rates), crypts=30_000)
    fit = cryptfate.fit_clones(tables[0], mutant=tables[1], **KNOWN, separate="replacement_rate")
    best, both, *others = fit.advantages[0].explanations
    assert (best.name, both.name) == (name, "both")
    assert (both.gain, both.loss) == pytest.approx(np.array(rates) / 0.1, rel=0.02)
    assert all(each.p_value < 1e-3 for each in others)
    assert f"It {name}:" in answer(fit)
    assert fit.estimates["labelled[mutant]"].value == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize("separate", [(), "replacement_rate"])
def test_clones_per_crypt_of_another_experiment_tell_them_apart_in_a_joint_fit(separate):
    sizes = cryptfate.fit_clones(table(), mutant=table(slows), **KNOWN, separate=separate)
    rows = [
        {
            "group": "mutant",
            "day": day,
            "clones": round(2000 * slows(day)[1:].sum()),
            "crypts": 40_000,
        }
        for day in (1, 5, 10, 20)
    ]
    counts = cryptfate.fit(rows, model="one-ring", n_sc=4, free="p_replace,replacement_rate")
    joint = cryptfate.fit_joint([sizes, counts])
    (alone,), (together,) = sizes.advantages, joint.advantages
    best, both = together.explanations[:2]
    assert (best.name, both.name) == ("slows its neighbours", "both")
    assert (both.gain, both.loss) == pytest.approx((1, 0.4), rel=0.02)
    ranges = [each.fixation_probability for each in (alone, together)]
    assert ranges[1].high - ranges[1].low < 0.6 * (ranges[0].high - ranges[0].low)
    assert "It slows its neighbours:" in answer(joint)


def test_sizes_and_clones_per_crypt_are_together_a_poisson_count_of_each_size():
    counted = table(crypts=5000)
    counted["count"] = np.random.default_rng(0).poisson(counted["count"])

    def cost(logs):
        rate, labelled = np.exp(logs)
        due = 5000 * labelled * np.concatenate([ring(day, rate, rate)[1:] for day in DAYS])
        return np.sum(due - counted["count"] * np.log(due))

    best = np.exp(minimize(cost, np.log([0.1, 0.05]), method="Nelder-Mead", tol=1e-8).x)
    fit = cryptfate.fit_clones(counted, **KNOWN)
    ours = [fit.estimates[name].value for name in ("replacement_rate", "labelled[control]")]
    assert ours == pytest.approx(best, rel=1e-4)
    assert cryptfate.fit_clones(**fit.provenance["inputs"]).estimates == fit.estimates


def test_the_crypts_scored_are_read_in_each_layout_and_a_sum_of_clones_is_not_taken_for_them():
    long = table(crypts=2000)
    across = long.pivot(index="day", columns="quarters", values="count").rename_axis(columns=None)
    down = across.T.add_prefix("day ").rename_axis(index="size", columns=None)
    down.loc["crypts scored"] = 2000
    single = long.loc[long.index.repeat(long["count"])].drop(columns="count")
    layouts = [
        long.rename(columns={"crypts scored": "crypts"}),
        across.assign(crypts=2000).reset_index(),
        down.reset_index(),
        single.reset_index(drop=True),
    ]
    expected = [(day, clones, 2000) for day, clones in across.sum(axis=1).items()]
    for layout in layouts:
        fit = cryptfate.fit_clones(layout, **KNOWN, replacement_rate=0.1)
        assert [(each.day, each.clones, each.crypts) for each in fit.per_crypt] == expected
    summed = across.assign(crypts=across.sum(axis=1)).reset_index()
    assert cryptfate.fit_clones(summed, **KNOWN, replacement_rate=0.1).per_crypt == ()


def test_a_mouse_without_clones_counts_and_uneven_labelling_widens_the_loss():
    def mice(labelling):
        each = [
            table(crypts=4000).assign(count=lambda f, k=k: round(k * f["count"])) for k in labelling
        ]
        frame = pd.concat(each, keys=range(len(each)), names=["mouse"]).reset_index(level=0)
        return frame.assign(mouse=frame["mouse"].astype(str) + "-" + frame["day"].astype(str))

    even, uneven = (cryptfate.fit_clones(mice(k), **KNOWN) for k in ([1, 1, 1], [0, 1, 2]))
    assert uneven.per_crypt[0].crypts == 12_000
    widths = [each.variation.widening["replacement_rate"] for each in (even, uneven)]
    assert widths[0] == 1 < widths[1]
    assert uneven.goodness_of_fit.p_value > 0.05
    assert cryptfate.fit_clones(**uneven.provenance["inputs"]).per_crypt == uneven.per_crypt


def test_mice_that_differ_in_their_rate_are_no_misfit_and_do_not_hide_one():
    def mice(generator, whole):
        rows = []
        for mouse, day in enumerate(np.repeat([4, 8, 14, 20], 3)):
            alive = ring(day * generator.lognormal(0, 0.3))[1:]
            alive[-1] += whole
            counts = generator.multinomial(150, alive / alive.sum())
            rows += [(f"m{mouse}", day, size, n) for size, n in enumerate(counts, 1)]
        return pd.DataFrame(rows, columns=["mouse", "day", "quarters", "count"])

    def p_values(count, whole):
        generator, held = np.random.default_rng(0), KNOWN | {"premarked": 0, "rate_spread": 0}
        fits = (cryptfate.fit_clones(mice(generator, whole), **held) for _ in range(count))
        return np.array([fit.goodness_of_fit.p_value for fit in fits])

    assert 0.35 < p_values(30, 0).mean() < 0.65  # about 3 standard errors around that of a uniform
    assert np.median(p_values(5, 0.1)) < 0.01


def test_rounding_is_named_though_it_fits_only_at_far_fewer_stem_cells():
    generator, rows = np.random.default_rng(0), []
    for day in DAYS:
        alive = ring(day, n_sc=5)[1:]
        cells = generator.choice(5, 600, p=alive / alive.sum())
        edges = generator.lognormal(0, 0.3, (600, 5)).cumsum(axis=1)
        eighths = np.rint(8 * edges[np.arange(600), cells] / edges[:, -1]).clip(1)
        rows += [(day, int(size)) for size in eighths]
    scored = pd.DataFrame(rows, columns=["day", "eighths"])
    fit = cryptfate.fit_clones(scored, lag=0, bounds={"n_sc": (5, 10)}, premarked=0)
    cause = fit.alternatives[0]
    assert fit.estimates["n_sc"].value > 6
    assert (cause.name, cause.is_cause, cause.estimates["n_sc"].value) == ("nearest", True, 5)
