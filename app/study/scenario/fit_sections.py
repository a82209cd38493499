"""The tables of a scenario file that ask for a fit."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    model_validator,
)

from cryptfate.moran.checks import check_flag, check_number, read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import (
    check_parameter,
    check_parameter_name,
)
from cryptfate.moran.process import (
    METHODS,
)
from cryptfate.study.scenario.values import (
    Axes,
    Chance,
    Count,
    During,
    Methods,
    Names,
    Number,
    OneStructure,
    OneUpdate,
    ReplacementRate,
    Runs,
    Seed,
    Start,
    Steps,
    Structures,
    Table,
    Text,
    checked,
    count,
    spread,
)

_MAX_REFITS = 50


def _rate(name: str, value: object) -> float:
    return check_number(name, read_rate(name, value))


Flag = Annotated[bool, checked(check_flag)]


class _Inference(Table):
    """The keys that all fits have."""

    free: Names | None = None
    separate: Names | None = None
    bounds: dict[str, Any] | None = None
    prior: dict[str, Any] | None = None
    posterior: Flag | None = None
    bootstrap: Count | None = None
    versus: Sequence[dict[str, Any]] | None = None
    seed: Seed | None = None


class _Crypt(Table):
    """Values of both genotypes."""

    eta: Chance | None = None
    u: Chance | None = None
    r_dc: Number | None = None


class Fit(_Inference, _Crypt):
    table: Text | None = None
    observed: Chance | None = None
    low: Chance | None = None
    high: Chance | None = None
    standard_error: Number | None = None
    replacement_rate: ReplacementRate | None = None
    during: During | None = None
    swap: Number | None = None
    labelled: Number | None = None
    methods: Names = ("exact",)  # plugins too
    structures: Structures = ("well-mixed",)
    update: OneUpdate = "birth-death"
    start: Start = "sc"
    runs: Runs | None = None
    max_steps: Steps | None = None
    check: Methods = ()
    sensitivity: Axes = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.check and (self.table or not set(self.methods) <= set(METHODS)):
            raise InputError("check is for built-in methods fitted to observed; take it out.")
        for name, values in self.sensitivity.items():
            if name in (*(self.free or ["eta_mut"]), *(self.prior or ())):
                raise InputError(f"{name} is fitted; give sensitivity a parameter that is held.")
            if count(values) > _MAX_REFITS:
                raise InputError(f"sensitivity has too many {name}; keep to {_MAX_REFITS} values.")
            for value in spread(values):
                check_parameter(check_parameter_name(name), value)
        return self


class FitClones(_Inference, _Crypt):
    control: Text
    mutant: Text | Names | None = None
    reference: Text | None = None
    model: Text | None = None
    start: Start | None = None
    during: During | None = None
    structure: OneStructure | None = None
    hold_control: Flag | None = None
    replacement_rate: Annotated[float, checked(_rate)] | None = None
    lag: Number | None = None
    p_replace: Chance | None = None
    layout: Text | None = None
    days: Sequence[Number] | None = None
    unit: Text | None = None
    bins: Count | None = None
    scoring: Text | None = None


class FitAges(_Inference, _Crypt):
    table: Text
    mutation_rate: Chance | None = None
    replacement_rate: ReplacementRate | None = None
    p_replace: Chance | None = None
    background: Chance | None = None
    variation: Number | None = None
    per: Number | None = None
    age_unit: Text | None = None
    reference: Text | None = None
    model: Text | None = None
    structure: OneStructure | None = None


FILE_KEYS = {"fit": ("table",), "fit_ages": ("table",), "fit_clones": ("control", "mutant")}
