"""The models as a fit sees them: a group's values give the chances of its clones' sizes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from cryptfate.calibration.experiments.clones import dynamics
from cryptfate.calibration.experiments.clones.growth import Floats, Growth
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT, recorded_shares
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.plugins import ModelSettings, Plugin
from cryptfate.calibration.reading.clones.sizes import Scale
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_number, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import (
    PARAMETER_NAMES,
    Parameters,
)
from cryptfate.moran.process import Start

# Each of the mutant's parameters, and the wild type's that it is compared with.
COUNTERPARTS = {"r_mut": "r_wt", "r_dc_mut": "r_dc_wt", "u_mut": "u_wt", "eta_mut": "eta_wt"}
WILD = ("eta", "u", "r_dc")  # a mutant is like the wild type, so these are the wild type's
CRYPT_TISSUE = (*WILD, *(f"{n}_wt" for n in WILD), *(f"during.{n}" for n in (*WILD, "r")))

_Items = tuple[tuple[str, float], ...]


class CloneModel(ABC):
    """`values` are a group's: `n_sc`, and those that are fitted. `given` are the user's."""

    name: str
    given: dict[str, Any]
    usual_free: list[str]
    search_drop = 12.0
    # What can be fitted to the control as well, beside the stem cells, their rate and the lag.
    tissue_names: tuple[str, ...] = ()
    start: Start = "sc"

    def __init__(self) -> None:
        # Most steps of a search change only one group, or only the replacement rate or the lag.
        self._growth = lru_cache(256)(lambda items, mutant: self.growth(dict(items), mutant))
        self._chances = lru_cache(1024)(self._solve)

    def chances(self, values: Values, mutant: bool, table: CloneTable) -> Floats:
        return self._chances(
            tuple(values.items()), mutant, tuple(table.days), table.scale, table.bins
        )

    def _solve(
        self, items: _Items, mutant: bool, days: tuple[float, ...], scale: Scale, bins: int
    ) -> Floats:
        values = dict(items)
        rate, lag = values.pop("replacement_rate"), values.pop("lag")
        measurement = {name: values.pop(name) for name in MEASUREMENT if name in values}
        shares = recorded_shares(scale, int(values["n_sc"]), bins, **measurement)
        return self._growth(tuple(values.items()), mutant).bin_chances(days, shares, rate, lag)

    @abstractmethod
    def growth(self, values: Values, mutant: bool) -> Growth: ...

    @abstractmethod
    def fixation_probability(self, values: Values) -> float:
        """That of one mutant stem cell."""

    @abstractmethod
    def fittable(self, wanted: str = "") -> list[str]:
        """The names that can be free. One that is `wanted` of the wrong model is refused."""

    @abstractmethod
    def bounds(self, name: str) -> Bounds: ...

    @abstractmethod
    def neutral(self, name: str) -> float:
        """The control's value of a mutant's parameter."""

    @abstractmethod
    def check(self, name: str, value: object) -> float: ...

    def covers(self, values: Values, mutant: bool) -> bool:
        return True

    def is_slow(self, values: Values) -> bool:
        """Whether the control takes far longer to solve with each further stem cell."""
        return False

    def held(self, with_mutant: bool) -> Values:
        """The values in force where they are not fitted."""
        return self.given if with_mutant else {}


class _OwnParameters(CloneModel):
    """A control has each parameter at its default, and a mutant as it is given or fitted."""

    def __init__(
        self, name: str, declared: Mapping[str, tuple[float, Bounds]], given: Mapping[str, Any]
    ) -> None:
        super().__init__()
        self.name, self._declared = name, declared
        self._defaults = {own: default for own, (default, _) in declared.items()}
        for key in given.keys() - declared.keys():
            if key not in (*PARAMETER_NAMES, *CRYPT_TISSUE, "structure", "start", "during"):
                raise InputError(
                    f"Unknown parameter {key!r}. {suggest(key, [*declared, *PARAMETER_NAMES])}"
                )
            raise _needs_compartments(key, given[key])
        self.given = {own: self.check(own, value) for own, value in given.items()}
        self.usual_free = [own for own in declared if own not in given]

    def fittable(self, wanted: str = "") -> list[str]:
        if wanted in (*COUNTERPARTS, *CRYPT_TISSUE) and wanted not in self._declared:
            raise _needs_compartments("free", wanted)
        return list(self._declared)

    def bounds(self, name: str) -> Bounds:
        return self._declared[name][1]

    def check(self, name: str, value: object) -> float:
        return check_number(name, value, self.bounds(name).low, self.bounds(name).high)

    def neutral(self, name: str) -> float:
        return self._defaults[name]

    def _filled(self, values: Values, mutant: bool = True) -> Values:
        return self._defaults | (self.given if mutant else {}) | values


class OneRing(_OwnParameters):
    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__("one-ring", {"p_replace": (0.5, Bounds(0, 1))}, given)

    def growth(self, values: Values, mutant: bool) -> Growth:
        return dynamics.one_ring(int(values["n_sc"]), self._filled(values, mutant)["p_replace"])

    def marked(self, values: Values, mutant: bool, chance: float) -> Growth:
        p_replace = self._filled(values, mutant)["p_replace"]
        return dynamics.one_ring(int(values["n_sc"]), p_replace, chance)

    def conversion(self, values: Values, mutant: bool) -> float:
        p_replace = self._filled(values, mutant)["p_replace"]
        return dynamics.one_ring_conversion(int(values["n_sc"]), p_replace)

    def fixation_probability(self, values: Values) -> float:
        return dynamics.one_ring_fixation(int(values["n_sc"]), self._filled(values)["p_replace"])


class Plugged(_OwnParameters):
    def __init__(self, plugin: Plugin, given: Mapping[str, Any]) -> None:
        if not callable(getattr(plugin.model, "clone_sizes", None)) or plugin.simulated:
            raise InputError(
                f"model = {plugin.name!r} does not solve clone sizes; give one-ring, "
                "two-compartment, or a plugin that has clone_sizes and is not simulated."
            )
        declared = {own: (each[0], plugin.bounds(own)) for own, each in plugin.parameters.items()}
        super().__init__(plugin.name, declared, given)
        self.plugin = plugin

    def growth(self, values: Values, mutant: bool) -> Growth:
        return dynamics.PluginGrowth(self.plugin, self._filled(values, mutant))

    def fixation_probability(self, values: Values) -> float:
        settings = ModelSettings(
            structure=DEFAULT_SPATIAL,
            update="birth-death",
            start="sc",
            runs=1,
            seed=0,
            workers=1,
            max_steps=None,
        )
        crypt = Parameters(n_sc=int(values["n_sc"]), n_dc=int(values["n_sc"]))
        asked = {name: crypt.value(name) for name in PARAMETER_NAMES} | self._filled(values)
        return self.plugin.outcome(asked, settings, list(values)).fixation_probability or 0.0


def _needs_compartments(name: str, value: object) -> InputError:
    return InputError(
        f"{name} = {value!r} needs model 'two-compartment'; give that, or leave {name} out."
    )
