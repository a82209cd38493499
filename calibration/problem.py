"""A fit as a problem: which parameters are free, within what bounds, and for which rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.forward import Case, Forward
from cryptfate.calibration.likelihood import Data
from cryptfate.calibration.optimise import SMOOTH, Bounds, Floats, Values
from cryptfate.calibration.plugins import Plugin
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.moran.checks import check_number, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import (
    CHANCES,
    DIVISION_RATES,
    PARAMETER_NAMES,
    SIZES,
    Parameters,
    check_parameter,
)
from cryptfate.moran.process import check_start

MAX_JOINT_PARAMETERS = 20
FASTEST = 100  # by default a division rate is sought up to this many times the other genotype's

_NOISY_STEP = 0.02


@dataclass(frozen=True)
class Problem:
    """Row i of `data` and `observations` is predicted by `cases[case_of_row[i]]`.

    `bounds` and `guess` are by label: a shared parameter's name, or `name[condition]`.
    """

    forward: Forward
    observations: Sequence[Observation]
    data: Data
    cases: Sequence[Case]
    case_of_row: NDArray[np.intp]
    bounds: dict[str, Bounds]
    guess: Values

    @property
    def step(self) -> float:
        return _NOISY_STEP if self.forward.plugin.simulated else SMOOTH

    @property
    def costly(self) -> bool:
        """Whether an evaluation takes long. Decided without a clock, so that fits repeat."""
        held = self.cases[0].values(self.guess)
        states = held["n_sc"] * held["n_dc"]
        limit = 30 if self.forward.settings.structure == "two-ring" else 2500
        plugin = self.forward.plugin
        return plugin.simulated or (plugin.name != "analytic" and states > limit)

    def case(self, row: int) -> Case:
        return self.cases[self.case_of_row[row]]

    def predict_cases(self, values: Values) -> Floats:
        predicted = np.array([self.forward.probability(case, values) for case in self.cases])
        if self.forward.plugin.simulated:  # what no run showed is rare, not impossible
            least = 0.5 / (self.forward.settings.runs + 1)
            return predicted.clip(least, 1 - least)
        return predicted

    def predict(self, values: Values) -> Floats:
        return self.predict_cases(values)[self.case_of_row]

    def predict_leniently(self, values: Values) -> Floats:
        """`predict`, less the part of each miss that a simulator's own noise accounts for.

        A case's distance from the mean of its rows shrinks so that, counted in the data's errors,
        it is what it would be in the data's and the simulator's errors together.
        """
        predicted, cases = self.predict(values), self.case_of_row
        if not self.forward.plugin.simulated or self.data.bare:
            return predicted
        weights = 1 / self.data.variances(predicted)
        precision = np.bincount(cases, weights)[cases]
        mean = np.bincount(cases, weights * self.data.observed)[cases] / precision
        noise = predicted * (1 - predicted) / self.forward.settings.runs
        return (mean + (predicted - mean) / np.sqrt(1 + noise * precision)).clip(0, 1)

    def residuals(self, values: Values) -> Floats:
        return self.data.residuals(self.predict_leniently(values))

    def parts(self) -> list[Self]:
        """Groups of rows that share no free parameter, and so can be fitted apart."""
        groups: list[tuple[set[str], list[int]]] = []
        for index, case in enumerate(self.cases):
            labels, members = set(case.labels), [index]
            for group in [g for g in groups if g[0] & labels or g[0] == labels]:
                groups.remove(group)
                labels, members = labels | group[0], group[1] + members
            groups.append((labels, sorted(members)))
        return [self._part(labels, members) for labels, members in groups]

    def _part(self, labels: set[str], members: list[int]) -> Self:
        rows = np.flatnonzero(np.isin(self.case_of_row, members))
        return replace(
            self,
            observations=[self.observations[row] for row in rows.tolist()],
            data=self.data.rows(rows),
            cases=[self.cases[index] for index in members],
            case_of_row=np.searchsorted(members, self.case_of_row[rows]),
            bounds={label: self.bounds[label] for label in self.bounds if label in labels},
            guess={label: self.guess[label] for label in self.guess if label in labels},
        )


def pose(
    forward: Forward,
    observations: Sequence[Observation],
    given: Mapping[str, Any],
    *,
    free: Sequence[str],
    separate: Sequence[str] = (),
    bounds: Mapping[str, object] | None = None,
) -> Problem:
    """Check that the pieces fit together. A row that gives a free parameter holds it there."""
    plugin, bounds = forward.plugin, bounds or {}
    base = checked_values(plugin, given)
    _check_names(plugin, free, {"separate": separate, "bounds": list(bounds)})
    cases: dict[Case, int] = {}
    case_of_row = []
    for row in observations:
        case = _case(forward, row, base, free, separate)
        seeded = replace(case, seed=forward.settings.seed + len(cases))
        case_of_row.append(cases.setdefault(seeded, len(cases)))

    ranges: dict[str, Bounds] = {}
    guess: Values = {}
    for name in free:
        labels = [label for case in cases for own, label in case.free if own == name]
        if not labels:
            raise InputError(
                f"free = {name!r}, but every row of the table gives {name}; empty the cells in "
                "which it is to be fitted, or free another parameter."
            )
        limits = _bounds(plugin, name, base, bounds.get(name))
        start = base[name.replace("_dc", "")] if base[name] is None else base[name]
        ranges |= dict.fromkeys(labels, limits)
        guess |= dict.fromkeys(labels, limits.value_at(limits.share_of(start)))
    data = Data.of(observations)
    problem = Problem(
        forward, observations, data, list(cases), np.array(case_of_row), ranges, guess
    )
    if (joint := max(len(part.bounds) for part in problem.parts())) > MAX_JOINT_PARAMETERS:
        raise InputError(
            f"{joint} values would be fitted together, above the limit of {MAX_JOINT_PARAMETERS}; "
            "make all free parameters separate, or fewer of them."
        )
    return problem


def checked_values(plugin: Plugin, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of the crypt and of the model, with defaults filled in."""
    valid = [*PARAMETER_NAMES, *plugin.parameters]
    for name in given:
        if name not in valid:
            raise InputError(f"Unknown parameter {name!r}. {suggest(str(name), valid)}")
    crypt = Parameters(**{name: given[name] for name in given if name in PARAMETER_NAMES})
    return crypt.to_dict() | {
        name: check_number(name, given.get(name, default), low, high)
        for name, (default, low, high) in plugin.parameters.items()
    }


