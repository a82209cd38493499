import json
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from paper_chain import moran
from scipy.linalg import expm

import cryptfate
from cryptfate import ForwardModel, InputError, SolverError, fit, models, register_model
from cryptfate.calibration.models import plugins
from cryptfate.cli.main import main
from cryptfate.moran.injury import check_during

PROJECT = """
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"

[project]
name = "tiny-plugin"
version = "1.2"

[project.entry-points."cryptfate.models"]
one-ring = "tiny_plugin:OneRing"
missing = "no_such_module:Model"
quitter = "tiny_quitter:Model"
shapeless = "tiny_plugin:NOT_A_MODEL"
exact = "tiny_plugin:OneRing"

[tool.setuptools]
py-modules = ["tiny_plugin", "tiny_quitter"]
"""
MODULE = '''
from cryptfate import ForwardModel

print("a plugin's chatter")
NOT_A_MODEL = 3


class OneRing(ForwardModel):
    """One ring of stem cells."""

    parameters = {"p_replace": (0.5, 0.01, 0.99), "detected": (1, 0, 1)}

    def fixation_probability(self, values, settings):
        odds = (1 - values["p_replace"]) / values["p_replace"]
        return values["detected"] / sum(odds**k for k in range(int(values["n_sc"])))
'''


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder into which pip has built and installed the package, without the network."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    (source / "pyproject.toml").write_text(PROJECT)
    (source / "tiny_plugin.py").write_text(MODULE)
    (source / "tiny_quitter.py").write_text("raise SystemExit('no licence')")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--no-cache-dir", *offline]
    subprocess.run([*install, "--target", target, source], check=True, cwd=source)
    return target


def model(answer, **attributes):
    method = {"fixation_probability": lambda self, values, settings: answer(values, settings)}
    return type("Model", (ForwardModel,), method | attributes)


