"""Each parameter once: its meaning, its unit, the values it can take, and where it is sought."""

import math
from dataclasses import dataclass, replace

from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.crypt.structures import PARAMETER_DEFAULTS
from cryptfate.moran.checks import check_number, check_whole, read_rate
from cryptfate.moran.injury import INJURY_NAMES, SHARED_NAMES
from cryptfate.moran.parameters import (
    CHANCES,
    DESCRIPTIONS,
    MAX_COMPARTMENT_SIZE,
    MAX_RATE,
    WHOLE_NUMBERS,
)
from cryptfate.moran.process import REPLACEMENT_RATES

DURING = "during."  # begins the name of a value during the injury
RATE, LAG, P_REPLACE, LABELLED = "replacement_rate", "lag", "p_replace", "labelled"
MUTATION, BACKGROUND = "mutation_rate", "background"
PREMARKED, RATE_SPREAD = "premarked", "rate_spread"
EVENNESS, ANGLE_ERROR = "cell_evenness", "angle_error"
FIXATION, CONVERSION, DRIFT = "fixation_probability", "mean_conversion_days", "drift_rate"
MATCHING_ETA, EFFECTIVE = "matching_eta", "effective_stem_cells"
UNCONSTRAINED = "unconstrained_fixation_probability"
SLOPE, PLATEAU, RATIO = "slope", "plateau", "ratio"
FISSION, LOSS, FISSION_RATIO = "fission_rate", "loss_rate", "fission_ratio"
PER_DAY = (RATE, FISSION, LOSS)  # which may be given with another unit, as 1.3/year is

# Each of these names the values of both genotypes. r is left out: it is the unit of the rates.
BOTH_GENOTYPES = [name for name in SHARED_NAMES if name != "r"]
OF_ANY_CRYPT = {*DESCRIPTIONS, *BOTH_GENOTYPES, *(DURING + name for name in INJURY_NAMES)}
WILD_TYPE_OF = {mutant: wild for wild, mutant in SHARED_NAMES.values()}


@dataclass(frozen=True)
class Parameter:
    """`search` is None where the range depends on the data, or on the crypt's other rates.

    `above_zero` says what a value above 0 means, if that is worth a test.
    """

    meaning: str
    unit: str = ""
    limits: tuple[float, float] = (0, math.inf)
    search: Bounds | None = None
    default: float | None = None
    is_whole: bool = False
    above_zero: str = ""

    def within(self, low: float, high: float) -> "Parameter":
        return replace(self, limits=(low, high))

    def check(self, name: str, value: object) -> float:
        if self.is_whole:
            return check_whole(name, value, int(self.limits[0]), int(self.limits[1]))
        return check_number(
            name, read_rate(name, value) if name in PER_DAY else value, *self.limits
        )


def _of_crypt(name: str) -> Parameter:
    usual = Parameter(DESCRIPTIONS[name].meaning, "", (0, MAX_RATE), None, PARAMETER_DEFAULTS[name])
    if name in WHOLE_NUMBERS:
        return replace(usual, limits=(1, MAX_COMPARTMENT_SIZE), is_whole=True)
    if name in CHANCES:
        above_zero = "dedifferentiation" if name in SHARED_NAMES["eta"] else ""
        return replace(usual, limits=(0, 1), search=Bounds(0, 1), above_zero=above_zero)
    return usual


def _of_both(name: str) -> Parameter:
    wild = _of_crypt(SHARED_NAMES[name][0])
    return replace(wild, meaning=wild.meaning.replace("wild-type ", ""))


def _during(parameter: Parameter) -> Parameter:
    meaning = f"{parameter.meaning} during the injury"
    above_zero = parameter.above_zero and f"{parameter.above_zero} during the injury"
    return replace(parameter, meaning=meaning, default=None, above_zero=above_zero)


_CRYPT = {n: _of_crypt(n) for n in DESCRIPTIONS} | {n: _of_both(n) for n in SHARED_NAMES}

PARAMETERS = {
    **_CRYPT,
    **{DURING + name: _during(_CRYPT[name]) for name in INJURY_NAMES},
    RATE: Parameter("replacements", "per stem cell and day", (0, REPLACEMENT_RATES[1])),
    LAG: Parameter("days before a clone grows"),
    P_REPLACE: Parameter("chance to win a contest, P_R", "", (0, 1), Bounds(0, 1), 0.5),
    LABELLED: Parameter("cells labelled in a crypt", "", (1e-12, MAX_COMPARTMENT_SIZE)),
    MUTATION: Parameter("marks", "per replacement", (1e-12, 0.1), Bounds(1e-12, 0.1, 1e-10)),
    BACKGROUND: Parameter("share whole from birth", "", (0, 1)),
    PREMARKED: Parameter(
        "share of labelled crypts that began whole", "", (0, 1), Bounds(0, 1, 0.02), 0
    ),
    RATE_SPREAD: Parameter("SD of log λ between crypts", "", (0, 2), Bounds(0, 2), 0),
    # Cells more even than this would make a comb of sizes, which fits any few clones at some N.
    EVENNESS: Parameter("how alike the cells' widths are", search=Bounds(0.2, 40, 2), default=10.0),
    ANGLE_ERROR: Parameter("error of an angle", "in degrees", search=Bounds(0, 20), default=3.0),
    FISSION: Parameter("fissions", "per crypt and day"),
    LOSS: Parameter("losses", "per crypt and day", default=0.0),
    # These follow from the values above, or from the data.
    FIXATION: Parameter("fixation probability", "of one mutant stem cell"),
    CONVERSION: Parameter("days from one cell to a whole crypt"),
    DRIFT: Parameter("λ/N²", "per day"),
    MATCHING_ETA: Parameter("η that matches the swaps", "in two compartments with u = ½", (0, 1)),
    EFFECTIVE: Parameter("cells that share the lasting lineage"),
    SLOPE: Parameter("share of crypts that turns whole", "in a year"),
    PLATEAU: Parameter("share of crypts that is partial"),
    RATIO: Parameter("slope over plateau", "per year"),
    FISSION_RATIO: Parameter("fission rate over the reference's"),
}


def meaning_of(name: str) -> str:
    """With its unit. It is empty for a plugin's own parameter."""
    parameter = PARAMETERS.get(name, Parameter(""))
    return f"{parameter.meaning} {parameter.unit}".strip()
