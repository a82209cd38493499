"""From a model and the rows of a table to a problem: what each row is a case of, and the ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED, RATE, Case, Cohort
from cryptfate.calibration.experiments.counts.data import Data
from cryptfate.calibration.experiments.counts.forward import Forward
from cryptfate.calibration.experiments.counts.names import (
    check_used,
    check_value,
    members,
    spelt_out,
)
from cryptfate.calibration.experiments.counts.problem import Counts, numbered
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.unknowns import check_joint, label_of, name_of
from cryptfate.calibration.plugins import ModelSettings
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury
from cryptfate.moran.parameters import (
    CHANCES,
    MAX_COMPARTMENT_SIZE,
    SIZES,
    SWAP_RATES,
)
from cryptfate.moran.process import check_start, start_label
from cryptfate.moran.simulation.sampling import Sampling

FASTEST = 100  # by default a rate is sought up to this many times the wild type's division rate
_FASTEST_IN_DAYS = 20  # where the work grows with the rates
_FASTEST_SWAP = 10
_USUAL_RATE = Bounds(1e-6, 5, 0.02)
_MOST_DIFFERENTIATION = 0.99  # at 1 no stem cell replaces another, and days lose their meaning


def pose(model: Candidate, rows: Sequence[Observation], sampling: Mapping[str, Any]) -> Counts:
    """`sampling` holds what the user gave for the fields of `Sampling`."""
    is_mesa = getattr(model.plugin.model, "method", None) == "agents"
    chosen = Sampling.choose("agents" if is_mesa else "simulate", **sampling)
    settings = ModelSettings(
        structure=model.structure,
        update=model.update,
        start=model.start,
        **{name: getattr(chosen, name) for name in ("runs", "seed", "workers", "max_steps")},
    )
    each = _cases(model, rows, settings.seed)
    cases, case_of_row, data = list(dict.fromkeys(each)), numbered(each), Data.of(rows)
    if data.bare and model.unknowns.prior:
        raise InputError(
            "A prior needs data with an uncertainty; give counts, a standard_error, or low and "
            "high."
        )
    bounds, wholes, guess = {}, {}, {}
    for name in _fitted(model, cases):
        for label in _labels(model, name, cases):
            if name in SIZES:
                sizes, check = (
                    range(1, MAX_COMPARTMENT_SIZE),
                    partial(check_value, model.plugin, name),
                )
                wholes[label] = model.unknowns.wholes_of(name, sizes, check)
                continue
            own = [label in case.labels for case in each]
            bounds[label], first = _range(model, name, cases, float(data.observed[own].max()))
            guess[label] = bounds[label].value_at(bounds[label].share_of(first))
    problem = Counts(
        forward=Forward(model.plugin, settings),
        observations=rows,
        data=data,
        cases=cases,
        case_of_row=case_of_row,
        animal_of_row=_animals(rows, case_of_row),
        bounds=bounds,
        wholes=wholes,
        assumed=frozenset(model.unknowns.prior.keys() - model.unknowns.free),
        guess=guess,
    )
    check_joint(max(len(part.bounds) for part in problem.parts()))
    return problem


def _fitted(model: Candidate, cases: Sequence[Case]) -> list[str]:
    is_unknown = any(isinstance(case.labelled, str) for case in cases)
    return list(dict.fromkeys([*model.unknowns.fitted, *[LABELLED] * is_unknown]))


def _labels(model: Candidate, name: str, cases: Sequence[Case]) -> list[str]:
    if labels := [label for case in cases for label in case.labels if name_of(label) == name]:
        return list(dict.fromkeys(labels))
    reason = f"every row of the table gives {name}; empty the cells in which it is to be fitted"
    if name.startswith(DURING):
        reason = "no row has an injury; give its days as during, in a column or as an option"
    elif name in (RATE, LABELLED) and name not in model.plugin.parameters:
        reason = "no row depends on it; trace clones" + " per crypt" * (name == LABELLED)
    option = "prior" if name in model.unknowns.prior else "free"
    raise InputError(f"{option} = {name!r}, but {reason}, or free another parameter.")


def _cases(model: Candidate, rows: Sequence[Observation], seed: int) -> list[Case]:
    keys: list[Any] = []
    for row in rows:
        if (separate := model.unknowns.separate) and row.condition is None:
            raise InputError(
                f"separate = {separate[0]!r} needs conditions, but {row.place} has none; give a "
                "table with a condition column."
            )
        try:
            keys.append((*_treatment(model, row), row.is_traced))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
    days: dict[Any, set[float]] = {key: set() for key in keys}
    for key, row in zip(keys, rows, strict=True):
        days[key] |= {row.day} if row.is_traced and row.day is not None else set()
    cohorts = {
        key: replace(Cohort(*key[:-1]), days=tuple(sorted(days[key])), seed=seed + number)
        for number, key in enumerate(days)
    }
    counted = {start_label(key[2]) for key, row in zip(keys, rows, strict=True) if row.crypts}
    return [
        Case(cohorts[key], row.day if row.is_traced else None, _labelled(model, row, counted))
        for key, row in zip(keys, rows, strict=True)
    ]


def _treatment(model: Candidate, row: Observation) -> tuple[Any, ...]:
    """The first four fields of the row's cohort. A row that gives a free parameter holds it."""
    plugin, unknowns = model.plugin, model.unknowns
    # With several models in one comparison, a column may belong to another of them.
    columns = {n: v for n, v in row.overrides.items() if members(plugin, n)[0] in model.values}
    check_used(plugin, model.structure, () if model.changes else row.overrides)
    values = model.values | (own := spelt_out(plugin, columns))
    during = _injuries(model, row)

    def matters(name: str) -> bool:
        if name in (RATE, LABELLED) and name not in plugin.parameters:
            return name == RATE and (row.is_traced or bool(during))
        return bool(during) or not name.startswith(DURING)

    free = {
        member: label_of(name, row.condition if name in unknowns.separate else None)
        for name in unknowns.fitted
        for member in members(plugin, name)
        if member not in own and matters(member)
    }
    held = {name: value for name, value in values.items() if name not in free and matters(name)}
    if matters(RATE) and RATE not in (*held, *free):
        raise InputError(
            f"{'an injury' if during else 'a day'} needs replacement_rate: how often a stem cell "
            "replaces another, per day. Give it, or add it to free."
        )
    for injury in during * (not model.changes):  # a rival may well say that it does nothing
        if not injury.changes and not any(name.startswith(DURING) for name in (*held, *free)):
            raise InputError(
                f"the injury {injury} changes nothing; free a value such as during.eta, or give "
                f'one as in during = "{injury} eta=0.3".'
            )
    sizes = {name: min(unknowns.prior[name]) if name in free else values[name] for name in SIZES}
    kind = structure_of(model.structure).parameters
    crypt = kind.from_dict({name: values[name] for name in kind.names()} | sizes)
    return (
        tuple(held.items()),
        tuple(free.items()),
        check_start(row.start or model.start, crypt),
        during,
    )