def test_an_installed_package_is_fitted_from_the_command_line(installed, tmp_path):
    (tmp_path / "t.csv").write_text("fixed,total,n_sc\n172,1000,5\n")
    line = "fit t.csv --method one-ring --free p_replace --set detected=0.5 --json"
    done = subprocess.run(
        [sys.executable, "-m", "cryptfate", *line.split()],
        env=os.environ | {"PYTHONPATH": str(installed)},
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    answer = json.loads(done.stdout)
    estimate = answer["estimates"]["p_replace"]
    assert moran(estimate["value"] / (1 - estimate["value"]), 1, 5) == pytest.approx(0.344)
    assert estimate["low"] < 0.58 < estimate["high"]
    assert answer["provenance"]["models"] == {"one-ring": "tiny-plugin 1.2"}


def test_broken_plugins_are_named_and_harm_no_other(installed, monkeypatch):
    monkeypatch.syspath_prepend(installed)
    listing = CliRunner().invoke(main, ["models", "--json"])
    answer = json.loads(listing.stdout)
    assert list(answer["models"]) == ["exact", "analytic", "simulate", "agents", "belt", "one-ring"]
    assert answer["models"]["exact"]["origin"] == "built in"
    faults = {
        "exact": "two models have that name",
        "missing": "No module named 'no_such_module'",
        "quitter": "no licence",
        "shapeless": "needs a method fixation_probability",
    }
    for (name, cause), text in zip(faults.items(), answer["warnings"], strict=True):
        assert f"{name!r} from tiny-plugin 1.2 is broken" in text
        assert cause in text

    table = CliRunner().invoke(main, ["models"])
    assert table.exit_code == 0
    assert "One ring of stem cells." in table.stdout
    assert "p_replace = 0.5 (0.01 to 0.99)" in table.stdout
    refused = CliRunner().invoke(main, ["fit", "--observed", "0.3", "--method", "missing"])
    assert refused.exit_code == 2
    assert "'missing' from tiny-plugin 1.2 is broken" in refused.stderr
    with pytest.warns(cryptfate.CryptfateWarning, match="is broken"):
        assert "one-ring" in models()
    assert fit(observed=0.343).estimates["eta_mut"].value > 0


def test_a_built_in_model_is_a_model_like_any_other():
    register_model("mine", models()["exact"])
    register_model("mine", models()["analytic"])
    result = fit(observed=0.343, method="mine", r_mut=0.96, u_mut=0.25)
    assert result.estimates["eta_mut"].value == pytest.approx(0.1201, abs=5e-5)
    assert "approximation" in result.warnings[0]


def test_a_plugin_competes_by_aic_and_reads_its_own_column():
    own = {"slope": (0.1, 0, 1), "dose": (1, 0, 1)}
    register_model("linear", model(lambda v, s: v["slope"] * v["dose"], parameters=own))
    rows = [{"dose": dose, "fixed": fixed, "total": 1000} for dose, fixed in ((0.5, 200), (1, 400))]
    best, other = fit(rows, versus={"method": "linear", "free": "slope"}).comparison
    assert best.values == pytest.approx({"slope": 0.4})
    assert other.model == "this fit"


def test_a_simulator_sees_one_seed_and_gets_a_monte_carlo_error():
    seeds = set()

    def share(values, settings):
        seeds.add(settings.seed)
        return np.mean(np.random.default_rng(settings.seed).random(settings.runs) < values["p"])

    register_model("coin", model(share, parameters={"p": (0.5, 0, 1)}, simulated=True))
    result = fit(observed=0.3, method="coin", free="p", runs=10_000)
    estimate, error = result.estimates["p"], np.sqrt(0.3 * 0.7 / 10_000)
    assert seeds == {result.provenance["seed"]}
    assert estimate.monte_carlo_error == pytest.approx(error, rel=0.3)
    assert estimate.value == pytest.approx(0.3, abs=6 * error)


def test_warnings_of_a_wrapped_engine_come_once_and_from_the_fitted_values():
    register_model("cut", model(lambda v, s: cryptfate.fixation(**v | {"u_mut": 0, "u_wt": 0})))
    with pytest.warns(cryptfate.CryptfateWarning) as raised:
        result = fit(observed=moran(1.5, 1, 10), method="cut", free="r_mut")
    assert result.estimates["r_mut"].value == pytest.approx(1.5)
    assert [str(warning.message)[:46] for warning in raised] == [
        "At the fitted values: The compartments are cut"
    ]


def test_a_model_that_ignores_the_free_parameter_is_not_identifiable():
    register_model("constant", model(lambda v, s: 0.3))
    result = fit([{"fixed": 30, "total": 100}], method="constant")
    assert "eta_mut is not identifiable" in result.warnings[0]


def ring_sizes(self, values, times):
    n_sc, p = int(values["n_sc"]), values["p"]
    rates = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        rates[size, size - 1 : size + 2] = 2 - 2 * p, -2, 2 * p
    return expm(rates * times[:, None, None])[:, 1]


def test_a_plugin_that_grows_clones_is_fitted_like_the_built_in_ring():
    def fixes(values, settings):
        return moran(values["p"] / (1 - values["p"]), 1, int(values["n_sc"]))

    own = {"parameters": {"p": (0.5, 0.01, 0.99)}}
    register_model("ring", model(fixes, clone_sizes=ring_sizes, **own))
    register_model("short", model(fixes, clone_sizes=lambda *_: [0.5], **own))
    design = {"clones": 200, "days": [4, 14], "n_sc": 4, "replacement_rate": 0.1, "seed": 1}
    control, mutant = (cryptfate.simulate_table(r_mut=rate, **design) for rate in (1, 1.5))
    asked = {"control": control, "mutant": mutant, "n_sc": 4, "lag": 0}
    ours, theirs = (cryptfate.fit_clones(**asked, model=name) for name in ("one-ring", "ring"))
    ours, theirs = (fit.to_frame()[["value", "low", "high"]].to_numpy() for fit in (ours, theirs))
    np.testing.assert_allclose(theirs, ours, rtol=1e-4)
    with pytest.raises(SolverError, match=r"'short'.*no chances of sizes"):
        cryptfate.fit_clones(**asked, model="short")


def test_a_model_that_jumps_over_the_observation_is_no_fit():
    register_model("step", model(lambda v, s: 0.2 if v["eta_mut"] < 0.4 else 0.6))
    with pytest.raises(InputError, match="jumps over it"):
        fit(observed=0.3, method="step")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda v, s: 1 / v["eta_mut"], r"failed at eta_mut = 0 \(ZeroDivisionError"),
        (lambda v, s: sys.exit(1), "failed at"),
        (lambda v, s: np.nan, "returned nan"),
        (lambda v, s: 1.5, "not a probability"),
        (lambda v, s: None, "returned None"),
        (lambda v, s: np.random.default_rng().random(), "must set simulated = True"),
    ],
)
def test_a_model_that_misbehaves_is_named(answer, message):
    register_model("bad", model(answer))
    with pytest.raises(SolverError, match=f"'bad'.*{message}"):
        fit(observed=0.3, method="bad")


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("exact", {}, "belongs to a built-in model"),
        ("two words", {}, "one word"),
        ("mine", ["p"], "must be"),
        ("mine", {"seed": (0, 0, 1)}, "a name of its own"),
        ("mine", {"p": (0, 1)}, "default, lowest, highest"),
        ("mine", {"p": (2, 0, 1)}, "in that order"),
        ("mine", {"p": (1, 0, np.inf)}, "not a finite number"),
    ],
)
def test_a_bad_registration_is_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        register_model(name, model(lambda v, s: 0.5, parameters=parameters))


