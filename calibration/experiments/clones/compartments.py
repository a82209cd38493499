"""The two-compartment model as a fit to clone sizes sees it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from cryptfate.calibration.experiments.clones import dynamics
from cryptfate.calibration.experiments.clones.growth import Growth
from cryptfate.calibration.experiments.clones.models import (
    COUNTERPARTS,
    CRYPT_TISSUE,
    WILD,
    CloneModel,
    OneRing,
    Plugged,
)
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.plugins import find_plugin
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury, check_during
from cryptfate.moran.parameters import (
    PARAMETER_NAMES,
    SIZES,
    SMALLEST_NONZERO,
    Parameters,
    check_parameter,
)
from cryptfate.moran.process import MORAN_STRUCTURES, NAMED_STARTS, Process

MAX_ADVANTAGE = 50  # the highest division rate tried, in wild-type rates


class TwoCompartment(CloneModel):
    """The mutant is like the wild type, and n_dc is n_sc, in all that `given` leaves open."""

    name = "two-compartment"
    search_drop = 4.0  # each further cell in both rings makes the chain four times as large
    tissue_names = CRYPT_TISSUE

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        given, self.usual_free = dict(options), ["eta_mut"]
        self.structure = check_choice(
            "structure", given.pop("structure", DEFAULT_SPATIAL), MORAN_STRUCTURES
        )
        self.start = check_choice("start", given.pop("start", "sc"), NAMED_STARTS)
        self.during = check_during(given.pop("during", None), bare=True)
        for name in [name for name in WILD if {name, f"{name}_wt"} <= given.keys()]:
            raise InputError(f"{name} sets both genotypes, but {name}_wt is given too; keep one.")
        Parameters.from_dict({n: v for n, v in given.items() if n not in CRYPT_TISSUE})
        self.given = {name: self.check(name, value) for name, value in given.items()}
        self.parameters = self._parameters(self.given)

    def inputs(self) -> dict[str, Any]:
        """What is given of it, beside the parameters."""
        inputs: dict[str, Any] = {"structure": self.structure}
        inputs |= {"start": self.start} if self.start != "sc" else {}
        return inputs | ({"during": [*map(str, self.during)]} if self.during else {})

    def check_fitted(self, fitted: Collection[str]) -> None:
        in_injury = [name for name in (*fitted, *self.given) if name.startswith("during.")]
        if in_injury and not self.during:
            raise InputError(f'{in_injury[0]} needs the days of the injury, as in during = "2:9".')
        check_during(None if in_injury else self.during)
        changed = [name for each in self.during for name, value in each.changes if value]
        named = [*fitted, *changed, *(name for name in self.given if self.given[name])]
        if self.start == "dc" and not {"eta", "eta_wt", "during.eta"} & {*named}:
            raise InputError(
                "Without dedifferentiation, a control clone from start 'dc' never has a stem cell; "
                "give eta, or add it to free."
            )

    def held(self, with_mutant: bool) -> Values:
        """Without a size that is fitted, or a rate that follows another."""
        return {
            name: value
            for name, value in self.parameters.to_dict().items()
            if value is not None
            and (name in self.given or name not in SIZES)
            and (with_mutant or name not in COUNTERPARTS)
        }

    def process(self, values: Values, mutant: bool = True) -> Process:
        """With injuries, its `replacement_rate` is a stand-in."""
        values = {"n_dc": values["n_sc"]} | self.given | values
        values = {name: value * (value >= SMALLEST_NONZERO) for name, value in values.items()}
        parameters = self._parameters(
            {n: values[n] for n in values if mutant or n not in COUNTERPARTS}
        )
        changes = {n.partition(".")[2]: values[n] for n in values if n.startswith("during.")}
        injuries = tuple(each.changing(changes) for each in self.during)
        injuries = injuries if mutant else tuple(map(_as_for_wild_type, injuries))
        return Process(
            parameters, self.structure, "birth-death", 1.0 if injuries else None, injuries
        )

    @staticmethod
    def _parameters(values: Values) -> Parameters:
        own = {f"{n}_wt" if n in WILD else n: value for n, value in values.items()}
        own = {name: value for name, value in own.items() if name in PARAMETER_NAMES}
        like = {name: own[wild] for name, wild in COUNTERPARTS.items() if wild in own}
        return Parameters.from_dict(like | own)

    def growth(self, values: Values, mutant: bool) -> Growth:
        return dynamics.two_compartment(self.process(values, mutant), self.start)

    def marked(self, values: Values, mutant: bool, chance: float) -> Growth:
        return dynamics.two_compartment(self.process(values, mutant), marking=chance)

    def conversion(self, values: Values, mutant: bool) -> float:
        return dynamics.two_compartment_conversion(self.process(values, mutant))

    def fixation_probability(self, values: Values) -> float:
        return dynamics.two_compartment_fixation(self.process(values).in_steps())

    def fittable(self, wanted: str = "") -> list[str]:
        return list(COUNTERPARTS)

    def bounds(self, name: str) -> Bounds:
        if not _of_crypt(name).startswith("r_"):
            return Bounds(0, 0.99 if name in ("u", "u_wt") else 1)  # at 1 there is no replacement
        rate = self.parameters.value(COUNTERPARTS.get(name, "r_wt")) or self.parameters.r_wt
        return Bounds(0, MAX_ADVANTAGE * rate, rate)

    def neutral(self, name: str) -> float:
        return self.parameters.value(COUNTERPARTS.get(name) or _of_crypt(name))

    def check(self, name: str, value: object) -> float:
        try:
            return check_parameter(_of_crypt(name), value)
        except InputError as error:
            raise InputError(str(error).replace(_of_crypt(name), name)) from None

    def covers(self, values: Values, mutant: bool) -> bool:
        return dynamics.can_solve(self.process(values, mutant), self.start)

    def is_slow(self, values: Values) -> bool:
        return not dynamics.is_one_ring(self.process(values, False), self.start)


def _of_crypt(name: str) -> str:
    """The crypt's parameter that has the same meaning."""
    bare = name.removeprefix("during.")
    return bare if bare in PARAMETER_NAMES else f"{bare}_wt"


def _as_for_wild_type(injury: Injury) -> Injury:
    """The control's labelled cells are wild type, whatever an injury does to a mutant."""
    wild = {name: value for name, value in injury.changes if name not in COUNTERPARTS}
    like = {name: wild[other] for name, other in COUNTERPARTS.items() if other in wild}
    return replace(injury, changes=tuple((wild | like).items()))


def choose_model(options: Mapping[str, Any]) -> CloneModel:
    """`options` has the model's name, and what is given of its structure and parameters."""
    given = dict(options)
    name = given.pop("model")
    if name == "one-ring":
        return OneRing(given)
    if name == TwoCompartment.name:
        return TwoCompartment(given)
    return Plugged(find_plugin(name, "model", ["one-ring", TwoCompartment.name]), given)
