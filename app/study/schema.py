"""The tables and keys of a scenario file. Values go through the same checks as keywords do."""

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

from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_choice, check_number, check_whole, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import check_during
from cryptfate.moran.parameters import (
    MAX_COMPARTMENT_SIZE,
    PARAMETER_NAMES,
    Parameters,
    check_parameter,
    check_parameter_name,
)
from cryptfate.moran.process import (
    METHODS,
    REPLACEMENT_RATES,
    SAMPLED_METHODS,
    STRUCTURES,
    UPDATES,
    Method,
    Structure,
    Update,
    check_start,
    start_label,
)
from cryptfate.moran.sampling import MAX_RUNS, MAX_SEED, MAX_STEPS

FORMAT_VERSION = 1
MAX_POINTS = 1_000_000
_MAX_LABEL = 200
_MAX_REFITS = 50
_TOP_LEVEL_KEYS = ("title", "description", "format_version")
_ROOMY = Parameters(n_sc=MAX_COMPARTMENT_SIZE, n_dc=MAX_COMPARTMENT_SIZE)


def tidy(number: float) -> float:
    """Without the rounding error of a range or a product: 0.3, not 0.30000000000000004."""
    return float(f"{number:.14g}")


def _checked(check: Callable[..., Any], *limits: Any) -> BeforeValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(str(info.field_name).rstrip("_"), value, *limits)

    return BeforeValidator(validate)


def _several(name: str, value: Any, check: Callable[..., Any], *limits: Any) -> list[Any]:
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


def _text(name: str, value: Any, longest: float = math.inf) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} = {value!r} is not text; put it in quotes.")
    if len(value) > longest:
        raise InputError(f"{name} has {len(value):,} characters; keep to {longest}.")
    if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\n\t" for c in value):
        raise InputError(f"{name} = {value!r} has a control character; write a backslash as \\\\.")
    return value.strip()


def _misplaced(key: str) -> InputError:
    return InputError(f"{key} does not belong here; put it above the first table.")


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} = {value!r} is neither true nor false; give one, without quotes.")
    return value


def _start(name: str, value: Any) -> str:
    return start_label(check_start(value, _ROOMY))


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


def _factor(name: str, value: Any) -> str | float:
    if not isinstance(value, str):
        return check_number(name, value)
    if not re.fullmatch(r"[^\W\d]\w{0,39}", value):
        raise InputError(f'{value!r} is not a name; list each factor apart, as ["alpha", "r"].')
    return value


Number = Annotated[float, _checked(check_number)]
Chance = Annotated[float, _checked(check_number, 0, 1)]
Seed = Annotated[int, _checked(check_whole, 0, MAX_SEED)]
Count = Annotated[int, _checked(check_whole, 1, MAX_RUNS)]
Steps = Annotated[int, _checked(check_whole, 1, MAX_STEPS)]
Runs = Annotated[int | dict[str, int], _checked(_runs)]
Label = Annotated[str, _checked(_text, _MAX_LABEL)]
Text = Annotated[str, _checked(_text)]
Start = Annotated[str, _checked(_start)]
During = Annotated[Sequence[str], _checked(_during)]
ReplacementRate = Annotated[float, _checked(check_number, *REPLACEMENT_RATES)]
OneMethod = Annotated[Method, _checked(check_choice, METHODS)]
OneStructure = Annotated[Structure, _checked(check_choice, STRUCTURES)]
OneUpdate = Annotated[Update, _checked(check_choice, UPDATES)]
Methods = Annotated[Sequence[Method], _checked(_several, check_choice, METHODS)]
Structures = Annotated[Sequence[Structure], _checked(_several, check_choice, STRUCTURES)]
Names = Annotated[Sequence[str], _checked(_several, _text)]


class Table(BaseModel):
    """A TOML table. An unknown key is refused, with the nearest valid one."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") != "allow":
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key in PARAMETER_NAMES:
                    raise InputError(f"{key} is a parameter; put it under [parameters].")
                if key not in valid and key in _TOP_LEVEL_KEYS:
                    raise _misplaced(key)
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
    points: Annotated[int, _checked(check_whole, 2, MAX_POINTS)]
    scale: Annotated[Literal["linear", "log"], _checked(check_choice, ("linear", "log"))] = "linear"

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


class Link(Table):
    """A parameter that is the product of numbers, other parameters and free names."""

    product: Sequence[Annotated[str | float, _checked(_factor)]] = Field(min_length=1)


def _values(name: str, value: Any) -> Values:
    if isinstance(value, dict):
        return Range.model_validate(value)
    return _several(name, value, check_number)


def _times(name: str, value: Any) -> float | tuple[float, ...]:
    """One number stands for evenly spaced times up to it, as in Python."""
    if isinstance(value, dict | list):
        return spread(_values(name, value))
    return check_number(name, value)


def _setting(name: str, value: Any) -> Link | float:
    if isinstance(value, dict):
        return Link.model_validate(value)
    if isinstance(value, list):
        raise InputError(f"{name} = {value} has several values; put it under [sweep].")
    if isinstance(value, str) and name in _TOP_LEVEL_KEYS:
        raise _misplaced(name)
    if isinstance(value, str) and re.search(r"[a-z]", value):
        raise InputError(
            f"{name} = {value!r} is not a number; give one, or link it to others, as "
            '{ product = ["alpha", "r"] }.'
        )
    check_number(name, value)
    return value


def _each(check: Callable[[str, Any], Any]) -> AfterValidator:
    return AfterValidator(lambda table: {name: check(name, item) for name, item in _flat(table)})


def _flat(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads the name `during.eta` as a table within the table."""
    for name, item in table.items():
        if name == "during" and isinstance(item, dict) and not {"from", "product"} & item.keys():
            yield from ((f"during.{inner}", value) for inner, value in item.items())
        elif name == "during" and isinstance(item, str):
            raise InputError("during belongs in the section that asks, such as [fixation].")
        else:
            yield name, item


