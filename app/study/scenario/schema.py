"""The tables and keys of a scenario file."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import check_replacement_rate
from cryptfate.study.scenario import values
from cryptfate.study.scenario.fit_sections import FILE_KEYS, Fit, OtherFits
from cryptfate.study.scenario.values import Table, Timed, checked

FORMAT_VERSION = 1


class Link(Table):
    """A parameter that is the product of numbers, other parameters and free names."""

    product: Sequence[Annotated[str | float, checked(values.check_factor)]] = Field(min_length=1)


def _times(name: str, value: Any) -> float | tuple[float, ...]:
    """One number stands for evenly spaced times up to it, as in Python."""
    if isinstance(value, dict | list):
        return values.spread(values.check_values(name, value))
    return check_number(name, value)


def _setting(name: str, value: Any) -> Link | float:
    if name == "replacement_rate" and isinstance(value, str):
        return check_replacement_rate(name, value)
    if isinstance(value, dict):
        return Link.model_validate(value)
    if isinstance(value, list):
        raise InputError(f"{name} = {value} has several values; put it under [sweep].")
    if isinstance(value, str) and name in values.TOP_LEVEL_KEYS:
        raise values.misplaced(name)
    if isinstance(value, str) and re.search(r"[a-z]", value):
        raise InputError(
            f"{name} = {value!r} is not a number; give one, or link it to others, as "
            '{ product = ["alpha", "r"] }.'
        )
    check_number(name, value)
    return value


Settings = Annotated[dict[str, Any], values.each(_setting)]
Times = Annotated[Any, checked(_times)]


class Series(Table):
    """A label, and the parameters that set this curve apart."""

    model_config = ConfigDict(extra="allow")
    label: values.Label = ""

    @model_validator(mode="before")
    @classmethod
    def _settings(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if wrong := [key for key in ("name", "title") if isinstance(table.get(key), str)]:
            raise InputError(f"Unknown key {wrong[0]!r}. Did you mean 'label'?")
        return {k: item if k == "label" else _setting(k, item) for k, item in values.flat(table)}


class Fixation(Timed):
    methods: values.Methods = ("exact",)
    structures: values.Structures = ("well-mixed",)
    updates: values.Updates = ("birth-death",)
    starts: Annotated[Sequence[str], checked(values.several, values.check_start_label)] = ("sc",)
    runs: values.Runs | None = None
    precision: values.Precision | None = None
    seed: values.Seed | None = None
    max_steps: values.Steps | None = None


class Phase(Table):
    pass


class PhaseBoundary(Table):
    vary: Annotated[str, checked(check_choice, PARAMETER_NAMES[2:])] = "r_mut"


class Compare(Timed):
    structure: values.OneStructure | None = None
    update: values.OneUpdate | None = None
    start: values.Start | None = None
    runs: values.Count | None = None
    precision: values.Precision | None = None
    seed: values.Seed | None = None
    max_steps: values.Steps | None = None


class Replicator(Table):
    generations: Times
    start: values.Start | None = None


class TimeCourse(Timed):
    generations: Times = None
    days: Times = None
    start: values.Start | None = None
    method: values.OneMethod | None = None
    structure: values.OneStructure | None = None
    update: values.OneUpdate | None = None
    trajectories: Annotated[int, checked(check_whole)] | None = None
    runs: values.Count | None = None
    seed: values.Seed | None = None

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if self.generations is None and self.days is None:
            raise InputError("The key 'generations' is missing; add it, or 'days'.")
        return self


class WaitingTime(Table):
    mutation_rate: values.Number
    generations: Times
    method: values.OneMethod | None = None
    structure: values.OneStructure | None = None
    update: values.OneUpdate | None = None


class History(Timed):
    structure: values.OneStructure = DEFAULT_SPATIAL
    update: values.OneUpdate = "birth-death"
    start: values.Start = "sc"
    seed: values.Seed | None = None


class Panel(Table):
    """A grid of points, and what to ask at each."""

    title: values.Label = ""
    parameters: Settings = Field(default_factory=dict)
    sweep: values.Axes = Field(default_factory=dict)
    series: Sequence[Series] = ()
    fixation: Fixation | None = None
    phase: Phase | None = None
    phase_boundary: PhaseBoundary | None = None

    def sections(self, names: Sequence[str]) -> dict[str, Table]:
        """Those of these sections that it has."""
        return {name: table for name in names if (table := getattr(self, name)) is not None}


class Document(Panel, OtherFits):
    """A whole file."""

    format_version: Annotated[int, checked(check_whole, 1)] = FORMAT_VERSION
    description: values.Text = ""
    seed: values.Seed | None = None
    panels: Sequence[Panel] = ()
    fit: Fit | None = None
    compare: Compare | None = None
    time_course: TimeCourse | None = None
    replicator: Replicator | None = None
    waiting_time: WaitingTime | None = None
    history: History | None = None


SWEPT_SECTIONS = ("fixation", "phase", "phase_boundary")
SINGLE_SECTIONS = (
    *FILE_KEYS,
    "compare",
    "time_course",
    "replicator",
    "waiting_time",
    "history",
)
