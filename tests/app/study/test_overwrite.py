"""`--overwrite` that is stopped, by a file that another program holds open or by a full disk."""

import errno
import os
from pathlib import Path

import pytest

import cryptfate
from cryptfate.study.storage.layout import JOURNAL

pytestmark = pytest.mark.usefixtures("figures")

STUDY = "seed = 1\n[parameters]\nn_sc = {}\nn_dc = 2\n[sweep]\nr_mut = [1, 2]\n"
COUNTS = "start,fixed,total\nsc,{},1000\n"


@pytest.fixture(params=["run", "fit"])
def replace(request, write, command):
    """Runs the command that replaces the finished study in "out" by another."""
    if request.param == "run":
        text, words = STUDY, ["run", "in.toml"]
    else:
        text, words = COUNTS, ["fit", "in.csv", "--n-sc", 3, "--n-dc", 2, "--free", "r_mut"]
    first, second = (3, 4) if request.param == "run" else (400, 500)
    write(text.format(first), words[1])
    assert command(*words, "--out", "out").exit_code == 0
    write(text.format(second), words[1])
    return lambda *flags: command(*words, "--out", "out", *flags)


def refuse(monkeypatch, functions, name, number):
    """As the system would, for the file of this name."""

    def refusing(function):
        def refused(*paths, **options):
            if any(Path(path).name == name for path in paths):
                raise OSError(number, os.strerror(number))
            return function(*paths, **options)

        return refused

    for function in functions:
        monkeypatch.setattr(os, function, refusing(getattr(os, function)))


def test_a_file_that_is_held_open_stops_it_before_anything_is_lost(replace, monkeypatch, contents):
    before = contents("out")
    with monkeypatch.context() as during:
        refuse(during, ("unlink", "remove", "rename", "replace"), "results.csv", errno.EACCES)
        stopped = replace("--overwrite")
    assert stopped.exit_code == 1
    said = " ".join(stopped.stderr.split())
    assert "results.csv' cannot be replaced" in said
    assert "Close any program" in said
    assert "resume" not in said
    assert {path: data for path, data in contents("out").items() if path.name != JOURNAL} == before
    assert "damaged" not in {each.code for each in cryptfate.load("out").diagnostics}
    assert replace("--overwrite").exit_code == 0
    assert contents("out").keys() == before.keys()


@pytest.mark.parametrize("name", ["provenance.json", "scenario.toml"])
def test_after_a_full_disk_the_advised_command_finishes_it(replace, name, monkeypatch, contents):
    before, write_bytes = contents("out"), Path.write_bytes

    def fill(path, data):
        if path.name.endswith((name, "report.html")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_bytes(path, data)

    with monkeypatch.context() as during:
        during.setattr(Path, "write_bytes", fill)
        stopped = replace("--overwrite")
    assert stopped.exit_code == 1
    assert "No space left" in stopped.stderr
    flags = [] if "without --overwrite" in " ".join(stopped.stderr.split()) else ["--overwrite"]
    assert replace(*flags).exit_code == 0
    after = contents("out")
    assert after.keys() == before.keys()
    assert after[Path("results.csv")] != before[Path("results.csv")]
