"""How often the interval of the fission rate holds the mean of people who differ."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

import cryptfate
from benchmarks.measuring import Measurement, coverage, cpu_seconds

TRIALS = 400
NEUTRAL, DRIVER = 0.007, 0.039  # a year
LOG_SD = 0.59  # with which 95% of people span a tenfold range
TARGET = 0.93, 0.97
STUDIES = {
    "a driver": {},
    "a driver, with >10": {"largest": 10},
    "a neutral mark": {"rate": NEUTRAL},
    "a neutral mark, with >10": {"rate": NEUTRAL, "largest": 10},
    "a driver, with >10, in 8 people": {"largest": 10, "people": 8},
    "a driver, with >10 and 1 to 1,000 patches each": {"largest": 10, "patches": (1, 1000)},
    "a driver, with >10 and 1 to 5 patches each": {"largest": 10, "patches": (1, 5)},
    "a driver, with >10, in slow and tenfold faster people": {"largest": 10, "two_kinds": True},
}


def measure() -> Iterator[Measurement]:
    few, many = (cpu_seconds(cryptfate.fit_patches, _people(0, people=n)) for n in (30, 300))
    yield Measurement("a fit to the patches of 30 people", f"{few:.2f} s", "seconds", few < 5)
    yield Measurement("ten times the people", f"{many / few:.1f}×", "at most 10×", many < 10 * few)
    for name, study in STUDIES.items():
        fits = [cryptfate.fit_patches(_people(seed, **study)) for seed in range(TRIALS)]
        rate = study.get("rate", DRIVER) / 365.25
        yield coverage(f"the fission rate of {name}", fits, "fission_rate", rate, TARGET)
        rejected = np.mean([fit.goodness_of_fit.p_value < 0.05 for fit in fits])
        yield Measurement(f"{name}: the test of fit rejects", f"{rejected:.1%}")
    fits = [cryptfate.fit_patches(_steady(seed)) for seed in range(TRIALS)]
    fits = [SimpleNamespace(estimates=fit.with_equal_loss) for fit in fits]
    work = "the fission rate of a neutral mark that is lost as fast"
    yield coverage(work, fits, "fission_rate", NEUTRAL / 365.25, TARGET)


def _steady(seed, people=30):
    generator = np.random.default_rng(seed)
    ages = generator.uniform(40, 85, people)
    fissions = NEUTRAL * ages * generator.lognormal(-(LOG_SD**2) / 2, LOG_SD, people)
    sizes = generator.logseries(fissions / (1 + fissions), (100, people)).clip(1, 11)
    counts = {str(size): (sizes == size).sum(axis=0) for size in range(1, 12)}
    return pd.DataFrame({"age (years)": ages} | counts).rename(columns={"11": ">10"})


def _people(seed, rate=DRIVER, people=30, patches=(50, 200), largest=None, two_kinds=False):
    """A patch is founded at any age, and its size is then geometric."""
    generator, tables = np.random.default_rng(seed), []
    factors = generator.lognormal(-(LOG_SD**2) / 2, LOG_SD, people)
    if two_kinds:
        factors = generator.choice([2 / 11, 20 / 11], people)
    for person, factor in enumerate(factors):
        age, count = generator.uniform(40, 85), round(np.exp(generator.uniform(*np.log(patches))))
        chances = np.exp(-rate * factor * generator.uniform(0, age, count))
        sizes = generator.geometric(chances.clip(1e-12))
        sizes, counts = np.unique(sizes.clip(1, largest and largest + 1), return_counts=True)
        labels = [f">{largest}" if largest and size > largest else str(size) for size in sizes]
        tables += [(person, age, *each) for each in zip(labels, counts, strict=True)]
    return pd.DataFrame(tables, columns=["patient", "age (years)", "size", "count"])
