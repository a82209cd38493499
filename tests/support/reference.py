"""Reference values, computed independently of cryptfate to ten digits, and shared test inputs."""

import csv
from dataclasses import dataclass
from pathlib import Path

from hypothesis import strategies as st

from cryptfate.moran.checks import read_number
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES, PARAMETER_NAMES, SIZES, Parameters
from cryptfate.moran.process import Process

P53 = {"r_mut": 0.96, "u_wt": 0.5, "u_mut": 0.25}


@dataclass(frozen=True)
class Row:
    process: Process
    rho_sc: float
    rho_dc: float
    fixation_steps_sc: float | None
    analytic_sc: float | None
    analytic_dc: float | None

    def __str__(self):
        p = self.process.parameters
        return (
            f"{p.n_sc}+{p.n_dc} r={p.r_mut} u={p.u_mut} eta={p.eta_mut} "
            f"{self.process.structure} {self.process.update}"
        )


def _read_rows():
    with Path(__file__).with_name("fixation.csv").open() as file:
        for row in csv.DictReader(file):
            parameters = Parameters(**{name: float(row.pop(name)) for name in PARAMETER_NAMES})
            process = Process(parameters, row.pop("structure"), row.pop("update"))
            yield Row(process, **{key: float(text) if text else None for key, text in row.items()})


ROWS = list(_read_rows())
COUNT_ROWS = [row for row in ROWS if row.process.structure != "two-ring"]
RING_ROWS = [row for row in ROWS if row.process.structure == "two-ring"]


def any_parameters(max_size=6, *, extreme=False):
    """The whole parameter space, with its edges drawn often. `extreme` goes out to the limits."""
    rates = st.floats(1e-50, 1e12) if extreme else st.floats(0.05, 5)
    chances = st.floats(1e-50, 1) if extreme else st.floats(0.01, 0.99)
    return st.builds(
        Parameters,
        **dict.fromkeys(SIZES, st.integers(1, max_size)),
        **dict.fromkeys(DIVISION_RATES, st.sampled_from([0, 0.75, 1]) | rates),
        **dict.fromkeys(CHANCES, st.sampled_from([0, 0.5, 1]) | chances),
    )


def keyword_rows(file):
    """The rows of a reference table, with numbers as numbers."""
    with Path(__file__).with_name(file).open() as lines:
        return [{k: read_number(text) for k, text in row.items()} for row in csv.DictReader(lines)]