Settings = Annotated[dict[str, Any], _each(_setting)]
Axes = Annotated[dict[str, Any], _each(_values)]
Times = Annotated[Any, _checked(_times)]


class Series(Table):
    """A label, and the parameters that set this curve apart."""

    model_config = ConfigDict(extra="allow")
    label: Label = ""

    @model_validator(mode="before")
    @classmethod
    def _settings(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        label = {"label": table["label"]} if "label" in table else {}
        if wrong := [key for key in ("name", "title") if isinstance(table.get(key), str)]:
            raise InputError(f"Unknown key {wrong[0]!r}. Did you mean 'label'?")
        return label | {key: _setting(key, item) for key, item in _flat(table) if key != "label"}


class Timed(Table):
    """A section that can be asked in days."""

    replacement_rate: ReplacementRate | None = None
    during: During = ()


class Fixation(Timed):
    methods: Methods = ("exact",)
    structures: Structures = ("well-mixed",)
    updates: Annotated[Sequence[Update], _checked(_several, check_choice, UPDATES)] = (UPDATES[0],)
    starts: Annotated[Sequence[str], _checked(_several, _start)] = ("sc",)
    runs: Runs | None = None
    seed: Seed | None = None
    max_steps: Steps | None = None


class Phase(Table):
    pass


class PhaseBoundary(Table):
    vary: Annotated[str, _checked(check_choice, PARAMETER_NAMES[2:])] = "r_mut"


class Compare(Timed):
    update: OneUpdate | None = None
    runs: Count | None = None
    seed: Seed | None = None
    max_steps: Steps | None = None


class Replicator(Table):
    generations: Times
    start: Start | None = None


class TimeCourse(Timed):
    generations: Times = None
    days: Times = None
    start: Start | None = None
    method: OneMethod | None = None
    structure: OneStructure | None = None
    update: OneUpdate | None = None
    trajectories: Annotated[int, _checked(check_whole)] | None = None
    runs: Count | None = None
    seed: Seed | None = None

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if self.generations is None and self.days is None:
            raise InputError("The key 'generations' is missing; add it, or 'days'.")
        return self


class WaitingTime(Table):
    mutation_rate: Number
    generations: Times
    method: OneMethod | None = None
    structure: OneStructure | None = None
    update: OneUpdate | None = None


class Fit(Table):
    table: Text | None = None
    observed: Chance | None = None
    low: Chance | None = None
    high: Chance | None = None
    standard_error: Number | None = None
    free: Names | None = None
    separate: Names | None = None
    bounds: dict[str, Any] | None = None
    bootstrap: Count | None = None
    versus: Sequence[dict[str, Any]] | None = None
    methods: Names = ("exact",)  # plugins too
    structures: Structures = ("well-mixed",)
    update: OneUpdate = "birth-death"
    start: Start = "sc"
    runs: Runs | None = None
    seed: Seed | None = None
    max_steps: Steps | None = None
    check: Methods = ()
    sensitivity: Axes = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.check and (self.table or not set(self.methods) <= set(METHODS)):
            raise InputError("check is for built-in methods fitted to observed; take it out.")
        for name, values in self.sensitivity.items():
            if name in (self.free or ["eta_mut"]):
                raise InputError(f"{name} is fitted; give sensitivity a parameter that is held.")
            if count(values) > _MAX_REFITS:
                raise InputError(f"sensitivity has too many {name}; keep to {_MAX_REFITS} values.")
            for value in spread(values):
                check_parameter(check_parameter_name(name), value)
        return self


class FitClones(Table):
    control: Text
    mutant: Text | Names | None = None
    reference: Text | None = None
    separate: Names | None = None
    model: Text | None = None
    free: Names | None = None
    bounds: dict[str, Any] | None = None
    versus: Sequence[dict[str, Any]] | None = None
    structure: OneStructure | None = None
    hold_control: Annotated[bool, _checked(_flag)] | None = None
    replacement_rate: Number | None = None
    lag: Number | None = None
    p_replace: Chance | None = None
    layout: Text | None = None
    days: Sequence[Number] | None = None
    unit: Text | None = None
    bins: Count | None = None
    bootstrap: Count | None = None
    seed: Seed | None = None


class History(Timed):
    structure: OneStructure = DEFAULT_SPATIAL
    update: OneUpdate = "birth-death"
    start: Start = "sc"
    seed: Seed | None = None


class Panel(Table):
    """A grid of points, and what to ask at each."""

    title: Label = ""
    parameters: Settings = Field(default_factory=dict)
    sweep: Axes = Field(default_factory=dict)
    series: Sequence[Series] = ()
    fixation: Fixation | None = None
    phase: Phase | None = None
    phase_boundary: PhaseBoundary | None = None


class Document(Panel):
    """A whole file."""

    format_version: Annotated[int, _checked(check_whole, 1)] = FORMAT_VERSION
    description: Text = ""
    seed: Seed | None = None
    panels: Sequence[Panel] = ()
    fit: Fit | None = None
    fit_clones: FitClones | None = None
    compare: Compare | None = None
    time_course: TimeCourse | None = None
    replicator: Replicator | None = None
    waiting_time: WaitingTime | None = None
    history: History | None = None


SWEPT_SECTIONS = ("fixation", "phase", "phase_boundary")
SINGLE_SECTIONS = (
    "fit",
    "fit_clones",
    "compare",
    "time_course",
    "replicator",
    "waiting_time",
    "history",
)
FILE_KEYS = {"fit": ("table",), "fit_clones": ("control", "mutant")}
