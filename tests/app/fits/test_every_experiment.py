"""All that the pipeline offers, for every experiment in the registry."""

import json
import pickle
import shlex
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import lmfit
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.api.saved import fitted_crypt
from cryptfate.cli.main import main
from cryptfate.experiments import EXPERIMENTS
from cryptfate.results.plain import to_plain


@dataclass(frozen=True)
class Case:
    """A fit of `target` to a table simulated from `truth`, of which `held` is given to the fit."""

    verb: str
    truth: dict
    held: dict
    size: dict
    target: str
    assumed: str

    @property
    def true_value(self):
        return self.truth[self.target]

    def table(self, seed=1, **changes):
        return cryptfate.simulate_table(**self.truth | self.held | self.size | changes, seed=seed)

    def fit(self, table=None, **changes):
        function = getattr(cryptfate, self.verb)
        return function(self.table() if table is None else table, **self.options | changes)

    @property
    def rival(self):
        return {"loss_rate": 0} if self.verb == "fit_patches" else {"n_sc": 5}

    @property
    def options(self):
        return self.held | ({"free": self.target} if self.verb == "fit" else {})


CASES = {
    "fixed clones": Case(
        "fit",
        {"eta_mut": 0.15, "start": ["sc", "dc"]},
        {"n_sc": 3, "n_dc": 3, "r_mut": 1.2},
        {"clones": 2000},
        "eta_mut",
        "r_mut",
    ),
    "traced clones": Case(
        "fit",
        {"eta": 0.1, "start": ["sc", "dc"], "days": [2, 6, 20]},
        {"n_sc": 3, "n_dc": 3, "replacement_rate": 0.2},
        {"clones": 500, "mice": 3, "variation": 0.3},
        "eta",
        "replacement_rate",
    ),
    "clone sizes": Case(
        "fit_clones",
        {"replacement_rate": 0.2, "days": [4, 10, 21]},
        {"n_sc": 4, "lag": 1},
        {"clones": 150, "mice": 3, "variation": 0.1},
        "replacement_rate",
        "lag",
    ),
    "marked crypts": Case(
        "fit_ages",
        {"replacement_rate": 0.004, "ages": [20, 45, 70], "age_unit": "years"},
        {"n_sc": 4, "mutation_rate": 1e-5, "background": 1e-4},
        {"crypts": 300_000, "mice": 4, "variation": 0.1},
        "replacement_rate",
        "mutation_rate",
    ),
    "patches": Case(
        "fit_patches",
        {"fission_rate": 1e-4, "ages": [20, 45, 70], "age_unit": "years"},
        {"loss_rate": 1e-5},
        {"patches": 200, "mice": 5, "variation": 0.2},
        "fission_rate",
        "loss_rate",
    ),
}


@pytest.fixture(params=CASES)
def name(request):
    return request.param


@pytest.fixture
def case(name):
    return CASES[name]


@cache
def _plain(name):
    return CASES[name].fit().estimates[CASES[name].target]


@pytest.fixture
def plain(name):
    return _plain(name)


def codes(result):
    return {each.code for each in result.diagnostics}


def test_every_experiment_has_a_case():
    assert {case.verb for case in CASES.values()} == set(EXPERIMENTS)


def test_the_truth_is_recovered(case, plain):
    assert plain.value == pytest.approx(case.true_value, abs=plain.high - plain.low)
    assert plain.high - plain.low < case.true_value


def test_lmfit_finds_the_estimate(case, plain, monkeypatch):
    monkeypatch.setattr(lmfit, "minimize", lambda *_, **__: SimpleNamespace(success=True))
    assert case.fit().estimates[case.target].value != pytest.approx(plain.value, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "analytic"])
def test_lmfit_inverts_the_fixation_probability_of_p53(method, monkeypatch):
    def gives_back():
        fit = cryptfate.fit(observed=0.343, method=method, r_mut=0.96, u_mut=0.25)
        return fit.rows[0].fitted == pytest.approx(0.343, abs=1e-11)

    assert gives_back()
    monkeypatch.setattr(lmfit, "minimize", lambda *_, **__: SimpleNamespace(success=True))
    assert not gives_back()


def test_bounds_hold_the_fit_and_its_rivals(case, plain):
    top = 0.9 * plain.low
    rival = {case.assumed: 1.001 * case.held[case.assumed]}
    result = case.fit(bounds={case.target: (top / 2, top)}, versus=[rival])
    assert result.estimates[case.target].value == pytest.approx(top)
    assert "at_bound" in codes(result)
    assert max(model.delta_aic for model in result.comparison) < 0.5


def test_a_tight_prior_gives_the_held_answer_and_a_wider_one_only_widens(case, plain):
    value, previous = case.held[case.assumed], plain
    for doubt in (1e-4, 0.05, 0.3):
        prior = {case.assumed: (value * (1 - doubt), value * (1 + doubt))}
        estimate = case.fit(prior=prior, **{case.assumed: None}).estimates[case.target]
        slack = 0.005 * (plain.high - plain.low)
        if doubt == 1e-4:
            assert (estimate.low, estimate.high) == pytest.approx(
                (plain.low, plain.high), abs=slack
            )
        assert estimate.high - estimate.low > previous.high - previous.low - slack
        previous = estimate


