import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest
from reference import ROWS

from cryptfate import CryptModel, InputError, Parameters, fixation
from cryptfate.crypt.agents import runs as agent_runs
from cryptfate.crypt.agents.runs import replicate_seed, simulate_agents
from cryptfate.crypt.engines import exact_course, sampled_course, solve, trajectories
from cryptfate.moran.outcome import COMPARTMENTS_CUT
from cryptfate.moran.process import MORAN_STRUCTURES, UPDATES, Process
from cryptfate.moran.simulation.sampling import Sampling, choose_workers

SMALL = Process(Parameters(n_sc=3, n_dc=2, eta_mut=0.2), "two-ring")
CUT = Process(Parameters(n_sc=3, n_dc=3, r_mut=1.5, u_wt=0, u_mut=0), "two-ring")
# Mutant SCs cannot be replaced once they fill their ring, and hardly ever leave it.
SLOW = Process(Parameters(n_sc=2, n_dc=2, u_mut=1e-9))


def assert_probability(outcome, exact):
    assert outcome.unfinished_runs == 0
    error = np.sqrt(exact * (1 - exact) / outcome.runs)
    assert outcome.fixation_probability == pytest.approx(exact, abs=3.5 * error + 1e-12)


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row.process.parameters.cells <= 12], ids=str
)
def test_the_small_reference_rows_are_met(row):
    outcome = simulate_agents(row.process, "sc", Sampling(runs=400, seed=1))
    assert_probability(outcome, row.rho_sc)
    assert outcome.mean_fixation_steps == pytest.approx(
        row.fixation_steps_sc, abs=3.5 * outcome.fixation_steps_error
    )


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
@pytest.mark.parametrize(
    ("parameters", "start"),
    [
        (Parameters(n_sc=2, n_dc=3, r_mut=1.6, u_mut=0.2, eta_wt=0.1, eta_mut=0.4), "dc"),
        (Parameters(n_sc=1, n_dc=3, r_dc_wt=0, eta_wt=1, eta_mut=0.5), "random"),
        (CUT.parameters, (1, 1)),
    ],
    ids=["plastic", "edges", "cut"],
)
def test_the_exact_chain_is_met(parameters, start, structure, update):
    process = Process(parameters, structure, update)
    (exact,) = solve(process, [start], "exact")
    outcome = simulate_agents(process, start, Sampling(runs=600, seed=2))
    assert_probability(outcome, exact.fixation_probability)
    assert (COMPARTMENTS_CUT in outcome.diagnostics) == (COMPARTMENTS_CUT in exact.diagnostics)
    if exact.mean_absorption_steps is not None:
        assert outcome.mean_absorption_steps == pytest.approx(
            exact.mean_absorption_steps, abs=3.5 * outcome.absorption_steps_error
        )


def test_replicates_are_plain_models_with_their_own_seeds():
    outcome = simulate_agents(SMALL, "sc", Sampling(runs=20, seed=7))
    settings = SMALL.parameters.to_dict() | {"structure": "two-ring"}
    models = [CryptModel(**settings, seed=replicate_seed(7, index)) for index in range(20)]
    for model in models:
        model.run_model()
    assert outcome.fixed_runs == sum(model.fate == "fixed" for model in models)
    assert outcome.mean_absorption_steps == np.mean([model.steps for model in models])


def test_runs_that_meet_max_steps_are_counted_apart():
    outcome = simulate_agents(SLOW, (2, 0), Sampling(runs=5, seed=1, max_steps=50))
    assert (outcome.unfinished_runs, outcome.fixation_probability) == (5, None)


def test_a_mutant_that_cannot_be_lost_counts_as_fixed_at_the_default_cut_off():
    outcome = simulate_agents(SLOW, (2, 0), Sampling(runs=1, seed=1))
    assert (outcome.fixed_runs, outcome.mean_fixation_steps) == (1, None)
    assert "could no longer be lost" in " ".join(outcome.warnings)


def test_lasting_coexistence_is_cut_off(monkeypatch):
    monkeypatch.setattr(agent_runs, "step_limit", lambda cells: 300)
    process = Process(SLOW.parameters.replace(u_wt=1e-9, eta_wt=1e-9))
    assert simulate_agents(process, (2, 0), Sampling(runs=3, seed=1)).unfinished_runs == 3


@pytest.fixture
def eager(monkeypatch):
    """Share out even short work, whatever the machine's cores."""
    monkeypatch.setattr(agent_runs, "_TRIAL_SECONDS", 1e-9)
    monkeypatch.setattr(agent_runs, "_SECONDS_WORTH_A_PROCESS", 1e-12)
    monkeypatch.setattr(agent_runs, "choose_workers", lambda workers: 2)


def test_other_processes_give_the_same_result(eager, monkeypatch):
    sampling = Sampling(runs=61, seed=3)
    alone = simulate_agents(SMALL, "sc", sampling)
    made_here = []
    replicate = agent_runs.replicate
    monkeypatch.setattr(agent_runs, "replicate", lambda *a: made_here.append(a) or replicate(*a))
    assert simulate_agents(SMALL, "sc", replace(sampling, workers=2)) == alone
    assert len(made_here) == 1  # the trial


def test_work_is_done_here_if_no_process_can_be_started(eager, monkeypatch):
    sampling = Sampling(runs=30, seed=3)
    alone = simulate_agents(SMALL, "sc", sampling)
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert simulate_agents(SMALL, "sc", replace(sampling, workers=2)) == alone


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_stops_an_unguarded_script_and_its_workers(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import signal, cryptfate\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "print('started')\n"
        "cryptfate.fixation(method='agents', runs=10**9, workers=2)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], start_new_session=True, **pipes) as run:
        try:
            assert run.stderr.read(11).strip() == "Simulating"
            children = psutil.Process(run.pid).children()
            workers = [child for child in children if "--process-name" in child.cmdline()]
            run.send_signal(signal.SIGINT)
            # loky's helper processes share standard error, so this waits for them too.
            output, errors = run.communicate(timeout=60)
        finally:
            run.kill()
    assert output == "started\n"
    assert errors.rstrip().endswith("KeyboardInterrupt")
    assert len(workers) == 2 or choose_workers(None) == 1
    assert not any(worker.is_running() for worker in workers)


def test_finished_models_are_freed():
    def alive():
        gc.collect()
        return sum(type(item) is CryptModel for item in gc.get_objects())

    before = alive()
    simulate_agents(SMALL, "sc", Sampling(runs=30, seed=1))
    assert alive() <= before


def test_a_crypt_past_the_limit_is_refused():
    with pytest.raises(InputError, match="method 'simulate'"):
        fixation(method="agents", n_dc=10**6)


@pytest.mark.parametrize(
    ("process", "start"),
    [
        (SMALL, "sc"),
        # Both genotypes persist from the start, and the DCs go on changing.
        (Process(Parameters(n_sc=2, n_dc=3, u_wt=1, u_mut=1), "complete"), (1, 0)),
    ],
)
def test_recorded_counts_follow_the_master_equation(process, start):
    steps, runs = np.array([0, 3, 20, 60]), 600
    batches = trajectories(process, start, steps, "agents", Sampling(runs=runs, seed=1))
    sampled = sampled_course(batches, process.parameters, len(steps))
    exact = exact_course(process, start, steps)
    error = np.sqrt(exact * (1 - exact) / runs)
    assert (abs(sampled - exact) <= 4 * error + 1 / runs).all()
