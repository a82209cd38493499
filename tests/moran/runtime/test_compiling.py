import errno
import subprocess
import sys
from itertools import product
from types import ModuleType

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import cryptfate
from cryptfate.moran.runtime.compiling import kernel

COUNT_COMPILATIONS = """
import cryptfate
from cryptfate.moran.exact import elimination
from cryptfate.moran.simulation import counts
cryptfate.fixation()
cryptfate.fixation(method="simulate", runs=1000)
print(*(len(kernel.stats.cache_misses) for kernel in (elimination._eliminate, counts._run_lanes)))
"""


def test_a_new_process_compiles_nothing_again(tmp_path):
    cryptfate.fixation()
    cryptfate.fixation(method="simulate", runs=1000)
    printed = subprocess.check_output([sys.executable, "-c", COUNT_COMPILATIONS], cwd=tmp_path)
    assert printed.split() == [b"0", b"0"]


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
        return add(1), bool(add.stats.cache_misses)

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
