import subprocess
import sys

import cryptfate

COUNT_COMPILATIONS = """
import cryptfate
from cryptfate.moran import elimination, lanes
cryptfate.fixation()
cryptfate.fixation(method="simulate", runs=1000)
print(*(len(kernel.stats.cache_misses) for kernel in (elimination._eliminate, lanes.run_lanes)))
"""


def test_a_new_process_compiles_nothing_again(tmp_path):
    cryptfate.fixation()
    cryptfate.fixation(method="simulate", runs=1000)
    printed = subprocess.check_output([sys.executable, "-c", COUNT_COMPILATIONS], cwd=tmp_path)
    assert printed.split() == [b"0", b"0"]
