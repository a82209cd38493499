import subprocess
import sys

import pytest

from cryptfate.moran.runtime.interpreters import start_interpreter

ECHO = """
from cryptfate.moran.runtime.interpreters import channels
requests, replies = channels()
print("noise", flush=True)
replies.write(requests.read())
replies.flush()
"""


@pytest.mark.parametrize("has_console", [True, False])
def test_bytes_come_back_whole_whatever_the_worker_prints(
    tmp_path, monkeypatch, capfd, has_console
):
    (tmp_path / "echo_worker.py").write_text(ECHO)
    monkeypatch.syspath_prepend(tmp_path)
    if not has_console:
        monkeypatch.setattr(sys, "__stderr__", None)
    every_byte = bytes(range(256)) + b"\r\n"
    assert start_interpreter("echo_worker").communicate(every_byte)[0] == every_byte
    assert ("noise" in capfd.readouterr().err) == has_console


def test_on_windows_a_worker_gets_its_own_process_group(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    assert start_interpreter("any")["creationflags"] == 0x200
