"""A user's subclass of `CryptModel`, registered as it is."""

import json

import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate import (
    CryptfateWarning,
    CryptModel,
    InputError,
    fixation,
    register_model,
    time_course,
)
from cryptfate.calibration.models import plugins
from cryptfate.cli.main import main
from cryptfate.crypt import engines
from cryptfate.crypt.agents import runs as agent_runs
from cryptfate.crypt.structures import make_process

SMALL = {"n_sc": 2, "n_dc": 2}
BELT = {"structure": "belt", "columns": 2, "swap_wt": 0.5, "swap_mut": 0.5}


class Boosted(CryptModel.agent_class):
    def division_rate(self):
        return super().division_rate() * (self.model.boost if self.is_mutant else 1)


class Declared(CryptModel):
    """Mutants that divide sooner."""

    agent_class = Boosted
    parameters = {"boost": (1, 0.2, 8)}  # noqa: RUF012


class InSignature(CryptModel):
    agent_class = Boosted

    def __init__(self, boost=1.0, label="", **kwargs):
        super().__init__(**kwargs)
        self.boost = boost


class ByParameter(CryptModel):
    def __init__(self, boost=1.0, **kwargs):
        super().__init__(**kwargs | {"r_mut": boost})


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))
    register_model("boosted", Declared)


@pytest.mark.parametrize("crypt", [{}, BELT])
@pytest.mark.parametrize("model", [Declared, InSignature, ByParameter])
def test_its_runs_are_those_of_the_parameter_that_it_mimics(model, crypt):
    register_model("own", model)
    asked = SMALL | crypt | {"runs": 80, "seed": 1, "replacement_rate": 0.5, "during": "1:2 r_wt=3"}
    own, plain = (
        fixation(**asked, method="own", boost=2),
        fixation(**asked, method="agents", r_mut=2),
    )
    assert (own.fixed_runs, own.mean_fixation_days) == (plain.fixed_runs, plain.mean_fixation_days)
    assert "boost = 2" in str(own)
    assert fixation(**own.provenance["inputs"]).to_dict() == own.to_dict()

    own = time_course(**asked, days=[1, 4], method="own", boost=2, trajectories=3)
    plain = time_course(**asked, days=[1, 4], method="agents", r_mut=2, trajectories=3)
    assert own.distribution.tolist() == plain.distribution.tolist()
    assert own.trajectories.tolist() == plain.trajectories.tolist()


def test_a_fit_finds_its_parameter():
    observed = fixation(**SMALL, r_mut=2).fixation_probability
    found = cryptfate.fit(
        observed=observed, method="boosted", free="boost", **SMALL, runs=300, seed=1
    )
    estimate = found.estimates["boost"]
    assert estimate.value == pytest.approx(2, abs=3 * estimate.monte_carlo_error)
    assert estimate.monte_carlo_error < 0.5


def test_it_gives_survival_to_a_fit():
    asked = {"structure": "two-ring", "update": "birth-death", "start": "dc", "max_steps": None}
    settings = cryptfate.ModelSettings(**asked, runs=600, seed=1, workers=1, replacement_rate=0.5)
    found = plugins.find_plugin("boosted").survival(SMALL | {"boost": 3}, settings, [2, 0.5], [])
    process = make_process(SMALL | {"r_mut": 3}, "two-ring", replacement_rate=0.5)
    assert found == pytest.approx(engines.survival(process, "dc", [2, 0.5]), abs=0.06)


def test_a_precision_is_reached_and_a_cut_off_is_counted():
    asked = SMALL | {"method": "boosted", "boost": 2, "seed": 1}
    found = fixation(**asked, precision=0.025)
    assert 0.02 < found.standard_error <= 0.025
    with pytest.warns(CryptfateWarning, match="cut off"):
        assert fixation(**asked, runs=20, max_steps=2).unfinished_runs > 5


def test_a_class_that_cannot_be_imported_runs_on_workers_and_may_print(monkeypatch):
    class Chatty(CryptModel):
        def __init__(self, boost=1.0, **kwargs):
            print("made")
            super().__init__(**kwargs | {"r_mut": boost})

    register_model("chatty", Chatty)
    asked = SMALL | {"method": "chatty", "boost": 2, "runs": 40, "seed": 1, "generations": [1, 9]}
    alone = time_course(**asked, workers=1)
    monkeypatch.setattr(agent_runs, "_TRIAL_SECONDS", 1e-9)
    monkeypatch.setattr(agent_runs, "_SECONDS_WORTH_A_PROCESS", 1e-12)
    monkeypatch.setattr(agent_runs, "choose_workers", lambda workers: 2)
    made_here, replicate = [], agent_runs.replicate
    monkeypatch.setattr(agent_runs, "replicate", lambda *a: made_here.append(a) or replicate(*a))
    assert time_course(**asked, workers=2).to_dict() == alone.to_dict()
    assert len(made_here) == 1  # the trial


def test_the_command_takes_it_with_its_values():
    words = "fixation --method boosted --set boost=3 --n-sc 2 --n-dc 2 --runs 60 --seed 1 --json"
    answer = json.loads(CliRunner().invoke(main, words.split()).stdout)
    assert answer["own_parameters"] == {"boost": 3}
    assert (
        answer["fixed_runs"]
        == fixation(**SMALL, method="agents", r_mut=3, runs=60, seed=1).fixed_runs
    )


def test_a_subclass_that_would_answer_another_question_is_refused():
    class Deaf(CryptModel):
        def __init__(self, **kwargs):
            super().__init__(**kwargs | {"seed": 7})

    class Closed(CryptModel):
        def __init__(self):
            super().__init__()

    class Opinionated(CryptModel):
        def __init__(self, structure="two-ring", **kwargs):
            super().__init__(structure=structure, **kwargs)

    for model, words in ((Deaf, "given seed = 1 and took 7"), (Closed, r"must take \*\*kwargs")):
        register_model("own", model)
        with pytest.raises(InputError, match=words):
            fixation(method="own", seed=1)
    with pytest.warns(CryptfateWarning, match="give structure in each call"):
        register_model("own", Opinionated)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "boosted", "boost": 9}, "boost = 9 is above the limit of 8"),
        ({"method": "agents", "boost": 2}, "Unknown parameter 'boost'"),
        ({"method": "boostd"}, "Did you mean 'boosted'"),
        ({"method": "belt"}, "serves only fits"),
    ],
)
def test_bad_input_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        fixation(**settings)


def test_a_parameter_cannot_hide_an_attribute():
    with pytest.raises(InputError, match="'day' is taken"):
        type("Model", (CryptModel,), {"parameters": {"day": (1, 0, 2)}})
