import numpy as np
import pytest

from cryptfate import CryptModel, InputError, Parameters
from cryptfate.crypt.agents import history as history_module
from cryptfate.crypt.agents.history import record_history
from cryptfate.crypt.agents.runs import replicate_seed
from cryptfate.moran.process import Process
from cryptfate.plots.history import plot_history

SETTINGS = {"n_sc": 4, "n_dc": 6, "r_mut": 0.8, "eta_mut": 0.1}
PROCESS = Process(Parameters(**SETTINGS), "two-ring")


def test_a_history_replays_the_model_step_by_step():
    history = record_history(PROCESS, "sc", 1, until_fixed=True)
    model = CryptModel(**SETTINGS, structure="two-ring", seed=history.run_seed)
    steps = range(history.steps + 1)
    for step, genotypes, counts in zip(
        steps, history.genotypes(steps), history.counts(steps), strict=True
    ):
        if step:
            assert model.running
            model.step()
        assert genotypes.tolist() == model.genotypes.tolist()
        assert counts.tolist() == [model.mutant_sc, model.mutant_dc]
        assert history.division(step) == model.last_division
    assert model.fate == history.fate == "fixed"


def test_until_fixed_takes_the_first_such_replicate_and_says_so():
    history = record_history(PROCESS, "dc", 1, until_fixed=True)
    seeds = [replicate_seed(1, index) for index in range(history.tries)]
    fates = [record_history(PROCESS, "dc", seed).fate for seed in seeds]
    assert history.tries > 1
    assert fates == ["lost"] * (history.tries - 1) + ["fixed"]
    assert "selected" in plot_history(history).get_suptitle()
    assert "selected" not in plot_history(record_history(PROCESS, "dc", 1)).get_suptitle()


def test_a_search_that_finds_nothing_ends_with_the_first_run(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_TRIES", 25)
    history = record_history(Process(Parameters()), "dc", 1, until_fixed=True)
    assert (history.selected, history.tries, history.run_seed) == (False, 25, 1)
    assert "none of 25 tries" in history.origin


def test_max_steps_cuts_the_run_off():
    history = record_history(Process(Parameters()), (5, 5), 1, max_steps=7)
    assert (history.steps, history.fate) == (7, "open")
    with pytest.raises(InputError, match="max_steps"):
        record_history(PROCESS, "sc", 1, max_steps=10**9)


def test_the_maps_show_each_ring_over_time():
    history = record_history(PROCESS, (2, 1), 1, until_fixed=True)
    differentiated, stem = (
        np.greater(*axes.images[0].get_array()[..., ::2].transpose(2, 0, 1))  # more red than blue
        for axes in plot_history(history).axes[-2:]
    )
    assert stem[:, 0].tolist() == [1, 1, 0, 0]
    assert differentiated[:, 0].tolist() == [1, 0, 0, 0, 0, 0]
    assert stem[:, -1].all()
    assert differentiated[:, -1].all()
