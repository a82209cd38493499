"""What the experiments that count a clone's stem cells have in common."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import PARAMETERS, WILD_TYPE_OF
from cryptfate.calibration.ranges import search_space
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.calibration.specification import Conventions, Specification
from cryptfate.crypt.structures import DEFAULT_SPATIAL

_FEWEST, _MOST_TRIED, _MOST = 2, 30, 100
_FASTEST = 50  # the highest division rate tried, in wild-type rates


def growth_conventions(parameters: Sequence[str], options: Sequence[str]) -> Conventions:
    return Conventions(
        model=ONE_RING,
        structure=DEFAULT_SPATIAL,
        counts_stem_cells=True,
        parameters={"n_sc": PARAMETERS["n_sc"].within(_FEWEST, _MOST)}
        | {name: PARAMETERS[name] for name in parameters},
        options=("structure", *options),
    )


def growth_space(
    specification: Specification,
    labels: Sequence[str],
    usual: Mapping[str, Bounds],
    asked_for: Collection[str] = (),
    n_sc: float | None = None,
) -> dict[str, Any]:
    """As `search_space`. A stem-cell number that is held, here or by the user, is its only one."""
    is_given = "n_sc" in specification.values.keys() - specification.unknowns.fitted
    if n_sc is None and is_given and "n_sc" in labels:
        n_sc = specification.values["n_sc"]
        specification.inputs.use("n_sc")
    usual = {"n_sc": Bounds(_FEWEST, _MOST_TRIED)} | dict(usual)
    space = search_space(specification, labels, usual, fastest=_FASTEST, asked_for=asked_for)
    space["wholes"] |= {} if n_sc is None else {"n_sc": range(int(n_sc), int(n_sc) + 1)}
    return space


def refuse_too_large(optima: Optima, cohort: Cohort) -> None:
    """If no stem-cell number could be solved, let the model say why."""
    if not optima.minima:
        problem = optima.problem
        middle = {label: bounds.value_at(0.5) for label, bounds in problem.bounds.items()}
        cohort.growth(middle | dict.fromkeys(problem.wholes, max(optima.unsolved[0])))


def held_values(
    specification: Specification, cohort: Cohort, treatments: Sequence[Treatment]
) -> Values:
    """The model's, with those of a mutant that follow the wild type's. Left out are those that a
    table replaces in any of its `treatments`."""
    values, given = cohort.values({}), specification.values
    if cohort.model.has_compartments and "n_sc" in given.keys() - specification.unknowns.fitted:
        values["n_sc"] = given["n_sc"]
    stated = {m for t in treatments for name, _ in t.overrides for m in specification.members(name)}
    return {
        name: values[name]
        for name in cohort.model.parameters
        if name in values
        and stated.isdisjoint((name, cohort.follows.get(name)))
        and cohort.follows.get(name) in (None, WILD_TYPE_OF.get(name))
        and (cohort.is_mutant or not specification.is_mutants(name))
    }
