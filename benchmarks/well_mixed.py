"""The well-mixed simulator against a plain loop and its peers, on workers, and over many runs."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features

import cryptfate
from benchmarks.measuring import Measurement, best_seconds, seconds_and_gigabytes
from cryptfate.moran.process import Process
from cryptfate.moran.rule import count_rule, offspring_rates

SETTING: dict[str, Any] = {"r_mut": 1.1, "eta_mut": 0.1}
PARAMETERS = cryptfate.Parameters(**SETTING)
FOR_EVER = 1e6


def simulate(runs: int, workers: int = 1) -> float:
    result = cryptfate.fixation(method="simulate", runs=runs, seed=1, workers=workers, **SETTING)
    return result.fixation_probability


@numba.njit(nogil=True)
def plain_loop(rates: np.ndarray, n_sc: int, n_dc: int, runs: int) -> float:
    """Every step in turn: draw a parent by its rate, then a compartment, then a place."""
    fixed = 0
    for _ in range(runs):
        sc, dc = 1, 0
        while 0 < sc + dc < n_sc + n_dc:
            wild_sc = (rates[0, 0, 0] + rates[0, 0, 1]) * (n_sc - sc)
            wild = wild_sc + (rates[0, 1, 0] + rates[0, 1, 1]) * (n_dc - dc)
            not_mutant_dc = wild + (rates[1, 0, 0] + rates[1, 0, 1]) * sc
            mark = np.random.random() * (not_mutant_dc + (rates[1, 1, 0] + rates[1, 1, 1]) * dc)  # noqa: NPY002
            genotype = int(mark >= wild)
            source = int(mark >= (not_mutant_dc if genotype else wild_sc))
            to_sc, to_dc = rates[genotype, source, 0], rates[genotype, source, 1]
            if np.random.random() * (to_sc + to_dc) < to_sc:  # noqa: NPY002
                sc += genotype - (np.random.random() * n_sc < sc)  # noqa: NPY002
            else:
                dc += genotype - (np.random.random() * n_dc < dc)  # noqa: NPY002
        fixed += sc > 0
    return fixed / runs


def reactions() -> list[tuple[float, str, str, str]]:
    """(rate, parent, victim, offspring) for each mass-action reaction. M is mutant, W wild type."""
    rule = count_rule(Process(PARAMETERS))
    found = [
        (getattr(weights, f"{source}_to_{target}"), own + source, other + target, own + target)
        for weights, own, other in ((rule.mutant, "M", "W"), (rule.wild, "W", "M"))
        for source in ("sc", "dc")
        for target in ("sc", "dc")
    ]
    return [reaction for reaction in found if reaction[0] > 0]


START = {"Msc": 1, "Mdc": 0, "Wsc": PARAMETERS.n_sc - 1, "Wdc": PARAMETERS.n_dc}


def rebop_runner() -> Callable[[int], float]:
    import rebop

    system = rebop.Gillespie()
    for rate, parent, victim, offspring in reactions():
        system.add_reaction(rate, [parent, victim], [parent, offspring])
    system.gillespie.set_init(START)

    def run(runs: int) -> float:
        one, options = system.gillespie.run, {"params": {}, "sparse": False, "var_names": ["Msc"]}
        ends = (one(FOR_EVER, 1, seed=seed, **options)[1]["Msc"][-1] for seed in range(runs))
        return sum(end > 0 for end in ends) / runs

    return run


def gillespy2_runner() -> Callable[[int], float]:
    import gillespy2

    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count) for name, count in START.items()])
    for k, (rate, parent, victim, offspring) in enumerate(reactions()):
        model.add_parameter(gillespy2.Parameter(f"k{k}", rate))
        products = {parent: 2} if parent == offspring else {parent: 1, offspring: 1}
        model.add_reaction(
            gillespy2.Reaction(f"r{k}", {parent: 1, victim: 1}, products, rate=f"k{k}")
        )
    model.timespan(np.array([0, FOR_EVER]))
    solver = gillespy2.SSACSolver(model=model)

    def run(runs: int) -> float:
        paths = solver.run(number_of_trajectories=runs, seed=1)
        return sum(path["Msc"][-1] > 0 for path in paths) / runs

    return run


def runs_a_second(run: Callable[[int], float], runs: int) -> float:
    """Also checks that the engine simulates our process, or the comparison would be void."""
    exact = cryptfate.fixation(**SETTING).fixation_probability
    if abs(run(runs) - exact) > 5 * (exact * (1 - exact) / runs) ** 0.5:
        raise AssertionError(f"{run} does not find the exact fixation probability.")
    return runs / best_seconds(lambda: run(runs), 5)


def lead_over_rebop() -> float:
    return runs_a_second(simulate, 5_000_000) / runs_a_second(rebop_runner(), 100_000)


def lead_with_avx2_alone() -> float:
    """In a process whose kernels are compiled for a processor without AVX-512."""
    narrow = os.environ | {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    program = "from benchmarks.well_mixed import lead_over_rebop; print(lead_over_rebop())"
    return float(subprocess.check_output([sys.executable, "-c", program], env=narrow))


def machine_speed_up() -> float:
    """What two threads gain on this machine, for a loop that shares nothing."""
    rates = offspring_rates(PARAMETERS)
    with ThreadPoolExecutor(2) as pool:

        def on(threads: int) -> float:
            work = [100_000] * threads
            return best_seconds(
                lambda: list(pool.map(lambda runs: plain_loop(rates, 10, 10, runs), work)), 5
            )

        return 2 * on(1) / on(2)


def measure() -> Iterator[Measurement]:
    rates = offspring_rates(PARAMETERS)
    ours = runs_a_second(simulate, 5_000_000)
    yield Measurement("well-mixed 10+10, one core", f"{ours / 1e6:.1f} million runs a second")
    for name, run, runs, target in (
        ("a plain numba loop", lambda runs: plain_loop(rates, 10, 10, runs), 200_000, 10),
        ("rebop", rebop_runner(), 100_000, 30),
        ("GillesPy2's C++ solver", gillespy2_runner(), 10_000, None),
    ):
        ratio = ours / runs_a_second(run, runs)
        goal = (f"at least {target}×", ratio >= target) if target else ()
        yield Measurement(f"the same, against {name}", f"{ratio:.0f}×", *goal)
    if get_host_cpu_features().get("avx512f"):
        ratio = lead_with_avx2_alone()
        yield Measurement(
            "against rebop, with AVX2 alone", f"{ratio:.0f}×", "at least 30×", ratio >= 30
        )

    if (os.cpu_count() or 1) > 1:
        gain = runs_a_second(lambda runs: simulate(runs, workers=2), 10_000_000) / ours
        allowed = machine_speed_up()
        yield Measurement(
            "two workers against one",
            f"{gain:.2f}×",
            f"near the {allowed:.2f}× of two independent loops",
            gain > 0.9 * allowed,
        )

    call = "cryptfate.fixation(method='simulate', runs={}, r_mut=1.1, eta_mut=0.1)"
    few, many = (seconds_and_gigabytes(call.format(runs))[1] for runs in (10**5, 10**8))
    yield Measurement(
        "memory of 10^8 runs against 10^5", f"{many / few:.2f}×", "no growth", many < 1.05 * few
    )

    began = time.perf_counter()
    long = cryptfate.fixation(method="simulate", runs=10**8, seed=1, **SETTING)
    seconds, exact = time.perf_counter() - began, cryptfate.fixation(**SETTING)
    errors = (
        (long.fixation_probability - exact.fixation_probability) / long.standard_error,
        (long.mean_fixation_steps - exact.mean_fixation_steps) / long.fixation_steps_error,
    )
    yield Measurement(
        f"10^8 runs ({seconds:.1f} s) minus exact: probability, time",
        "{:+.1f}, {:+.1f} standard errors".format(*errors),
        "within 3",
        max(map(abs, errors)) < 3,
    )
