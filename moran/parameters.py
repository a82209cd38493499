"""The model's parameters, validated."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self, TypedDict

from cryptfate.moran.checks import check_number, check_whole, suggest
from cryptfate.moran.errors import InputError

MAX_COMPARTMENT_SIZE = 1_000_000
# Within these two limits the chance of every possible step is a normal float.
MAX_RATE = 1e12
SMALLEST_NONZERO = 1e-50

SIZES = ("n_sc", "n_dc")
DIVISION_RATES = ("r_wt", "r_mut", "r_dc_wt", "r_dc_mut")
CHANCES = ("u_wt", "u_mut", "eta_wt", "eta_mut")
PARAMETER_NAMES = SIZES + DIVISION_RATES + CHANCES
# A structure whose cells lie in rows has these in place of the chances.
SWAP_RATES = ("swap_wt", "swap_mut")
ROW_NAMES = ("columns", *SWAP_RATES)
ALL_NAMES = PARAMETER_NAMES + ROW_NAMES
WHOLE_NUMBERS = (*SIZES, "columns")


class Description(NamedTuple):
    symbol: str
    meaning: str


DESCRIPTIONS = {
    "n_sc": Description("N_S", "number of stem cells"),
    "n_dc": Description("N_D", "number of differentiated cells"),
    "r_wt": Description("r₁", "division rate of a wild-type stem cell"),
    "r_mut": Description("r₂", "division rate of a mutant stem cell"),
    "r_dc_wt": Description("r̃₁", "division rate of a wild-type differentiated cell"),
    "r_dc_mut": Description("r̃₂", "division rate of a mutant differentiated cell"),
    "u_wt": Description("u₁", "wild-type differentiation chance"),
    "u_mut": Description("u₂", "mutant differentiation chance"),
    "eta_wt": Description("η₁", "wild-type dedifferentiation chance"),
    "eta_mut": Description("η₂", "mutant dedifferentiation chance"),
    "columns": Description("C", "cells in each row"),
    "swap_wt": Description("s₁", "swap rate of a wild-type cell"),
    "swap_mut": Description("s₂", "swap rate of a mutant cell"),
}


class ParameterValues(TypedDict, total=False):
    """The parameters as keyword arguments."""

    n_sc: int
    n_dc: int
    r_wt: float
    r_mut: float
    r_dc_wt: float | None
    r_dc_mut: float | None
    u_wt: float
    u_mut: float
    eta_wt: float
    eta_mut: float


class CryptValues(ParameterValues, total=False):
    """The same for any structure."""

    columns: int
    swap_wt: float
    swap_mut: float


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Sizes and rates of a crypt of stem cells (SC) and differentiated cells (DC).

    `r` is a division rate, `u` the chance that an SC's offspring is a DC, and `eta` the chance
    that a DC's offspring is an SC. A DC rate left at None follows that genotype's SC rate, also
    through `replace`.

    A compartment has 1 to 1,000,000 cells. A rate is at most 1e12, and a value that is not 0 is at
    least 1e-50.
    """

    # The structures and the update orders that these parameters describe.
    structures: ClassVar[tuple[str, ...]] = ("well-mixed", "complete", "two-ring")
    updates: ClassVar[tuple[str, ...]] = ("birth-death", "death-birth")

    n_sc: int = 10
    n_dc: int = 10
    r_wt: float = 1.0
    r_mut: float = 1.0
    r_dc_wt: float | None = None
    r_dc_mut: float | None = None
    u_wt: float = 0.5
    u_mut: float = 0.5
    eta_wt: float = 0.0
    eta_mut: float = 0.0

    def __post_init__(self) -> None:
        for name, value in self.to_dict().items():
            if value is not None or not name.startswith("r_dc"):
                object.__setattr__(self, name, check_parameter(name, value))

    @classmethod
    @cache
    def names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Like the constructor, but an unknown name is an `InputError` that offers the nearest."""
        names = cls.names()
        for name in values:
            if check_parameter_name(name, names) not in names:
                raise InputError(cls._about_unused(name))
        return cls(**values)

    @classmethod
    def _about_unused(cls, name: str) -> str:
        return f"{name} needs a structure with rows, and nothing here would use it; leave it out."

    def to_dict(self) -> dict[str, Any]:
        """The values as given, so that a DC rate that follows its SC rate is None."""
        return dict(vars(self))

    def replace(self, **changes: Any) -> Self:
        return self.from_dict(self.to_dict() | changes)

    def value(self, name: str) -> float:
        """The value in force: a DC rate that follows its SC rate is that rate."""
        given = getattr(self, name)
        return getattr(self, name.replace("_dc", "")) if given is None else given

    @property
    def cells(self) -> int:
        """The number of cells, which is also the number of steps in a generation."""
        return self.n_sc + self.n_dc

    @property
    def rows(self) -> int:
        """The number of rows, or 0 in a structure whose cells do not lie in rows."""
        return 0

    @property
    def stem_rows(self) -> int:
        """How many of the `rows`, from the base up, are of SCs."""
        return self.rows * self.n_sc // self.cells

    @property
    def renewal_rate(self) -> float:
        """The rate at which a wild-type SC's offspring replaces an SC, in the units of `r_wt`."""
        return self.r_wt * (1 - self.u_wt)


def check_parameter_name(name: str, offered: tuple[str, ...] = ALL_NAMES) -> str:
    if name not in ALL_NAMES:
        raise InputError(f"Unknown parameter {name!r}. {suggest(str(name), offered)}")
    return name


def check_parameter(name: str, value: object) -> float:
    """Return `value` if the parameter `name` can take it."""
    if name in WHOLE_NUMBERS:
        return check_whole(name, value, 1, MAX_COMPARTMENT_SIZE)
    number = check_number(name, value, 0, 1 if name in CHANCES else MAX_RATE)
    if 0 < number < SMALLEST_NONZERO:
        raise InputError(
            f"{name} = {value} is below the limit of {SMALLEST_NONZERO:g}; raise it, or give 0."
        )
    return number
