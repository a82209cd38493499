"""Whatever the machine and the shell are like, a command gives its answer or one clear message."""

import contextlib
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.cli.main import main
from cryptfate.display import Table, as_text, command_line

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and names")
WARNED = ("fixation", "--method", "analytic", "--eta-mut", "0.1")


def invoke(*words):
    return CliRunner().invoke(main, list(words), catch_exceptions=False)


def in_shell(words, redirection):
    line = f"{shlex.join([sys.executable, '-P', '-m', 'cryptfate', *words])} {redirection}"
    return subprocess.run(line, shell=True, capture_output=True, text=True)


@linux_only
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_standard_error_that_takes_nothing_costs_no_answer(redirection):
    done = in_shell([*WARNED, "--json"], redirection)
    assert done.returncode == 0
    assert "approximation" in json.loads(done.stdout)["warnings"][0]
    assert in_shell(["fixaton"], redirection).returncode == 2


@linux_only
@pytest.mark.parametrize("words", [WARNED, ["--help"]])
def test_a_full_standard_output_gets_one_message(words):
    done = in_shell(words, ">/dev/full")
    assert done.returncode == 1
    assert done.stderr == "Error: Standard output cannot be written: No space left on device.\n"


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("libx.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_a_lack_of_memory_gets_one_message(error, monkeypatch):
    def fail(**_):
        raise error

    monkeypatch.setattr(cryptfate, "fixation", fail)
    result = invoke("fixation")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "not enough memory" in result.stderr


@pytest.mark.parametrize(
    ("encoding", "shown"), [("ascii", "eta2 +/- lambda"), ("cp1252", "eta2 ± lambda")]
)
def test_letters_that_the_output_lacks_are_spelled_and_columns_stay_straight(encoding, shown):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)):
        head, rule, row = as_text([Table(["η₂ ± λ", "p"], [["1", "2"]])]).split("\n")
    assert head.strip().startswith(shown)
    assert head.index("p") == row.index("2") == rule.rindex(" ") + 1


def test_a_script_can_print_a_result_where_there_is_no_greek():
    fit = cryptfate.fit(observed=0.3, standard_error=0.02, method="analytic")
    assert "η" in repr(fit)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as output:
        print(fit, flush=True)
    assert b"p of eta = 0" in output.buffer.getvalue()


@linux_only
def test_names_that_are_not_utf_8_run_and_run_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = os.fsdecode(b"caf\xe9")
    Path(f"{name}.toml").write_text("parameters.r_mut = 2")
    first = invoke("run", f"{name}.toml")
    assert (first.exit_code, first.stdout.split()[0]) == (0, r"caf\xe9")
    assert "already finished" in str(
        cryptfate.run(f"results/{name}/provenance.json", out=f"results/{name}")
    )

    Path(f"{name}.csv").write_text("fixed,total\n20,100\n")
    fitted = invoke("fit", f"{name}.csv", "--method", "analytic", "--figure", f"{name}.svg")
    assert (fitted.exit_code, Path(f"{name}.svg").exists()) == (0, True)
    assert r"caf\xe9.csv" in fitted.stdout


@pytest.mark.parametrize(
    "word", ["plain/a.toml", "my study", "it's", 'a"b', "$HOME", "a\\b", "a&b"]
)
def test_a_printed_command_reads_back_in_a_posix_shell(word, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    line = command_line("run", word)
    assert shlex.split(line) == ["cryptfate", "run", word]
    assert "$" not in word or line.endswith("'")


def test_a_printed_command_has_no_single_quotes_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    line = command_line("run", r"C:\my study\a.toml", "--out", r"results\a")
    assert line == r'cryptfate run "C:\my study\a.toml" --out results\a'


def test_no_example_in_the_help_needs_single_quotes():
    for name in main.list_commands(None):
        examples = (main.get_command(None, name).help or "").partition("Example")[2]
        assert "'" not in examples, name
