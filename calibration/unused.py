"""Which of a specification's options had no effect, and why."""

from collections.abc import Iterator, Mapping, Sequence

from cryptfate.calibration.specification import Specification, injury_days
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.inputs import UNUSED

_FITTED = "it is fitted. To hold it, name other values in free, and give it no prior"


def track(specification: Specification) -> None:
    """Have each name in a list, and each part of an injury, accounted for by itself."""
    inputs, injuries = specification.inputs, specification.settings.during
    for option, names in vars(specification.unknowns).items():
        inputs.split(option, list(names))
    changed = dict.fromkeys(name for injury in injuries for name, _ in injury.changes)
    inputs.split("during", [*map(injury_days, injuries), *changed])


def unused_options(
    main: Specification, reasons: Mapping[str, str], rivals: Sequence[Specification] = ()
) -> Iterator[Diagnostic]:
    """Once all the work is done. `reasons` complete "…, because"."""
    fitted = {each for name in main.unknowns.fitted for each in main.stands_for(name)}
    unread = set.intersection(*(each.model.unread() for each in (main, *rivals)))
    main.inputs.take_back(*unread)
    for name, value in main.values.items():  # a default says no more than leaving it out
        if value == main.parameters[name].default and name not in fitted:
            main.inputs.use(name)
    said = dict.fromkeys(unread, f"the model {main.model.name!r} never reads it")
    return main.inputs.unused({**reasons, **said, **dict.fromkeys(fitted, _FITTED)})


def late_injuries(specification: Specification, last_day: float) -> Iterator[Diagnostic]:
    for injury in specification.settings.during:
        if injury.begin >= last_day:
            reason = f"nothing is scored after day {last_day:g}"
            text = f"In during, {injury_days(injury)} was not used, because {reason}."
            yield Diagnostic(UNUSED, text, "during")
