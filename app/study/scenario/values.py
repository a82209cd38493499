"""The kinds of value in a scenario file. They go through the same checks as keywords do."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from cryptfate.crypt.structures import STRUCTURES
from cryptfate.moran.checks import check_choice, check_number, check_whole, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import check_during
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import (
    METHODS,
    SAMPLED_METHODS,
    UPDATES,
    Method,
    Structure,
    Update,
    check_replacement_rate,
    read_start,
    start_label,
)
from cryptfate.moran.simulation.sampling import MAX_RUNS, MAX_SEED, MAX_STEPS, PRECISIONS

MAX_POINTS = 1_000_000
_MAX_LABEL = 200
TOP_LEVEL_KEYS = ("title", "description", "format_version")


def tidy(number: float) -> float:
    """Without the rounding error of a range or a product: 0.3, not 0.30000000000000004."""
    return float(f"{number:.14g}")


def checked(check: Callable[..., Any], *limits: Any) -> BeforeValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(str(info.field_name).rstrip("_"), value, *limits)

    return BeforeValidator(validate)


def several(name: str, value: Any, check: Callable[..., Any], *limits: Any) -> list[Any]:
    """A list of checked values. One value stands for a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError(f"{name} is empty; give at least one value.")
    checked = [check(name, item, *limits) for item in items]
    if twice := repeated(checked):
        raise InputError(f"{name} has {twice[0]!r} twice; give each value once.")
    return checked


def repeated(items: Sequence[Any]) -> list[Any]:
    return [item for item, times in Counter(items).items() if times > 1]


def check_text(name: str, value: Any, longest: float = math.inf) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} = {value!r} is not text; put it in quotes.")
    if len(value) > longest:
        raise InputError(f"{name} has {len(value):,} characters; keep to {longest}.")
    if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\n\t" for c in value):
        raise InputError(f"{name} = {value!r} has a control character; write a backslash as \\\\.")
    return value.strip()


def misplaced(key: str) -> InputError:
    return InputError(f"{key} does not belong here; put it above the first table.")


def check_start_label(name: str, value: Any) -> str:
    return start_label(read_start(value))


def _during(name: str, value: Any) -> tuple[str, ...]:
    return tuple(map(str, check_during(value, bare=True)))


def _runs(name: str, value: Any) -> int | dict[str, int]:
    if not isinstance(value, dict):
        return check_whole(name, value, 1, MAX_RUNS)
    return {
        check_choice("a method in runs", method, SAMPLED_METHODS): check_whole(
            f"{name}.{method}", runs, 1, MAX_RUNS
        )
        for method, runs in value.items()
    }


def check_factor(name: str, value: Any) -> str | float:
    if not isinstance(value, str):
        return check_number(name, value)
    if not re.fullmatch(r"[^\W\d]\w{0,39}", value):
        raise InputError(f'{value!r} is not a name; list each factor apart, as ["alpha", "r"].')
    return value


Number = Annotated[float, checked(check_number)]
Chance = Annotated[float, checked(check_number, 0, 1)]
Seed = Annotated[int, checked(check_whole, 0, MAX_SEED)]
Count = Annotated[int, checked(check_whole, 1, MAX_RUNS)]
Steps = Annotated[int, checked(check_whole, 1, MAX_STEPS)]
Precision = Annotated[float, checked(check_number, *PRECISIONS)]
Runs = Annotated[int | dict[str, int], checked(_runs)]
Label = Annotated[str, checked(check_text, _MAX_LABEL)]
Text = Annotated[str, checked(check_text)]
Start = Annotated[str, checked(check_start_label)]
During = Annotated[Sequence[str], checked(_during)]
ReplacementRate = Annotated[float, checked(check_replacement_rate)]
OneMethod = Annotated[Method, checked(check_choice, METHODS)]
OneStructure = Annotated[Structure, checked(check_choice, STRUCTURES)]
OneUpdate = Annotated[Update, checked(check_choice, UPDATES)]
Methods = Annotated[Sequence[Method], checked(several, check_choice, METHODS)]
Structures = Annotated[Sequence[Structure], checked(several, check_choice, STRUCTURES)]
Updates = Annotated[Sequence[Update], checked(several, check_choice, UPDATES)]
Names = Annotated[Sequence[str], checked(several, check_text)]


class Table(BaseModel):
    """A TOML table. An unknown key is refused, with the nearest valid one."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") != "allow":
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key in ALL_NAMES:
                    raise InputError(f"{key} is a parameter; put it under [parameters].")
                if key not in valid and key in TOP_LEVEL_KEYS:
                    raise misplaced(key)
                if key not in valid:
                    hint = suggest(str(key), valid) if valid else "This table takes no keys."
                    raise InputError(f"Unknown key {key!r}. {hint}")
        return table

    def given(self) -> dict[str, Any]:
        """The keys that the file sets."""
        named = self.model_fields_set
        return {name: value for name, value in self if name in named and value is not None}


class Range(Table):
    from_: Number = Field(alias="from")
    to: Number
    points: Annotated[int, checked(check_whole, 2, MAX_POINTS)]
    scale: Annotated[Literal["linear", "log"], checked(check_choice, ("linear", "log"))] = "linear"

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.scale == "log" and 0 in (self.from_, self.to):
            raise InputError("A range on a log scale cannot reach 0; give a small value instead.")
        if abs(self.to - self.from_) <= 1e-12 * self.points * max(self.from_, self.to):
            raise InputError(f"from = {self.from_} and to = {self.to} leave no room; widen them.")
        return self


Values = Range | Sequence[float]


def count(values: Values) -> int:
    return values.points if isinstance(values, Range) else len(values)


def spread(values: Values) -> tuple[float, ...]:
    """The numbers that a list or a range stands for."""
    if not isinstance(values, Range):
        return tuple(values)
    first, last = values.from_, values.to
    shares = [step / (values.points - 1) for step in range(values.points)]
    if values.scale == "log":
        return tuple(tidy(first ** (1 - share) * last**share) for share in shares)
    return tuple(tidy(first * (1 - share) + last * share) for share in shares)


def check_values(name: str, value: Any) -> Values:
    if isinstance(value, dict):
        return Range.model_validate(value)
    is_rate = name == "replacement_rate"
    return several(name, value, check_replacement_rate if is_rate else check_number)


def each(check: Callable[[str, Any], Any]) -> AfterValidator:
    return AfterValidator(lambda table: {name: check(name, item) for name, item in flat(table)})


def flat(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads the name `during.eta` as a table within the table."""
    for name, item in table.items():
        if name == "during" and isinstance(item, dict) and not {"from", "product"} & item.keys():
            yield from ((f"during.{inner}", value) for inner, value in item.items())
        elif name == "during" and isinstance(item, str):
            raise InputError("during belongs in the section that asks, such as [fixation].")
        else:
            yield name, item


Axes = Annotated[dict[str, Any], each(check_values)]


class Timed(Table):
    """A section that can be asked in days."""

    replacement_rate: ReplacementRate | None = None
    during: During = ()
