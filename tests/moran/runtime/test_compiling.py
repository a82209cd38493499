import errno
import os
import subprocess
import sys
from itertools import product
from types import ModuleType

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import cryptfate
from cryptfate.moran.runtime.compiling import Kernel, kernel

COUNT_COMPILATIONS = """
import cryptfate
from cryptfate.moran.exact import elimination
from cryptfate.moran.simulation import counts
cryptfate.fixation(n_sc=50, n_dc=50)
cryptfate.fixation(method="simulate", runs=1000)
for kernel in (elimination._eliminate, counts._run_lanes):
    print(len(kernel.compiled.stats.cache_hits), len(kernel.compiled.stats.cache_misses))
"""


def printed_by(program, folder, **variables):
    command = [sys.executable, "-c", program]
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | variables, text=True
    ).split()


def test_a_new_process_compiles_nothing_again(tmp_path):
    cryptfate.fixation(n_sc=50, n_dc=50)
    cryptfate.fixation(method="simulate", runs=1000)
    assert printed_by(COUNT_COMPILATIONS, tmp_path) == ["1", "0"] * 2


ASK_OFTEN = """
import sys, cryptfate
for times in (1, 100):
    for k in range(times):
        cryptfate.fixation(r_mut=1 + k / 100, eta_mut=0.1)
    print("numba" in sys.modules)
"""


def test_a_small_answer_needs_no_compiler_until_it_is_asked_often(tmp_path):
    assert printed_by(ASK_OFTEN, tmp_path) == ["False", "True"]


@pytest.mark.parametrize(
    "question",
    [
        {"r_mut": 1.1, "eta_mut": 0.1},
        {"structure": "complete", "update": "death-birth", "n_sc": 3, "eta_wt": 0.3},
        {"u_wt": 0, "u_mut": 0},  # the mutant persists
        {"r_mut": 0},
        {"r_mut": 1e-9, "n_sc": 40, "n_dc": 1},  # floats underflow
        {"r_mut": 1.3, "n_sc": 4, "n_dc": 3, "eta_mut": 0.2, "replacement_rate": 0.1},
        {"structure": "two-ring", "n_sc": 3, "n_dc": 3, "r_mut": 2},
    ],
    ids=str,
)
def test_an_answer_has_the_same_bits_compiled_or_not(question, monkeypatch):
    def answer(allowance):
        monkeypatch.setattr(Kernel, "allowance", allowance)
        return cryptfate.fixation(**question).to_dict() | {"provenance": None}

    compiled = answer(0)
    assert answer(1e15) == compiled
    assert 0 < Kernel.allowance < 1e15  # some of it ran as Python


WITHOUT_JIT = """
import cryptfate, numba
from cryptfate.moran.runtime.compiling import kernel
from cryptfate.moran.simulation.kernels import draw, new_stream
print(kernel(lambda seed: draw(new_stream(seed, 0))[1])(5))  # it is in no cache
for structure in ("well-mixed", "two-ring"):
    result = cryptfate.fixation(method="simulate", structure=structure, runs=1000, seed=1)
    print(result.mean_absorption_steps)
"""


def test_a_seed_gives_the_same_runs_where_numba_is_told_not_to_compile(tmp_path, capsys):
    exec(WITHOUT_JIT, {})
    own_code = "print(type(numba.njit(lambda: 0)).__name__)"
    printed = printed_by(WITHOUT_JIT + own_code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert printed == [*capsys.readouterr().out.split(), "function"]


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Loads a kernel as a new process would. Returns its value and whether it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(added=1000):
        path = tmp_path / "toy.py"
        source = f"def add(x):\n    return x + {added}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        module = ModuleType("toy")
        monkeypatch.setitem(sys.modules, "toy", module)
        exec(compile(source, str(path), "exec"), vars(module))
        add = kernel(module.add)
        return add(1), bool(add.compiled.stats.cache_misses)

    return load


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "altered within": lambda content: content.replace(b"add", b"bad"),
}


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [*product(["nbc"], DAMAGE), *product(["nbi"], ["emptied", "cut", "zeroed"])],
)
def test_a_damaged_cache_costs_one_recompile(start_afresh, tmp_path, suffix, damage):
    start_afresh()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [start_afresh(), start_afresh()] == [(1001, True), (1001, False)]


def test_a_disk_that_fills_leaves_no_older_kernel_in_use(start_afresh, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    start_afresh()
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)  # the small index still fits
    assert [start_afresh(20), start_afresh(20)] == [(21, True)] * 2
