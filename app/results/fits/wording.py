"""How each parameter is put into words. A new parameter needs at most one entry here."""

from dataclasses import dataclass, replace

from cryptfate.calibration import parameters as names
from cryptfate.calibration.parameters import DURING, PARAMETERS, Parameter
from cryptfate.display import number
from cryptfate.moran.days import YEAR
from cryptfate.moran.outcome import digits_apart


@dataclass(frozen=True)
class Wording:
    """`noun` completes "the …". `claim` is a clause with a `{value}`.

    In `claim` and `unit`, `{time}` is "day" or "year" as suits the tissue; `days` is the power of
    days in the value as it was fitted, so -1 for a rate. In `claim`, `{mutant}` is "mutant" or
    "marked". A value without a claim is left to the table, and one that `is_minor` to the details.
    """

    noun: str
    claim: str = ""
    unit: str = ""
    days: int = 0
    factor: float = 1  # of the `unit`, beyond its time
    is_share: bool = False  # which a sentence gives in percent
    neutral: float | None = None
    is_minor: bool = False
    is_derived: bool = False  # from the fitted values, and not fitted itself

    def scale(self, time: str) -> float:
        """The factor from a value as it was fitted to its `unit`."""
        return self.factor * (YEAR**-self.days if time == "year" and self.days else 1)


def _of_genotypes(name: str, noun: str, claim: str, is_share: bool = False) -> dict[str, Wording]:
    whose = {f"{name}_mut": "{mutant} ", name: "", f"{name}_wt": "wild-type "}
    return {
        each: Wording(
            "wild-type " * each.endswith("_wt") + noun, f"a {kind}{claim}", is_share=is_share
        )
        for each, kind in whose.items()
    }


# In the order in which they are told.
WORDINGS = {
    names.P_REPLACE: Wording(
        "chance to win a contest",
        "a {mutant} stem cell wins {value} of its contests with a wild-type neighbour",
        is_share=True,
        neutral=0.5,
    ),
    **_of_genotypes(
        "eta",
        "dedifferentiation chance",
        "differentiated cell gives rise to a stem cell in {value} of its divisions",
        is_share=True,
    ),
    **_of_genotypes("r", "division rate", "stem cell divides at a relative rate of {value}"),
    **_of_genotypes(
        "u",
        "differentiation chance",
        "stem cell gives rise to a differentiated cell in {value} of its divisions",
        is_share=True,
    ),
    **_of_genotypes(
        "r_dc",
        "division rate of differentiated cells",
        "differentiated cell divides at a relative rate of {value}",
    ),
    **_of_genotypes("swap", "swap rate", "cell changes places at a relative rate of {value}"),
    names.FIXATION: Wording("fixation probability", is_share=True, is_derived=True),
    names.UNCONSTRAINED: Wording(
        "unconstrained fixation probability", is_share=True, is_derived=True
    ),
    names.MATCHING_ETA: Wording("matching η", is_derived=True),
    names.EFFECTIVE: Wording("number of effective stem cells", is_derived=True),
    "n_sc": Wording("number of stem cells", "a crypt has {value} stem cells"),
    "n_dc": Wording("number of differentiated cells", "a crypt has {value} differentiated cells"),
    names.RATE: Wording(
        "replacement rate", "a stem cell is replaced {value} times a {time}", "per {time}", days=-1
    ),
    names.PREMARKED: Wording(
        "share of premarked crypts",
        "{value} of the labelled crypts began whole",
        is_share=True,
    ),
    names.RATE_SPREAD: Wording(
        "rate spread", "the logarithm of the rate varies between crypts with an SD of {value}"
    ),
    names.DRIFT: Wording("drift rate", unit="per {time}", days=-1, is_derived=True),
    names.LAG: Wording("lag", unit="{time}s", days=1),
    names.MUTATION: Wording(
        "mutation rate", "a replacement marks a cell with a chance of {value}", "per replacement"
    ),
    names.CONVERSION: Wording(
        "time to take a crypt",
        "a clone that takes its crypt needs {value} {time}s on average",
        "{time}s",
        days=1,
        is_derived=True,
    ),
    names.FISSION: Wording(
        "fission rate", "marked crypts split at {value} a {time}", "% a {time}", -1, 100
    ),
    names.FISSION_RATIO: Wording("ratio of fission rates", neutral=1, is_derived=True),
    names.LOSS: Wording(
        "loss rate", "marked crypts are lost at {value} a {time}", "% a {time}", -1, 100
    ),
    names.LABELLED: Wording("number of cells labelled", unit="per crypt", is_minor=True),
    names.SLOPE: Wording(
        "slope of whole crypts",
        "another {value} of the crypts becomes wholly marked each year",
        "per year",
        is_share=True,
        is_minor=True,
    ),
    names.PLATEAU: Wording(
        "plateau of partial crypts",
        "partly marked crypts level off at {value}",
        is_share=True,
        is_minor=True,
    ),
    names.RATIO: Wording(
        "ratio of slope to plateau", unit="per year", is_minor=True, is_derived=True
    ),
    names.BACKGROUND: Wording("share of crypts marked from birth", is_share=True, is_minor=True),
    names.EVENNESS: Wording("evenness of the cells' widths", is_minor=True),
    names.ANGLE_ERROR: Wording("error of an angle", unit="degrees", is_minor=True),
}


def wording_of(name: str) -> Wording:
    """A value during an injury is worded as it is outside one. A plugin's own goes by its name."""
    name = name.removeprefix(DURING)
    if name in WORDINGS:
        return WORDINGS[name]
    known = PARAMETERS.get(name, Parameter(f"value of {name}"))
    return plainly(Wording(known.meaning, unit=known.unit))


def plainly(wording: Wording) -> Wording:
    """With a claim that suits any value."""
    noun = wording.noun.replace("{", "{{").replace("}", "}}")
    return replace(wording, claim=f"the {noun} is {{value}} {wording.unit}".strip())


def rank_of(name: str) -> int:
    """A name that is not listed is likely to be what was asked, so it comes first."""
    name = name.removeprefix(DURING)
    return [*WORDINGS].index(name) if name in WORDINGS else -1


def percent(share: float, digits: int = 2) -> str:
    """A share below 1 is never rounded up to 100%."""
    if share == 1:
        return "100%"
    return f"{number(100 * share, digits_apart(share, 1.0, digits))}%"
