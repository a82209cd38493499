"""Which values are fitted, for which groups and within what ranges, as the user gives them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from cryptfate.calibration.parameters import PER_DAY
from cryptfate.moran.checks import read_rate
from cryptfate.moran.errors import InputError

UNKNOWNS = ("free", "separate", "bounds", "prior")


@dataclass(frozen=True)
class Unknowns:
    """A `prior` is uniform between its ends, and frees its parameter."""

    free: list[str] = field(default_factory=list)
    separate: list[str] = field(default_factory=list)
    bounds: dict[str, Any] = field(default_factory=dict)
    prior: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        bounds, prior = (_ranges(key, options.get(key) or {}) for key in ("bounds", "prior"))
        for name in bounds.keys() & prior.keys():
            raise InputError(f"{name} has bounds and a prior, which sets them too; keep one.")
        free, separate = (_names(key, options.get(key) or ()) for key in ("free", "separate"))
        return cls(free, separate, bounds, prior)

    @property
    def fitted(self) -> list[str]:
        return list(dict.fromkeys([*self.free, *self.prior]))

    @property
    def named(self) -> list[str]:
        return list(dict.fromkeys([*self.fitted, *self.separate, *self.bounds]))

    def option_of(self, name: str) -> str:
        """The option that frees it."""
        return "prior" if name in self.prior else "free"

    def check(self, also_free: Collection[str] = ()) -> None:
        free = list(dict.fromkeys([*self.fitted, *also_free]))
        for option, names in (("separate", self.separate), ("bounds", self.bounds)):
            for name in names:
                if name not in free:
                    raise InputError(
                        f"{option} names {name!r}, which is not free; choose among those that "
                        f"are ({', '.join(free)}), or free it too."
                    )

    def varied(self, changes: Mapping[str, Any], lacking: Collection[str]) -> dict[str, Any]:
        """The options of a rival. What `changes` gives a value is held, unless they also free it.

        Bounds, priors and separate parameters carry over, but for the names that it is `lacking`.
        A value that is freed in place of a separate one is separate too.
        """
        kept = [name for name in self.free if name not in (*changes, *lacking)]
        free = _names("free", changes.get("free", kept))
        gone = ({*self.free, *changes, *lacking} - {*free}) | ({*changes} & {*self.prior})
        heirs = [name for name in free if name not in self.free] if gone & {*self.separate} else []
        return {
            "free": free,
            "separate": [name for name in self.separate if name not in gone] + heirs,
            "bounds": {name: ends for name, ends in self.bounds.items() if name not in gone},
            "prior": {name: ends for name, ends in self.prior.items() if name not in gone},
        }


def read_rivals(versus: object) -> dict[str, dict[str, Any]]:
    """The changes that make each other model, under those changes as they are typed."""
    listed = [versus] if isinstance(versus, Mapping) else versus
    if not isinstance(listed, list | tuple) or not all(
        isinstance(changes, Mapping) and changes for changes in listed
    ):
        raise InputError(
            f"versus = {versus!r} is not a list of changes to the model; give, say, "
            "[{'free': 'r_mut'}, {'n_sc': 5}]."
        )
    return {
        " ".join(f"{name}={_typed(value)}" for name, value in changes.items()): changes
        for changes in map(_dotted, listed)
    }


def _typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _ranges(option: str, given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(
            f"{option} = {given!r} names no parameter; give them as {{name: (lowest, highest)}}."
        )
    ranges = {}
    for name, ends in _dotted(given).items():
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError(
                f"{option} of {name} = {ends!r} is not a pair; give (lowest, highest)."
            )
        ranges[name] = [read_rate(name, end) if name in PER_DAY else end for end in ends]
    return ranges


def _dotted(given: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads the key during.eta as a table, which this undoes."""
    inner = given.get("during")
    if not isinstance(inner, Mapping) or "from" in inner:
        return dict(given)
    outer = {name: value for name, value in given.items() if name != "during"}
    return outer | {f"during.{name}": value for name, value in inner.items()}


def _names(option: str, given: object) -> list[str]:
    """Names from "a,b", or from a list of such texts."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"{option} = {given!r} is not a parameter's name, nor a list of names.")
    names = (name.strip().replace("-", "_") for text in texts for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))
