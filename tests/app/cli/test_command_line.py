import json
import os
import select
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from cryptfate.cli.main import main

COMMAND = [sys.executable, "-m", "cryptfate"]
COEXISTING = "--n-sc 2000 --n-dc 2000 --r-mut 2 --u-mut 0.9 --eta-mut 0.01"


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_json_is_one_strict_object_with_warnings_apart():
    result = invoke("fixation --method analytic --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12 --json")
    answer = json.loads(result.stdout, parse_constant=pytest.fail)
    assert answer["fixation_probability"] == pytest.approx(0.3429817482)
    assert answer["standard_error"] is answer["unfinished_runs"] is None
    assert answer["mean_fixation_steps"] is None
    assert answer["provenance"]["format_version"] == 1
    assert "approximation" in answer["warnings"][0]
    assert "approximation" in result.stderr


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("fixation --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12", "0.35340"),
        ("fixation --start 0,0", "0 mutant stem"),
        ("fixation --method simulate --runs 1e3 --seed 0 --max-steps 3", "cut off (seed 0)"),
        ("compare --n-sc 5 --n-dc 5 --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12", "0.3900"),
        ("time-course --generations 1,1000", "0.9000"),
    ],
)
def test_tables(line, shown):
    result = invoke(line)
    assert result.exit_code == 0
    assert shown in result.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fixation --r-mut -1", "r_mut = -1.0 is negative"),
        ("fixation --eta-mut 1.2", "eta_mut = 1.2 is above 1"),
        ("fixation --u-wt nan", "u_wt = nan"),
        ("fixation --start 11,0", "larger than the crypt"),
        ("fixation --eta-mutt 0.1", "--eta-mut"),
        ("fixation --n-sc 1e9", "above the limit"),
        ("fixation --n-sc 5000 --n-dc 5000", "use method 'simulate'"),
        ("fixation --n-sc 20 --n-dc 20 --eta-mut 0.1 --structure two-ring", "simulate"),
        ("fixation --runs many", "not a whole number"),
        ("compare --figure nowhere/figure.png", "does not exist"),
        ("time-course --generations 5 --figure figure.txt", ".png, .pdf or .svg"),
        ("fixaton", "fixation"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(line, cause):
    result = invoke(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_help_loads_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "mesa", "pandas", "matplotlib", "scipy", "lmfit"}


def test_help_cuts_no_summary_short_at_80_columns(tmp_path):
    environment = os.environ | {"COLUMNS": "80"}
    page = subprocess.check_output([*COMMAND, "--help"], env=environment, cwd=tmp_path, text=True)
    assert "..." not in page.split("Commands:")[1]


def test_a_terminal_without_greek_letters_still_gets_the_answer(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    command = [*COMMAND, "fixation", "--method", "simulate", "--runs", "1000"]
    assert b"fixation probability" in subprocess.check_output(
        command, env=environment, cwd=tmp_path
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "endless",
    [
        "--method simulate --runs 1e11",
        f"--method simulate {COEXISTING}",
        f"--method simulate {COEXISTING} --max-steps 1e15",
        "--method simulate --structure two-ring --n-sc 9999 --n-dc 9999 --start 5000,5000"
        " --max-steps 1e15",
    ],
)
def test_long_work_shows_progress_and_stops_at_ctrl_c(endless, tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [*COMMAND, "fixation", *endless.split()],
        stderr=terminal,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert select.select([screen], [], [], 120)[0]
            assert b"Simulating" in os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            process.wait(120)
            errors = os.read(screen, 65536)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert process.returncode == 130
    assert b"Traceback" not in errors
