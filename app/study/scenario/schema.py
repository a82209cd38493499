"""The tables and keys of a scenario file."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_choice, check_flag, check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import check_replacement_rate
from cryptfate.study.scenario import values
from cryptfate.study.scenario.fit_sections import FILE_KEYS, Columns, Fit, Ignored, OtherFits
from cryptfate.study.scenario.values import Table, Timed, checked

FORMAT_VERSION = 1
_LISTS = ("methods", "structures", "updates", "starts")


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


class Predicting(Timed):
    """A section whose crypt can be that of a saved fit, or of one ring."""

    fit: values.Text | None = None
    group: values.Label | None = None
    p_replace: values.Chance | None = None


class Fixation(Predicting):
    methods: values.Methods = ("exact",)
    structures: values.Structures = ("well-mixed",)
    updates: values.Updates = ("birth-death",)
    starts: Annotated[Sequence[str], checked(values.several, values.check_start_label)] = ("sc",)
    runs: values.Runs | None = None
    precision: values.Precision | None = None
    seed: values.Seed | None = None
    max_steps: values.Steps | None = None
    sensitivity: Annotated[bool, checked(check_flag)] = False

    @property
    def asked_once(self) -> list[str]:
        """The keys with which it is one question for the verb, and no grid of points."""
        names = [name for name in ("fit", "group", "p_replace") if name in self.given()]
        return names + ["sensitivity"] * self.sensitivity

    def as_one_question(self) -> dict[str, Any]:
        """Its lists as the keywords of the verb."""
        lists = {name: v for name, v in self.given().items() if name in _LISTS}
        for name in (name for name, items in lists.items() if items[1:]):
            raise InputError(f"With {self.asked_once[0]}, {name} takes one value; keep one.")
        return {name.removesuffix("s"): items[0] for name, items in lists.items()}


class Phase(Table):
    pass


class PhaseBoundary(Table):
    vary: Annotated[str, checked(check_choice, PARAMETER_NAMES[2:])] = "r_mut"


class Compare(Predicting):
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


class TimeCourse(Predicting):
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
    generations: Times = None
    days: Times = None
    years: Times = None
    replacement_rate: values.ReplacementRate | None = None
    method: values.OneMethod | None = None
    structure: values.OneStructure | None = None
    update: values.OneUpdate | None = None


class Progression(Table):
    """It follows the sweep and the series, and may ask for several structures."""

    table: values.Text
    years: Times = None
    crypts: values.Number | None = None
    replacement_rate: values.ReplacementRate | None = None
    fit: values.Text | None = None
    group: values.Text | None = None
    structure: values.Structures | None = None
    update: values.OneUpdate | None = None
    column: Columns | None = None
    ignore: Ignored | None = None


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
    progression: Progression | None = None
    history: History | None = None

    @model_validator(mode="after")
    def _asks_once_or_sweeps(self) -> Self:
        has_points = self.sweep or self.series or self.panels
        for table in (self.fixation, *(panel.fixation for panel in self.panels)):
            if table and table.asked_once and has_points:
                raise InputError(
                    f"[fixation]: {table.asked_once[0]} asks about one crypt, and so goes with no "
                    "sweep, series or panels; put those in a scenario of their own."
                )
        return self

    def single_sections(self) -> dict[str, Table]:
        """Those that are asked once, of their verb."""
        is_once = bool(self.fixation and self.fixation.asked_once)
        return self.sections((*SINGLE_SECTIONS, *["fixation"] * is_once))


SWEPT_SECTIONS = ("fixation", "phase", "phase_boundary")
SINGLE_SECTIONS = (
    *FILE_KEYS,
    "compare",
    "time_course",
    "replicator",
    "waiting_time",
    "progression",
    "history",
)
# The keys that name data files, by section.
DATA_KEYS = FILE_KEYS | {"progression": ("table", "fit")}