def _injuries(model: Candidate, row: Observation) -> tuple[Injury, ...]:
    """A table says when its rows were injured, and the option what that changes."""
    if row.during is None:
        return () if row.injury_stated else model.during
    same = [each for each in model.during if (each.begin, each.end) == row.during]
    if not same and len({each.changes for each in model.during}) > 1:
        raise InputError(
            "its injury {:g}:{:g} is none of those in during; add it there.".format(*row.during)
        )
    begin, end = row.during
    return (replace(next(iter([*same, *model.during]), Injury(0, 0)), begin=begin, end=end),)


def _labelled(model: Candidate, row: Observation, starts: set[str]) -> str | float | None:
    """Each start is labelled by a driver of its own."""
    if row.crypts is None:
        return None
    if LABELLED in model.values and LABELLED not in model.unknowns.fitted:
        return float(model.values[LABELLED])
    group = [str(row.condition)] * (LABELLED in model.unknowns.separate)
    group += [row.start or start_label(model.start)] * (len(starts) > 1)
    return label_of(LABELLED, " ".join(group) or None)


def _range(model: Candidate, name: str, cases: Sequence[Case], most: float) -> tuple[Bounds, float]:
    """Where to seek a value, and a first guess. `most` is the highest observation in its rows."""
    values, member = model.values, members(model.plugin, name)[-1]
    bare, in_days = member.removeprefix(DURING), any(c.day or c.cohort.during for c in cases)
    known = (values.get(each) for each in (member, bare, bare.replace("_dc", "")))
    first = next((each for each in known if each is not None), 0.1)
    if name in model.plugin.parameters:
        usual = model.plugin.bounds(name)
    elif name == RATE:
        usual = _USUAL_RATE
    elif name == LABELLED:
        usual = Bounds(0, max(values["n_sc"] + values["n_dc"], 10 * most), first := most or 1e-3)
    elif bare in CHANCES:
        is_unit = in_days and name in ("u", "u_wt")
        usual = Bounds(0, _MOST_DIFFERENTIATION if is_unit else 1)
    elif bare in SWAP_RATES:
        usual = Bounds(0, _FASTEST_SWAP * values["r_wt"], values["r_wt"] / 10)
        first = first or values["r_wt"] / 4
    else:
        scale = values["r_mut" if name == "r_wt" else "r_wt"] or 1.0
        usual = Bounds(0, min((_FASTEST_IN_DAYS if in_days else FASTEST) * scale, 1e12), scale)
    if in_days and not first and name not in model.plugin.parameters:
        first = usual.value_at(0.05)  # at 0, a differentiated cell's clone cannot last
    return model.unknowns.range_of(name, usual, partial(check_value, model.plugin, name)), first


def _animals(rows: Sequence[Observation], cases: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where any row names an animal or repeats another's setting, an unnamed row is an animal."""
    settings = {(case, row.condition) for case, row in zip(cases, rows, strict=True)}
    if len(settings) == len(rows) and not any(row.animal for row in rows):
        return np.full(len(rows), -1)
    return numbered((row.condition, row.animal or n) for n, row in enumerate(rows))