def test_a_separate_value_is_each_groups_own(case):
    tables = {"a": case.table(), "b": case.table(2, **{case.target: 2 * case.true_value})}
    both = pd.concat(table.assign(condition=group) for group, table in tables.items())
    for animal in {"mouse", "individual"} & {*both}:
        both[animal] = both.condition + both[animal].astype(str)
    neutral = (
        {"reference": "a", "p_replace": 0.5} if case.verb in ("fit_clones", "fit_ages") else {}
    )
    estimates = case.fit(both, separate=case.target, **neutral).estimates
    together = [e.value for label, e in estimates.items() if label.startswith(case.target)]
    alone = [case.fit(table).estimates[case.target].value for table in tables.values()]
    assert together == pytest.approx(alone, rel=0.02)


# A rival to a fit of patches keeps the main fit's weights, which depend on the loss rate.
@pytest.mark.parametrize("name", [name for name in CASES if name != "patches"])
def test_a_rival_has_the_aic_of_its_own_fit(case):
    held = {"variation": 0.1} if case.verb == "fit_ages" else {}  # or each measures its own
    ranking, alone = case.fit(versus=[case.rival], **held).comparison, case.fit(**case.rival | held)
    assert [each.aic for each in ranking] == pytest.approx([case.fit(**held).aic, alone.aic])


def test_the_bootstrap_and_the_posterior_agree_with_the_profile(case, plain):
    result = case.fit(bootstrap=200, posterior=True, seed=1)
    estimate, drawn = result.estimates[case.target], result.posterior[case.target]
    for ends in ((estimate.bootstrap_low, estimate.bootstrap_high), (drawn.low, drawn.high)):
        assert ends == pytest.approx((plain.low, plain.high), abs=0.25 * (plain.high - plain.low))


def test_a_saved_fit_is_the_same_without_a_refit(case, plain, tmp_path, monkeypatch):
    result, folder = case.fit(posterior=True, versus=[case.rival], seed=1), tmp_path / "out"
    result.save(folder)
    table = pd.read_csv(folder / "tables" / f"{case.verb}.csv").set_index("parameter")
    assert table.loc[case.target, "value"] == pytest.approx(plain.value)
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert ("does not fit" in report) == ("misfit" in codes(result))

    monkeypatch.setattr(lmfit, "minimize", None)
    for copy in (cryptfate.load_fit(folder), pickle.loads(pickle.dumps(result))):
        assert (copy.to_dict(), str(copy)) == (result.to_dict(), str(result))
        assert copy.draws().equals(result.draws())
        assert to_plain(copy) == to_plain(result)
    assert lines_of(cryptfate.load(folder).plot()) == lines_of(result.plot())


def lines_of(figure):
    return [repr(line.get_xydata().tolist()) for axes in figure.axes for line in axes.lines]


def test_the_draws_for_predictions_span_the_interval(case, plain):
    crypt = fitted_crypt(case.fit())
    draws = next(crypt.draws[name] for name in crypt.fitted if name.startswith(case.target))
    assert np.quantile(draws, [0.025, 0.975]) == pytest.approx(
        (plain.low, plain.high), abs=0.1 * (plain.high - plain.low)
    )


def test_a_planned_experiment_gives_the_width_that_was_asked_for(case):
    width = 0.2 * case.true_value
    best = cryptfate.plan(**case.truth | case.held, free=case.target, width=width).designs[0]
    design = {next(iter(case.size)): best.clones, "mice": None, "variation": None}
    changes = {"lag": None} if case.verb == "fit_clones" else {}  # which the plan allows for
    if "ages" in case.truth:
        design["ages"] = [day / 365.25 for day in best.days]
        changes = {"variation": 0.01} | ({"background": None} if case.verb == "fit_ages" else {})
    else:
        design |= {"days": best.days or None, "start": list(best.start)}
    estimate = case.fit(case.table(**design), **changes).estimates[case.target]
    assert estimate.high - estimate.low == pytest.approx(width, rel=0.25)


@pytest.mark.parametrize(
    ("design", "target", "truth"),
    [
        ("--clones 9000 --n-sc 3 --n-dc 3 --eta-mut 0.2 --u-mut 0.4", "eta_mut", 0.2),
        (
            "--clones 20000 --n-sc 3 --n-dc 3 --eta 0.05 --during '2:9 eta=0.4' --start sc "
            "--start dc --replacement-rate 0.1",
            "during.eta",
            0.4,
        ),
        (
            "--clones 2000 --days 4,14 --n-sc 4 --replacement-rate 0.2 --p-replace 0.7",
            "p_replace",
            0.7,
        ),
        (
            "--crypts 1000000 --ages 30,50,70 --age-unit years --n-sc 5 --replacement-rate 0.004 "
            "--mutation-rate 1e-5 --mice 3",
            "replacement_rate",
            0.004,
        ),
        (
            "--patches 900 --ages 30,70 --age-unit years --fission-rate 3.65%/year --bins 4 "
            "--loss-rate 1e-5 --mice 3",
            "fission_rate",
            1e-4,
        ),
    ],
)
def test_the_printed_command_fits_the_simulated_table(design, target, truth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        result = CliRunner().invoke(main, [*shlex.split(line.removeprefix("cryptfate ")), "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    for command in run(f"simulate-table {design} --seed 1 --out table.csv")["fit_commands"]:
        fitted = run(command)
    assert fitted["estimates"][target]["value"] == pytest.approx(truth, rel=0.2)
    assert not {"misfit", "unused_option"} & {each["code"] for each in fitted["diagnostics"]}
