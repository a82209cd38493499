"""What is known of the tissue and the marks, and so what a series of ages can add."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from cryptfate.calibration.experiments.ages.marking import BACKGROUND, MUTATION, RATE, Marking
from cryptfate.calibration.experiments.ages.series import Series
from cryptfate.calibration.experiments.clones.compartments import TwoCompartment, choose_model
from cryptfate.calibration.experiments.clones.models import OneRing
from cryptfate.calibration.experiments.clones.question import STEM_CELLS_TRIED, check_size
from cryptfate.calibration.experiments.clones.roles import CONTROL_NAME, place_of
from cryptfate.calibration.experiments.clones.simulated import fastest_rate
from cryptfate.calibration.inference.caveats import listed
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.unknowns import (
    UNKNOWNS,
    Unknowns,
    check_joint,
    label_of,
    name_of,
)
from cryptfate.moran.checks import check_choice, check_number, read_rate
from cryptfate.moran.errors import InputError

TISSUE = ("n_sc", RATE)
OWN = (*TISSUE, MUTATION, BACKGROUND)
MODELS = ("one-ring", TwoCompartment.name)

_RANGES = {MUTATION: (1e-12, 0.1), BACKGROUND: (0, 1), RATE: (1e-9, 1e6)}


@dataclass(frozen=True, kw_only=True)
class AgeQuestion:
    """`held` are values of the reference, or of the only group. The other groups are other marks
    in the same tissue, or with a separate value the same mark in other tissues."""

    model: OneRing | TwoCompartment
    unknowns: Unknowns
    held: Values
    options: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)  # from the question that it rivals

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        options = {name: value for name, value in options.items() if value is not None}
        check_choice("model", options["model"], MODELS)
        held = {name: check_value(name, options[name]) for name in OWN if name in options}
        model = choose_model(
            {n: options[n] for n in options if n not in (*UNKNOWNS, *OWN, "reference")}
        )
        assert isinstance(model, OneRing | TwoCompartment)
        unknowns = Unknowns.choose(options)
        tissue = [name for name in model.tissue_names if not name.startswith("during.")]
        for name in unknowns.fitted:
            option = "prior" if name in unknowns.prior else "free"
            check_choice(option, name, [*OWN, *model.fittable(name), *tissue])
        for name in unknowns.separate:
            check_choice("separate", name, TISSUE)
        question = cls(
            model=model,
            unknowns=unknowns,
            held={name: value for name, value in held.items() if name not in unknowns.fitted},
            options=options | held,
        )
        unknowns.check(
            [*(name for name in OWN if name not in question.held), question.advantage, MUTATION]
        )
        return question

    def varied(self, changes: Mapping[str, Any]) -> Self:
        options = self.options | self.unknowns.varied(changes)
        if changes.get("model", self.model.name) != self.model.name:
            options = {n: v for n, v in options.items() if n in (*OWN, "separate", "reference")}
        return replace(self.choose(options | dict(changes)), changes=dict(changes))

    @property
    def advantage(self) -> str:
        """What sets a mark apart, unless something else is free."""
        return "p_replace" if isinstance(self.model, OneRing) else "r_mut"

    @property
    def assumed(self) -> frozenset[str]:
        return frozenset(self.unknowns.prior.keys() - self.unknowns.free)

    def roles(self, series: Series) -> tuple[int | None, tuple[bool, ...]]:
        """The reference, and for each group whether its mark may be other than neutral."""
        groups, known = series.groups, self._known
        reference = None
        if "reference" in self.options:
            reference = place_of(self.options["reference"], groups)
        elif len(plain := [n for n, name in enumerate(groups) if _is_neutral(name)]) == 1:
            reference = plain[0] if groups[1:] else None
        stated = bool({*self.model.fittable()} & {*self.unknowns.fitted, *self.model.given})
        if self.unknowns.separate or not groups[1:]:
            is_biased = stated or ({*TISSUE} <= known and reference is None)
            return reference or 0, (is_biased,) * len(groups)
        if reference is None and MUTATION in known:
            raise InputError(
                f"There are several groups ({', '.join(groups)}); say which has the neutral mark "
                f"of that mutation_rate, as in --reference {groups[0]}. If they are tissues with "
                "one mark, give --separate n_sc,replacement_rate."
            )
        return reference, tuple(n != reference for n in range(len(groups)))

    def lacking(self, series: Series) -> str:
        """In words, what must still be given before the mechanism can be fitted, if anything."""
        _, biased = self.roles(series)
        known = self._known & {*TISSUE, MUTATION}
        is_settled = not all(biased) or not self._mark_free
        if len(known) + is_settled >= 2 and (is_settled or known & {*TISSUE}):
            is_meant = MUTATION in known or "reference" in self.options or series.groups[1:]
            if is_meant or any(biased):
                return ""
        tissue = listed([name for name in TISSUE if name not in known] or TISSUE)
        if not is_settled:
            return f"Give {tissue}, or name a neutral mark as reference and give its {MUTATION}"
        return f"Give {MUTATION} if the mark is neutral, or {tissue} if it may not be"

    def pose(self, series: Series) -> Marking:
        reference, biased = self.roles(series)
        tissue = [name for name in self.unknowns.fitted if name in self.model.tissue_names]
        labels, held = [], {n: self.held[n] for n in self.held if n != "n_sc"}
        for group, name in enumerate(series.groups):
            own = [BACKGROUND, *(self.unknowns.separate or [MUTATION])] * (group != reference)
            if sum(biased) > 1 and not self.unknowns.separate:
                own += [name for name in self._mark_free if name not in self.assumed]
            names = (*OWN, *tissue, *self._mark_free * biased[group])
            labels.append({n: label_of(n, name if n in own else None) for n in names})
            if BACKGROUND in self.held or not series.chosen(group, "whole").any():
                held[labels[-1][BACKGROUND]] = self.held.get(BACKGROUND, 0.0)
        every = dict.fromkeys(label for own in labels for label in own.values())
        sizes = self.unknowns.wholes_of("n_sc", STEM_CELLS_TRIED, check_size)
        if (size := int(self.held.get("n_sc", 0))) > 0:
            sizes = range(size, size + 1)
        wholes = {label: sizes for label in every if name_of(label) == "n_sc"}
        bounds = {n: self._bounds(name_of(n), series) for n in every if n not in (*wholes, *held)}
        check_joint(len(bounds))
        if held.get(RATE, 0) > fastest_rate(series.ages[-1]):
            raise InputError(
                f"{RATE} = {held[RATE]:g} a day is above the limit of "
                f"{fastest_rate(series.ages[-1]):.3g} for these ages. If it is per year, write "
                f"{held[RATE]:g}/year."
            )
        return Marking(
            series=series,
            labels=tuple(labels),
            held=held,
            bounds=bounds,
            wholes=wholes,
            assumed=self.assumed,
            model=self.model,
            biased=biased,
        )

    def in_force(self, series: Series) -> Values:
        """The two-compartment model's values, where they are not fitted."""
        if isinstance(self.model, OneRing):
            return {}
        held = self.model.held(any(self.roles(series)[1]))
        moving = [*self._mark_free, *self.unknowns.fitted]
        return {n: v for n, v in held.items() if not {n, n.rpartition("_")[0]} & {*moving}}

    @property
    def _known(self) -> set[str]:
        return {*self.held, *self.unknowns.prior}

    @property
    def _mark_free(self) -> list[str]:
        names = self.model.fittable()
        fitted = [name for name in names if name in self.unknowns.fitted]
        is_stated = {*names} & {*self.unknowns.free, *self.model.given}
        return fitted if is_stated else list(dict.fromkeys([self.advantage, *fitted]))

    def _bounds(self, name: str, series: Series) -> Bounds:
        if name not in OWN:
            return self.unknowns.range_of(
                name, self.model.bounds(name), partial(self.model.check, name)
            )
        usual = {
            RATE: Bounds(_RANGES[RATE][0], fastest_rate(series.ages[-1]), 1 / series.ages[-1]),
            MUTATION: Bounds(*_RANGES[MUTATION], 1e-10),
            BACKGROUND: Bounds(0, 1, float(series.share.mean()) / 10),
        }[name]
        return self.unknowns.range_of(
            name, usual, lambda end: check_number(name, check_value(name, end), 0, usual.high)
        )


def check_value(name: str, value: object) -> float:
    """A rate is per day, unless it is written as 1.3/year."""
    if name == "n_sc":
        return check_size(value)
    return check_number(name, read_rate(name, value) if name == RATE else value, *_RANGES[name])


def _is_neutral(group: str) -> bool:
    return bool(CONTROL_NAME.fullmatch(group)) or group.casefold() == "neutral"