def _check_names(plugin: Plugin, free: Sequence[str], options: Mapping[str, Sequence[str]]) -> None:
    valid = [*plugin.parameters, *DIVISION_RATES, *CHANCES]
    for name in free:
        if name in SIZES:
            raise InputError(
                f"free = {name!r} is a whole number, which cannot be fitted; compare sizes by "
                f"AIC instead, with versus {name}=5."
            )
        if name not in valid:
            raise InputError(f"free = {name!r} is unknown. {suggest(name, valid)}")
    for option, names in options.items():
        for name in names:
            if name not in free:
                raise InputError(
                    f"{option} names {name!r}, which is not free; add it to free "
                    f"({', '.join(free)}), or leave it out."
                )


def _case(
    forward: Forward,
    row: Observation,
    base: dict[str, Any],
    free: Sequence[str],
    separate: Sequence[str],
) -> Case:
    if separate and row.condition is None:
        raise InputError(
            f"separate = {separate[0]!r} needs conditions, but {row.place} has none; give a table "
            "with a condition column."
        )
    try:
        # With several models in one comparison, a column may belong to another of them.
        values = checked_values(forward.plugin, {n: row.overrides.get(n, base[n]) for n in base})
        crypt = Parameters(n_sc=values["n_sc"], n_dc=values["n_dc"])
        start = check_start(row.start or forward.settings.start, crypt)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None
    labels = {
        name: f"{name}[{row.condition}]" if name in separate else name
        for name in free
        if name not in row.overrides
    }
    held = tuple((name, value) for name, value in values.items() if name not in labels)
    return Case(held, tuple(labels.items()), start)


def _bounds(plugin: Plugin, name: str, base: dict[str, Any], given: object) -> Bounds:
    low, high, scale = 0.0, 1.0, None
    if name in plugin.parameters:
        default, low, high = plugin.parameters[name]
        scale = default - low if 0 < 10 * (default - low) < high - low else None
    elif name in DIVISION_RATES:
        scale = base["r_mut" if name == "r_wt" else "r_wt"] or 1.0
        high = min(FASTEST * scale, 1e12)
    if given is None:
        return Bounds(low, high, scale)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"bounds of {name} = {given!r} is not a pair; give (lowest, highest).")
    try:
        low, high = (
            check_number(name, end, low, high)
            if name in plugin.parameters
            else check_parameter(name, end)
            for end in given
        )
    except InputError as error:
        raise InputError(f"bounds: {error}") from None
    if not low < high:
        raise InputError(f"bounds of {name} = {low:g} to {high:g} are empty; give the lower first.")
    return Bounds(low, high, scale)
