"""From what a table says of some clones to their cohort."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.models.model import needs_compartments
from cryptfate.calibration.parameters import DURING, OF_ANY_CRYPT
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.calibration.specification import Specification
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import read_start


@contextmanager
def about_place(place: str | None) -> Iterator[None]:
    """A refusal of what a table says begins with its place."""
    try:
        yield
    except InputError as error:
        raise (InputError(f"{place}: {error}") if place else error) from None


def stated_values(specification: Specification, treatment: Treatment) -> dict[str, float]:
    """With several models in one comparison, a column may belong to another of them."""
    mine = {*specification.parameters, *(() if specification.changes else OF_ANY_CRYPT)}
    return {name: value for name, value in treatment.overrides if name in mine}


def treated_cohort(
    specification: Specification,
    labels: Mapping[str, str],
    treatment: Treatment,
    held: Mapping[str, float] = {},
    **more: Any,
) -> Cohort:
    """Values that are `held` give way to the table's. `more` is for `Specification.cohort`."""
    during = specification.injuries_on(treatment.during, treatment.injury_stated)
    stated = stated_values(specification, treatment)
    replaced = {member for name in stated for member in specification.members(name)}
    held = {n: v for n, v in held.items() if replaced.isdisjoint(specification.members(n))}
    cohort = specification.cohort(
        labels,
        columns=held | stated,
        start=read_start(treatment.start) if treatment.start else None,
        during=during,
        **more,
    )
    if not specification.model.has_compartments and (during or cohort.settings.start != "sc"):
        raise needs_compartments(
            *("during", str(during[0])) if during else ("start", treatment.start)
        )
    names = (*specification.unknowns.fitted, *specification.values, *stated)
    # A rival may say that an injury does nothing.
    if not specification.changes and not any(name.startswith(DURING) for name in names):
        for injury in (injury for injury in during if not injury.changes):
            raise InputError(
                f"the injury {injury} changes nothing; free a value such as during.eta, or give "
                f'one as in during = "{injury} eta=0.3".'
            )
    return cohort
