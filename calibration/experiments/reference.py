"""Which of the groups that were read is the control."""

from collections.abc import Mapping, Sequence

from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.reading.headers.names import CONTROL_NAME
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError


def control_and_mutants(
    groups: Mapping[str, Sequence[CloneTable]], reference: str | None
) -> tuple[CloneTable, list[CloneTable]]:
    """`groups` are by their source, of which the first holds the control unless one is named."""
    tables = [table for source in groups.values() for table in source]
    first = next(iter(groups.values()))
    if reference is not None:
        found = [tables[place_of(reference, [table.group for table in tables])]]
    else:
        found = [t for t in first if len(first) == 1 or CONTROL_NAME.fullmatch(t.group)]
        if len(found) != 1:
            raise InputError(
                f"There are several groups ({', '.join(table.group for table in first)}); say "
                f"which is the control, as in --reference {first[0].group}."
            )
    return found[0], [table for table in tables if table is not found[0]]


def place_of(reference: object, groups: Sequence[str]) -> int:
    found = [n for n, name in enumerate(groups) if name == str(reference)]
    found = found or [
        n for n, name in enumerate(groups) if name.casefold() == str(reference).casefold()
    ]
    if len(found) != 1:
        hint = suggest(str(reference), groups)
        raise InputError(f"reference = {reference!r} is not a group. {hint}")
    return found[0]
