"""Run every benchmark, or those named: python -m benchmarks [NAME ...]"""

import importlib
import pkgutil
import sys
import warnings
from pathlib import Path

import cryptfate
from cryptfate.moran.runtime.progress import quiet

VERDICTS = {True: "met", False: "MISSED", None: ""}


def main() -> None:
    warnings.simplefilter("ignore", cryptfate.CryptfateWarning)
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name for name in found if name not in ("__main__", "experiments", "measuring")]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(known)}.")
    print("| work | measured | target | |\n|---|---|---|---|")
    for name in sys.argv[1:] or known:
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            print(f"| {row.work} | {row.result} | {row.target} | {VERDICTS[row.met]} |", flush=True)


if __name__ == "__main__":
    with quiet():
        main()
