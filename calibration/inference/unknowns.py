"""Which values are fitted, for which groups and within what bounds, as the user gives them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.moran.errors import InputError

UNKNOWNS = ("free", "separate", "bounds", "prior")
MAX_JOINT_VALUES = 20
MAX_WHOLES = 100

Model = TypeVar("Model")


@dataclass(frozen=True)
class Unknowns:
    """A `prior` is uniform between its ends, and frees its parameter."""

    free: list[str]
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

    def check(self, also_free: Collection[str] = ()) -> None:
        free = list(dict.fromkeys([*self.fitted, *also_free]))
        for option, names in (("separate", self.separate), ("bounds", self.bounds)):
            for name in names:
                if name not in free:
                    raise InputError(
                        f"{option} names {name!r}, which is not free; choose among those that "
                        f"are ({', '.join(free)}), or free it too."
                    )

    def range_of(self, name: str, usual: Bounds, check: Callable[[object], float]) -> Bounds:
        """`check` vets an end that the user gave."""
        option = "prior" if name in self.prior else "bounds"
        if (ends := getattr(self, option).get(name)) is None:
            return usual
        try:
            low, high = map(check, ends)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
        if not low < high:
            fault = (
                f"{option} of {name} = {low:g} to {high:g} {'is' if name in self.prior else 'are'}"
            )
            raise InputError(f"{fault} empty; give the lower first.")
        return Bounds(low, high, None if name in self.prior else usual.scale)

    def wholes_of(self, name: str, usual: range, check: Callable[[object], float]) -> range:
        chosen = self.range_of(name, Bounds(usual[0], usual[-1]), check)
        if chosen.high - chosen.low >= MAX_WHOLES:
            raise InputError(
                f"{name} from {chosen.low:g} to {chosen.high:g} has more than {MAX_WHOLES} values, "
                "each of which takes a fit; give a narrower range."
            )
        return range(int(chosen.low), int(chosen.high) + 1)

    def varied(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The options of a rival. What `changes` gives a value is held, unless they also free it.

        Bounds, priors and separate parameters carry over where they still apply, and a value that
        is freed in place of a separate one is separate too.
        """
        free = _names("free", changes.get("free", [n for n in self.free if n not in changes]))
        gone = ({*self.free, *changes} - {*free}) | ({*changes} & {*self.prior})
        heirs = [name for name in free if name not in self.free] if gone & {*self.separate} else []
        return {
            "free": free,
            "separate": [name for name in self.separate if name not in gone] + heirs,
            "bounds": {name: ends for name, ends in self.bounds.items() if name not in gone},
            "prior": {name: ends for name, ends in self.prior.items() if name not in gone},
        }


def label_of(name: str, group: str | None) -> str:
    return name if group is None else f"{name}[{group}]"


def name_of(label: str) -> str:
    return label.partition("[")[0]


def check_joint(values: int) -> None:
    if values > MAX_JOINT_VALUES:
        raise InputError(
            f"{values} values would be fitted together, above the limit of {MAX_JOINT_VALUES}; "
            "make fewer parameters separate, or fit the groups apart."
        )


def rivals_of(vary: Callable[[Mapping[str, Any]], Model], versus: object) -> dict[str, Model]:
    """The other models, each under the changes that make it, as they are typed."""
    listed = [versus] if isinstance(versus, Mapping) else versus
    if not isinstance(listed, list | tuple) or not all(
        isinstance(changes, Mapping) and changes for changes in listed
    ):
        raise InputError(
            f"versus = {versus!r} is not a list of changes to the model; give, say, "
            "[{'free': 'r_mut'}, {'n_sc': 5}]."
        )
    rivals = {}
    for changes in map(dotted, listed):
        label = " ".join(f"{name}={_typed(value)}" for name, value in changes.items())
        try:
            rivals[label] = vary(changes)
        except InputError as error:
            raise InputError(f"versus {label}: {error}") from None
    return rivals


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
    for name, ends in dotted(given).items():
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError(
                f"{option} of {name} = {ends!r} is not a pair; give (lowest, highest)."
            )
        ranges[name] = list(ends)
    return ranges


def dotted(given: Mapping[str, Any]) -> dict[str, Any]:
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
