"""The tables of a scenario file that ask for a fit."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from cryptfate.api.options import options_of
from cryptfate.calibration.parameters import PER_DAY
from cryptfate.calibration.reading.headers.choices import check_column, check_names
from cryptfate.experiments import FITS, JOINT, Kind
from cryptfate.moran.checks import check_flag, check_number, read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import check_parameter, check_parameter_name
from cryptfate.moran.process import METHODS
from cryptfate.study.scenario import values
from cryptfate.study.scenario.values import Table, checked

_MAX_REFITS = 50


def _rate(name: str, value: object) -> float:
    return check_number(name, read_rate(name, value))


Columns = Annotated[dict[str, list[str]], BeforeValidator(check_column)]
Ignored = Annotated[list[str], checked(check_names)]
_RANGES = dict[str, Any]
# The type of a key: by its name, or else by the kind of its keyword.
_TYPES: dict[object, Any] = {
    **dict.fromkeys(("free", "separate"), values.Names),
    **dict.fromkeys(("bounds", "prior"), _RANGES),
    **dict.fromkeys(("observed", "low", "high", "eta", "u", "p_replace"), values.Chance),
    "column": Columns,
    "ignore": Ignored,
    "versus": Sequence[_RANGES],
    "seed": values.Seed,
    "max_steps": values.Steps,
    "start": values.Start,
    "during": values.During,
    "structure": values.OneStructure,
    **dict.fromkeys(PER_DAY, Annotated[float, checked(_rate)]),
    bool: Annotated[bool, checked(check_flag)],
    int: values.Count,
    float: values.Number,
    list: Sequence[values.Number],
    str: values.Text,
}


def _section(kind: Kind, without: Sequence[str] = ()) -> Any:
    """It has a key for each keyword of the verb. Only the first table may be required."""

    def keys() -> Iterator[tuple[str, Any]]:
        for option in options_of(kind.function):
            if option.name in JOINT.tables:
                yield option.name, (values.Names, ...)
            elif option.name in kind.tables[1:]:
                yield option.name, (values.Text | values.Names | None, None)
            elif option.name == kind.tables[0] and kind.needs_table:
                yield option.name, (values.Text, ...)
            elif option.name not in without:
                yield option.name, ((_TYPES.get(option.name) or _TYPES[option.kind]) | None, None)

    return create_model(kind.classes[2], __base__=Table, **dict(keys()))


_FitKeys: Any = _section(FITS["fit"], without=("method", "structure", "workers"))


class Fit(_FitKeys):
    """It can ask for several models, and more of them than the verb does."""

    methods: values.Names = ("exact",)  # plugins too
    structures: values.Structures = ("well-mixed",)
    update: values.OneUpdate = "birth-death"
    start: values.Start = "sc"
    runs: values.Runs | None = None
    check: values.Methods = ()
    sensitivity: values.Axes = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        is_built_in = set(self.methods) <= set(METHODS) and self.model in (None, "two-compartment")
        if self.check and (self.table or not is_built_in):
            raise InputError("check is for built-in methods fitted to observed; take it out.")
        for name, axis in self.sensitivity.items():
            if name in (*(self.free or ["eta_mut"]), *(self.prior or ())):
                raise InputError(f"{name} is fitted; give sensitivity a parameter that is held.")
            if values.count(axis) > _MAX_REFITS:
                raise InputError(f"sensitivity has too many {name}; keep to {_MAX_REFITS} values.")
            for value in values.spread(axis):
                check_parameter(check_parameter_name(name), value)
        return self


_SECTIONS = {verb: _section(kind) for verb, kind in FITS.items() if verb != "fit"}
_KEYS: dict[str, Any] = {verb: (each | None, None) for verb, each in _SECTIONS.items()}
OtherFits: Any = create_model("OtherFits", __base__=Table, **_KEYS)

FILE_KEYS = {verb: kind.tables for verb, kind in FITS.items()}
