"""Which of the groups that were read is the control."""

import re
from collections.abc import Mapping, Sequence

from cryptfate.calibration.reading.clone_table import CloneTable
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError

_CONTROL_NAME = re.compile(r"(?i)wt|wild[ _-]?type|control|ctrl")


def control_and_mutants(
    groups: Mapping[str, Sequence[CloneTable]], reference: str | None
) -> tuple[CloneTable, list[CloneTable]]:
    """`groups` are by their source, of which the first holds the control unless one is named."""
    tables = [table for source in groups.values() for table in source]
    first = next(iter(groups.values()))
    if reference is not None:
        found = [table for table in tables if table.group == str(reference)]
        found = found or [t for t in tables if t.group.casefold() == str(reference).casefold()]
        if len(found) != 1:
            hint = suggest(str(reference), [table.group for table in tables])
            raise InputError(f"reference = {reference!r} is not a group. {hint}")
    else:
        found = [t for t in first if len(first) == 1 or _CONTROL_NAME.fullmatch(t.group)]
        if len(found) != 1:
            raise InputError(
                f"There are several groups ({', '.join(table.group for table in first)}); say "
                f"which is the control, as in --reference {first[0].group}."
            )
    return found[0], [table for table in tables if table is not found[0]]
