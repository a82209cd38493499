"""Wherever points run, and however a run is stopped, results.csv is the same."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

import cryptfate
from cryptfate.crypt.agents import runs as agent_runs
from cryptfate.moran.runtime.workers import Worker
from cryptfate.moran.simulation.sampling import choose_workers
from cryptfate.study.storage.journal import Journal
from cryptfate.study.workers import background, cluster, dispatch

pytestmark = pytest.mark.usefixtures("figures")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

POINTS = 160
SWEEP = """
parameters = { n_sc = 4, n_dc = 4, eta_mut = 0.1 }
sweep.r_mut = { from = 0.5, to = 2, points = 40 }
[fixation]
methods = ["exact", "simulate"]
structures = ["well-mixed", "two-ring"]
runs = 500
"""
# The command, with `action` done after each save. Processes start however little work there is.
HOOKED = """
import os, signal
from cryptfate.cli.main import main
from cryptfate.study.workers import dispatch
from cryptfate.study.storage.journal import Journal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
dispatch.SECONDS_WORTH_A_PROCESS = 1e-9
save, saved = Journal.save, 0
def hooked(journal, grid, first, points):
    global saved
    save(journal, grid, first, points)
    saved += len(points)
    {action}
Journal.save = hooked
main()
"""


@contextmanager
def started(*words, **options):
    with subprocess.Popen([sys.executable, *words], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def after_each_save(monkeypatch, action):
    """Call `action` with the number of points saved so far."""
    save, counts = Journal.save, []

    def hooked(journal, grid, first, points):
        save(journal, grid, first, points)
        counts.append(len(points))
        action(sum(counts))

    monkeypatch.setattr(Journal, "save", hooked)


def worker_processes():
    children = psutil.Process().children()
    return [child for child in children if "--process-name" in command_of(child)]


def command_of(process):
    return () if process.status() == psutil.STATUS_ZOMBIE else process.cmdline()


def assert_same_as_one_worker(folder):
    study = cryptfate.run(f"{folder}/provenance.json", out="alone", workers=1)
    assert (study.points, study.failures) == (POINTS, 0)
    assert Path(folder, "results.csv").read_bytes() == Path("alone/results.csv").read_bytes()


def test_every_core_is_used_by_default_once_the_work_is_worth_it(write, monkeypatch):
    asked = []
    monkeypatch.setattr(dispatch.LocalPool, "grow_to", lambda pool, size: asked.append(size))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(5)), raising=False)
    monkeypatch.setattr(dispatch, "SECONDS_WORTH_A_PROCESS", 1e9)
    cryptfate.run(write(SWEEP), out="brief")
    assert asked == []
    monkeypatch.setattr(dispatch, "SECONDS_WORTH_A_PROCESS", 1e-9)
    cryptfate.run("study.toml", out="long")
    assert asked[0] == max(asked) == choose_workers(None) == 5


def test_local_processes_of_which_one_is_killed(write, monkeypatch, solved):
    def kill_one(saved):
        if saved > 20 and not first:
            first.extend(worker_processes())
            first[0].kill()
        last[:] = worker_processes()

    first, last = [], []
    monkeypatch.setattr(dispatch, "SECONDS_WORTH_A_PROCESS", 1e-9)
    with monkeypatch.context() as during:
        after_each_save(during, kill_one)
        cryptfate.run(write(SWEEP), out="out", workers=2)
    assert len(solved) < 10
    assert len(first) == 2
    assert set(first) & set(last) == {first[1]}  # the other goes on with its work
    assert worker_processes() == []
    assert_same_as_one_worker("out")


def test_a_sweep_stays_in_this_process_if_no_other_can_start(write, monkeypatch, solved):
    monkeypatch.setattr(dispatch, "SECONDS_WORTH_A_PROCESS", 1e-9)
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert cryptfate.run(write("sweep.r_mut = [1, 2, 3, 4, 5, 6]"), workers=2).failures == 0
    assert len(solved) == 6


@pytest.mark.parametrize("killed", [False, True])
def test_a_background_worker_changes_no_file(killed, monkeypatch, contents):
    scenario = {"seed": 1, "parameters": {"n_sc": 3, "n_dc": 3}, "sweep": {"eta_mut": [0, 0.5]}}
    scenario["fit"] = {"observed": 0.35, "methods": ["analytic", "exact"], "runs": 30}
    scenario["fit"]["check"] = ["agents", "simulate"]
    cryptfate.run(scenario, out="alone", workers=1)

    class Dying(Worker):
        def submit(self, task):
            future = super().submit(task)
            for process in worker_processes():
                process.kill()
            future.exception()
            return future

    def run_and_note(*arguments):
        here.append(arguments)
        return simulate(*arguments)

    here, simulate = [], agent_runs.simulate_agents
    monkeypatch.setattr(background, "Worker", Dying if killed else Worker)
    monkeypatch.setattr(agent_runs, "simulate_agents", run_and_note)
    cryptfate.run(scenario, out="out", workers=2)
    assert len(here) == 2 * killed
    assert worker_processes() == []
    assert contents("out") == contents("alone")


def test_a_point_that_always_ends_its_worker_fails_alone(write, monkeypatch):
    class Fragile(dispatch.LocalPool):
        def submit(self, task):
            if 3 not in task.args[0].indices:
                return super().submit(task)
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    monkeypatch.setattr(dispatch, "LocalPool", Fragile)
    scenario = {"sweep": {"r_mut": {"from": 1, "to": 10, "points": 10}}}
    table = cryptfate.run(scenario, out="out", workers=1).to_frame()
    assert list(table.r_mut[table.fixation_probability.isna()]) == [4]
    assert "worker ended at this point twice" in table.error[3]


@posix_only
def test_a_killed_run_resumes_where_it_was(write, command, solved):
    kill = "if saved > 60: print(saved, flush=True); os.kill(os.getpid(), signal.SIGKILL)"
    program = HOOKED.format(action=kill)
    words = ("run", write(SWEEP), "--out", "out", "--workers", "1")
    killed = subprocess.run([sys.executable, "-c", program, *words], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    assert not Path("out/results.csv").exists()

    assert command(*words).exit_code == 0
    assert 0 < len(solved) == POINTS - int(killed.stdout)
    assert not Path("out/progress.sqlite").exists()
    assert_same_as_one_worker("out")


@posix_only
def test_ctrl_c_stops_hours_of_work_and_leaves_no_process(write):
    write(
        "sweep.r_mut = [1, 2, 3]\n[[panels]]\n[[panels]]\n"
        "fixation = { methods = 'simulate', runs = 1e12 }"
    )
    program = HOOKED.format(action="if saved == 3: print(flush=True)")
    words = ("run", "study.toml", "--out", "out", "--workers", "2")
    with started("-c", program, *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.readline()
        run.send_signal(signal.SIGINT)
        # Workers share standard error, so it closes only when all of them have ended.
        _, told = run.communicate(timeout=60)
    assert run.returncode == 130
    assert b"run the same command to resume" in told
    assert b"Traceback" not in told


def test_a_dask_cluster_that_loses_a_worker(write, monkeypatch, solved, tmp_path):
    distributed = pytest.importorskip("distributed")
    # Without an address of its own, a node's status page would listen on every interface.
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", "scheduler.json")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:

        def dask(*words):
            return stack.enter_context(started("-m", "dask", *words, *local))

        scheduler = dask("scheduler", "--port", "0")
        while not Path("scheduler.json").exists():
            assert scheduler.poll() is None
            time.sleep(0.05)
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = distributed.Client(scheduler_file="scheduler.json", set_as_default=False)
        stack.enter_context(client).wait_for_workers(2, timeout=100)

        with monkeypatch.context() as during:
            after_each_save(during, lambda saved: saved > 20 and workers[0].kill())
            cryptfate.run(write(SWEEP), out="out", scheduler=client.scheduler.address)
        assert (solved, len(client.nthreads())) == ([], 1)
    assert_same_as_one_worker("out")


@pytest.mark.parametrize("odd", ["handshake", "scheduler", "worker"])
def test_another_version_of_dask_is_named_before_any_work(odd, write, command, monkeypatch):
    distributed = pytest.importorskip("distributed")

    class Client:
        """What Dask 2026.11 was seen to get from a cluster with parts of 2025.1."""

        def __init__(self, *_, **__):
            if odd == "handshake":
                raise TypeError("Scheduler.identity() got an unexpected keyword argument")

        def get_versions(self):
            def node(name):
                return {"packages": {"distributed": "2.1.0" if name == odd else ours}}

            return {"scheduler": node("scheduler"), "workers": {"tcp://w": node("worker")}}

        def nthreads(self):
            return {"tcp://w": 1}

        def close(self, timeout):
            pass

    ours = distributed.__version__
    monkeypatch.setattr(distributed, "Client", Client)
    result = command("run", write(SWEEP), "--out", "out", "--scheduler", "tcp://127.0.0.1:0")
    assert (result.exit_code, Path("out").exists(), result.stderr.count("\n")) == (2, False, 1)
    assert f'pip install "distributed=={ours}"' in result.stderr
    assert ("Dask 2.1.0" in result.stderr) == (odd != "handshake")
    assert ("tcp://w" in result.stderr) == (odd == "worker")


def test_a_scheduler_that_does_not_answer(write, command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = command("run", write(SWEEP), "--out", "out", "--scheduler", address)
    assert (result.exit_code, Path("out").exists()) == (2, False)
    assert f"{address!r} does not answer" in result.stderr


def test_without_dask_the_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cryptfate.InputError, match="cluster"):
        cryptfate.run(write(SWEEP), scheduler="tcp://127.0.0.1:0")
