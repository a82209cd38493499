"""A model to be fitted to clone sizes, as the user describes it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from cryptfate.calibration.experiments.clones.compartments import TwoCompartment, choose_model
from cryptfate.calibration.experiments.clones.dynamics import MAX_STEM_CELLS, MIN_STEM_CELLS
from cryptfate.calibration.experiments.clones.models import CloneModel
from cryptfate.calibration.experiments.clones.problem import TIMING, TISSUE, Clones, Group
from cryptfate.calibration.experiments.clones.scoring import (
    MEASUREMENT,
    SCORINGS,
    for_fitting,
    measurement_of,
)
from cryptfate.calibration.experiments.clones.simulated import fastest_rate
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Landscape
from cryptfate.calibration.inference.unknowns import (
    UNKNOWNS,
    Unknowns,
    check_joint,
    label_of,
    name_of,
)
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.moran.checks import check_choice, check_number, check_whole, read_rate
from cryptfate.moran.errors import InputError

STEM_CELLS_TRIED = range(MIN_STEM_CELLS, 31)

_SHARED = (*TISSUE, *UNKNOWNS[1:], "scoring")  # the options of every model

check_size = partial(check_whole, "n_sc", low=MIN_STEM_CELLS, high=MAX_STEM_CELLS)


@dataclass(frozen=True, kw_only=True)
class Question:
    """The tissue's usual values are fitted unless they are `held`, and so are those in `tissue`.

    The others that are free are a mutant's.
    """

    model: CloneModel
    unknowns: Unknowns
    held: Values
    tissue: list[str]
    options: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)  # from the question that it rivals

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` are those that the user gave, with the model's name."""
        options = {name: value for name, value in options.items() if value is not None}
        if isinstance(rate := options.get("replacement_rate"), str):
            options["replacement_rate"] = read_rate("replacement_rate", rate)
        held = {name: check_number(name, options[name]) for name in TIMING if name in options}
        if "n_sc" in options:
            held["n_sc"] = check_size(options["n_sc"])
        check_choice("scoring", options.get("scoring", SCORINGS[0]), SCORINGS)
        model = choose_model({n: v for n, v in options.items() if n not in (*_SHARED, "free")})
        unknowns = Unknowns.choose({"free": model.usual_free} | options)
        for name in unknowns.fitted:
            valid = [*model.fittable(name), *model.tissue_names]
            option = "prior" if name in unknowns.prior else "free"
            check_choice(option, name, [*valid, *TISSUE * (name not in unknowns.free)])
        ordered = [*model.tissue_names, *model.fittable()]
        unknowns = replace(unknowns, free=[name for name in ordered if name in unknowns.free])
        held = {name: value for name, value in held.items() if name not in unknowns.prior}
        unknowns.check([name for name in TISSUE if name not in held])
        tissue = [name for name in unknowns.fitted if name in model.tissue_names]
        for name in {*tissue} & {*unknowns.separate}:
            raise InputError(f"{name} is the tissue's, and cannot be separate; free {name}_mut.")
        if isinstance(model, TwoCompartment):
            model.check_fitted(unknowns.fitted)
        return cls(model=model, unknowns=unknowns, held=held, tissue=tissue, options=options)

    @property
    def mutant_free(self) -> list[str]:
        return [name for name in self.unknowns.free if name not in self.tissue]

    @property
    def scoring(self) -> str | None:
        return self.options.get("scoring")

    @property
    def assumed(self) -> frozenset[str]:
        """The names that would be held but for their prior."""
        usual = [name for name in TISSUE if name not in self.options]
        return frozenset(self.unknowns.prior.keys() - {*self.unknowns.free, *usual})

    def explained_by(self, free: list[str]) -> Self:
        return self.varied({"free": [n for n in self.unknowns.free if n in self.tissue] + free})

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """Another model keeps only what all models have."""
        options = self.options | self.unknowns.varied(changes)
        if changes.get("model", self.model.name) != self.model.name:
            options = {n: v for n, v in options.items() if n in _SHARED}
            options["separate"] = [name for name in options["separate"] if name in TISSUE]
            for key in ("bounds", "prior"):
                options[key] = {n: ends for n, ends in options[key].items() if n in TISSUE}
        return replace(self.choose(options | dict(changes)), changes=dict(changes))

    def inputs(self, with_mutant: bool) -> dict[str, Any]:
        """Plain data from which `choose` makes this question again."""
        inputs = {"model": self.model.name} | self.held | self.model.given
        inputs |= {
            name: value for name, value in vars(self.unknowns).items() if value and name != "free"
        }
        inputs |= {"scoring": self.scoring} if self.scoring else {}
        if isinstance(self.model, TwoCompartment):
            inputs |= self.model.inputs()
        inputs |= {name: self.options[name] for name in self.assumed if name in TISSUE}
        if "free" in self.options or (with_mutant and "structure" in inputs):
            inputs["free"] = self.unknowns.free
        return inputs

    def control(self, table: CloneTable) -> Clones:
        return self._pose([self._group(table, [], (), is_mutant=False)], self.held)

    def joint(self, control: Landscape, mutants: Sequence[CloneTable], hold: bool) -> Clones:
        """The mutants with the control, or with `hold` at the control's best values."""
        assert isinstance(control.problem, Clones)
        groups = [] if hold else list(control.problem.groups)
        own = [*self.unknowns.separate, *(self.mutant_free if len(mutants) > 1 else ())]
        free = [name for name in self.unknowns.fitted if name in self.model.fittable()]
        groups += [self._group(table, free, own, is_mutant=True) for table in mutants]
        held = self.held | (control.values if hold else {})
        return replace(self._pose(groups, held), basis=control)

    def _group(
        self, table: CloneTable, free: list[str], own: Collection[str], is_mutant: bool
    ) -> Group:
        name = table.group or ("mutant" if is_mutant else "control")
        table = for_fitting(table, self.scoring)
        names = (*TISSUE, *measurement_of(table.scale), *self.tissue, *free)
        labels = {each: label_of(each, name if each in own else None) for each in names}
        return Group(name, table, labels, is_mutant)

    def _pose(self, groups: list[Group], held: Values) -> Clones:
        last = max(float(group.table.days[-1]) for group in groups)
        labels = dict.fromkeys(["n_sc", *(label for g in groups for label in g.labels.values())])
        wholes = {n: self._sizes(held.get(n)) for n in labels if name_of(n) == "n_sc"}
        real = [label for label in labels if label not in (*wholes, *held)]
        check_joint(len(real))
        bounds = {label: self._bounds(name_of(label), last) for label in real}
        timing = {name: value for name, value in held.items() if name != "n_sc"}
        return Clones(
            model=self.model,
            groups=tuple(groups),
            held=timing,
            bounds=bounds,
            wholes=wholes,
            assumed=self.assumed,
        )

    def check_data(self, control: CloneTable, mutants: Sequence[CloneTable], hold: bool) -> None:
        last = max(float(table.days[-1]) for table in (control, *mutants))
        if self.scoring and all(table.scale != "scored" for table in (control, *mutants)):
            raise InputError(
                f"scoring = {self.scoring!r} is for sizes that were scored in bins; leave it out."
            )
        for name in self.held.keys() & TIMING:
            check_number(name, self.held[name], 0, self._limit(name, last).high)
        given = self.options | {"hold_control": hold}
        given |= {"free": given.get("free") and self.mutant_free and given["free"]}
        given |= self.unknowns.prior
        for name in () if mutants else (*self.model.fittable(), "free", "separate", "hold_control"):
            if name in self.model.given or (given.get(name) and not self.changes):
                raise InputError(
                    f"{name} = {given[name]!r} needs a mutant; give that, or leave {name} out."
                )

    def in_force(self, with_mutant: bool) -> Values:
        """The model's values, where they are not fitted."""
        is_crypt = isinstance(self.model, TwoCompartment) and "n_sc" in self.held
        held = ({"n_sc": self.held["n_sc"]} if is_crypt else {}) | self.model.held(with_mutant)
        stems = [name.removesuffix("_wt") for name in self.tissue]
        moving = {*self.unknowns.prior, *(f"{n}_wt" for n in stems)}
        moving |= {f"{n}_mut" for n in stems} - self.model.given.keys()
        return {name: value for name, value in held.items() if name not in moving}

    def _sizes(self, held: float | None) -> range:
        if held is not None:
            return range(int(held), int(held) + 1)
        return self.unknowns.wholes_of("n_sc", STEM_CELLS_TRIED, check_size)

    def _bounds(self, name: str, last_day: float) -> Bounds:
        if name in MEASUREMENT:
            return MEASUREMENT[name]
        if name not in TIMING:
            check = partial(self.model.check, name)
            return self.unknowns.range_of(name, self.model.bounds(name), check)
        usual = self._limit(name, last_day)
        return self.unknowns.range_of(name, usual, lambda v: check_number(name, v, 0, usual.high))

    @staticmethod
    def _limit(name: str, last_day: float) -> Bounds:
        if name == "lag":
            return Bounds(0, last_day)
        return Bounds(0, fastest_rate(last_day), 1 / last_day)
