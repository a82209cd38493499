"""The package as users get it: built from a git URL into a wheel, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from cryptfate.cli.main import main

ROOT = Path(__file__).parents[1]
FOLDERS = {"app": "cryptfate"} | {
    name: f"cryptfate/{name}" for name in ("calibration", "crypt", "moran", "scenarios")
}
SMALL = "--n-sc 3 --n-dc 3"
COMMANDS = [
    f"fixation {SMALL}",
    f"compare {SMALL}",
    f"time-course {SMALL} --generations 5",
    "scenarios simulated-clones-control.csv",
    "fit-clones simulated-clones-control.csv --n-sc 5 --out sizes",
    "scenarios simulated-ages.csv",
    "fit-ages simulated-ages.csv",
    "simulate-table --clones 100 --eta-mut 0.3 --seed 1 --out counts.csv",
    "fit counts.csv --out counts",
    "fit-joint sizes counts",
    "scenarios simulated-patches.csv",
    "fit-patches simulated-patches.csv",
    "scenarios colorectal-steps.csv",
    "progression colorectal-steps.csv --crypts 1e8 --years 80 --n-sc 7 --replacement-rate 1/year",
    "models",
    "plan --eta-mut 0.5",
    f"animate crypt.gif {SMALL} --frames 2",
    "view --help",
    "run p53-colitis",
]
RUN_EACH = """
import json, sys, cryptfate
from cryptfate.cli.main import main
for line in json.loads(sys.argv[1]):
    assert not main(line.split(), standalone_mode=False), line
print(cryptfate.__file__)
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_wheel(folder):
    source = folder / "source"
    ignored = shutil.ignore_patterns("__pycache__")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-C", source)
    for words in ("init", "add .", "commit --no-gpg-sign --no-verify -m test"):
        run(*git, *words.split())
    offline = ("--no-index", "--no-deps", "--no-build-isolation")
    run(sys.executable, "-m", "pip", "wheel", *offline, f"git+{source.as_uri()}", cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.mark.skipif(not shutil.which("git"), reason="there is no git on PATH")
def test_every_command_runs_from_a_wheel_in_a_folder_that_cannot_be_written(tmp_path):
    site, cache, work = (tmp_path / name for name in ("site", "cache", "work"))
    with zipfile.ZipFile(build_wheel(tmp_path)) as wheel:
        wheel.extractall(site)
    for name, package in FOLDERS.items():
        for path in (ROOT / name).rglob("*.*"):
            shipped = site / package / path.relative_to(ROOT / name)
            assert "__pycache__" in path.parts or shipped.exists()

    # Permissions do not bind root, but a file in the cache folder's place does.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    before = set(site.rglob("*"))
    work.mkdir()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    printed = run(sys.executable, "-c", RUN_EACH, json.dumps(COMMANDS), cwd=work, env=environment)

    assert {line.split()[0] for line in COMMANDS} == set(main.list_commands(None))
    assert printed.splitlines()[-1].startswith(str(site))
    assert "0.120 (analytic), 0.080 (exact" in " ".join(printed.split())
    assert set(site.rglob("*")) == before
    assert sys.platform != "linux" or list(cache.rglob("*.nbi"))
