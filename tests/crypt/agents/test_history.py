import numpy as np
import pytest

from cryptfate import CryptModel, InputError, Parameters, fixation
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
    history = record_history(Process(Parameters(eta_mut=1e-9)), "dc", 1, until_fixed=True)
    assert (history.selected, history.tries, history.run_seed) == (False, 25, 1)
    assert "lost in each of 25 tries" in history.shortfall


def test_a_search_that_cut_runs_off_says_so_and_shows_the_furthest(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_TRIES", 25)
    history = record_history(PROCESS, "sc", 1, until_fixed=True, max_steps=8)
    runs = [record_history(PROCESS, "sc", replicate_seed(1, k), max_steps=8) for k in range(25)]
    alive = [run.counts([8]).sum() for run in runs if run.fate == "open"]
    assert f"still alive at that limit in {len(alive)} of 25 tries" in history.shortfall
    assert (history.selected, history.counts([8]).sum()) == (False, max(alive))


@pytest.mark.parametrize("start", ["sc", "dc", "random", "0,0", "1,1"])
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"eta_mut": 0.1},
        {"r_mut": 0},
        {"u_mut": 0},
        {"u_wt": 0, "update": "death-birth"},
        {"u_mut": 1, "structure": "two-ring"},
        {"replacement_rate": 1, "during": "0:1 eta=0.5"},
        {"structure": "belt", "columns": 2},
        {"structure": "belt", "columns": 2, "swap_wt": 0.1},
    ],
)
def test_a_chance_of_0_is_known_without_a_search(values, start, monkeypatch):
    monkeypatch.setattr(history_module, "MAX_TRIES", 2)
    asked = {"n_sc": 2, "n_dc": 2, "start": start} | values
    model = CryptModel(**asked)
    history = record_history(model.process, model.start, 1, until_fixed=True, max_steps=50)
    assert ("exactly 0" in history.shortfall) == (fixation(**asked).fixation_probability == 0)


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