TRACED = cryptfate.Parameters(n_sc=2, n_dc=2, r_dc_wt=1, r_dc_mut=1).to_dict()


def traced(during=None, **changes):
    settings = {"structure": "well-mixed", "update": "birth-death", "start": "dc", "runs": 20_000}
    settings |= {"seed": 1, "workers": 1, "max_steps": None, "replacement_rate": 0.5}
    return cryptfate.ModelSettings(**settings | changes, during=check_during(during))


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_built_in_model_gives_survival_and_follows_an_injury(method):
    plugin, tolerance = plugins.find_plugin(method), 1e-9 if method == "exact" else 0.01
    # A lone DC never divides here, and is replaced at the rate of two SCs' differentiation.
    alone = TRACED | {"n_dc": 1, "r_dc_wt": 0, "r_dc_mut": 0}
    days = np.array([2, 0, 0.5, 2])
    assert plugin.survival(alone, traced(), days, []) == pytest.approx(np.exp(-days), abs=tolerance)

    injured = {"replacement_rate": 0.5, "during": "0:2 eta=0.6", "start": "dc"}
    expected = cryptfate.fixation(**TRACED, **injured).fixation_probability
    assert expected > 0.05
    found = plugin.outcome(TRACED, traced(**injured), []).fixation_probability
    assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("answer", "settings", "error", "words"),
    [
        (None, traced(), InputError, r"give it a method survival"),
        ([0.5], traced("1:2 eta=1"), InputError, "follows_injuries = True"),
        ([0.5], traced(replacement_rate=None), InputError, "needs replacement_rate"),
        ([0.5, 0.5], traced(), SolverError, "not a probability for each day"),
        ([np.nan], traced(), SolverError, "not a probability for each day"),
        ("many", traced(), SolverError, "not a probability for each day"),
    ],
)
def test_survival_is_checked(answer, settings, error, words):
    class Model(ForwardModel):
        survival = answer and (lambda self, values, settings, days: answer)

    register_model("traced", Model)
    with pytest.raises(error, match=words):
        plugins.find_plugin("traced").survival(TRACED, settings, [3], [])
