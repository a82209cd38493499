import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial

import pytest

from cryptfate.moran.runtime.workers import Worker

# No guard for __main__. The worker is busy for a day, and a task too large for the pipe waits.
SCRIPT = """
import os, signal, time
from contextlib import closing
from cryptfate.moran.runtime.workers import Worker
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
try:
    with closing(Worker()) as worker:
        {before}
        worker.submit(lambda: time.sleep(86400))
        large = bytes(10**6)
        worker.submit(lambda: large)
        os.{stop}
        time.sleep(86400)
except KeyboardInterrupt:
    print("stopped")
"""
STARTED = "worker.submit(int).result()"


def test_a_worker_prints_to_standard_error_and_ignores_the_current_folder(
    tmp_path, monkeypatch, capfd
):
    (tmp_path / "random.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(filter(None, sys.path)))
    environment = dict(os.environ)
    with closing(Worker()) as worker:
        worker.submit(lambda: print("from Python") or os.write(1, b"from C")).result()
    assert capfd.readouterr() == ("", "from Python\nfrom C")
    assert os.environ == environment


def test_a_death_fails_its_task_and_the_next_one_runs():
    with closing(Worker()) as worker:
        with pytest.raises(BrokenExecutor):
            worker.submit(partial(os._exit, 1)).result()
        assert worker.submit(os.getpid).result() != os.getpid()
        worker.submit(partial(time.sleep, 86400))


@pytest.mark.parametrize("stream", ["stderr", "__stderr__"])  # a window may replace the first
def test_without_standard_streams_none_is_started(stream, monkeypatch):
    monkeypatch.setattr(sys, stream, None)
    with pytest.raises(OSError, match="standard streams"):
        Worker()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("before", "stop"),
    [
        ("pass", "killpg(0, signal.SIGINT)"),
        (STARTED, "killpg(0, signal.SIGINT)"),
        (STARTED, "kill(os.getpid(), signal.SIGKILL)"),
    ],
    ids=["Ctrl-C at the start", "Ctrl-C", "killed"],
)
def test_no_process_outlives_a_script(before, stop, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT.format(before=before, stop=stop))
    # Every process shares standard error, so this returns only when all of them have ended.
    ended = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, timeout=60, start_new_session=True
    )
    if "SIGKILL" in stop:
        assert ended.returncode == -signal.SIGKILL
    else:
        assert (ended.stdout, ended.stderr) == ("stopped\n", "")


def test_a_worker_has_no_share_in_standard_input():
    script = """
import os, sys
from contextlib import closing
from cryptfate.moran.runtime.workers import Worker
with closing(Worker()) as worker:
    print(worker.submit(lambda: os.read(0, 99)).result(), sys.stdin.read())
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], input="typed", capture_output=True, text=True, timeout=60
    )
    assert ended.stdout == "b'' typed\n"
