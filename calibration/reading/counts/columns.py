"""The columns of a table for `fit`, and the names that are too like them to be left unused."""

import difflib
import re
from collections.abc import Collection

from cryptfate.calibration.reading.cells.days import names_time
from cryptfate.calibration.reading.counts.observation import COUNTS, ESTIMATES, TRACED
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.sheet import Cell
from cryptfate.calibration.reading.table import Table, column_flag
from cryptfate.calibration.reading.treatments import CRYPT, INJURY, SHARED
from cryptfate.calibration.reading.words import heading

OUTCOMES = (*COUNTS, *TRACED, *ESTIMATES)

_PLAIN_NAMES = {name.replace("_", ""): name for name in (*OUTCOMES, "row")}
_LEVELS = {"95", "0.95", "2.5", "97.5"}  # the ways to say that an interval is a 95% one
# Names that are no misspelling by their letters, and would do harm if they were left unused.
_LOOKALIKES = {
    **dict.fromkeys(("se", "sem", "sd", "stderr", "std_err", "error"), "standard_error"),
    **dict.fromkeys(("lo", "ci_low", "ci_lower", "lower_ci", "lower_bound", "conf_low"), "low"),
    **dict.fromkeys(("hi", "upper", "ci_upper", "upper_ci", "upper_bound", "conf_high"), "high"),
    **dict.fromkeys(("eta2", "eta_2", "η", "η2"), "eta_mut"),
    **dict.fromkeys(("u2", "u_2"), "u_mut"),
    **dict.fromkeys(("r", "r2", "r_2"), "r_mut"),
    **{"eta1": "eta_wt", "η1": "eta_wt", "u1": "u_wt", "r1": "r_wt"},
}
_INJURY_WORDS = {"injury", "injured", "damage", "dss", "irradiation"}
_COUNTING_WORDS = {"n", "number", "of", "count", "counted", "scored", "total", ""}
_LABEL = re.compile(r"labell?ed|positive|pos|(td)?tom(ato)?|e?[gyrc]fp|lacz|confetti")
# Columns of other meanings have names like these, so a likeness proves nothing.
_COMMON = {*TRACED, *SHARED, "row", "day", "group", "animal", "labelled", "columns", "p_replace"}


def fixation_kind(extra_parameters: Collection[str]) -> TableKind:
    return TableKind(
        command="fit",
        roles=(*OUTCOMES, "day", "row"),
        values=OUTCOMES,
        counts=("fixed", "surviving", "clones"),
        settings=(*INJURY, *CRYPT, "labelled", "p_replace", *extra_parameters),
        role_of=_role_of,
        score=_header_score,
    )


def find_columns(table: Table, kind: TableKind) -> dict[str, int]:
    """Those that hold what was observed, by their roles."""
    _drop_doubles(table)
    names = {column.role for column in table.columns}
    for index in table.having(None):
        if meant := _meant(table.headings[index].name, kind):
            flag = column_flag(meant, table.columns[index].title)
            raise table.error(
                table.header,
                index,
                f"is not a known column. Did you mean {meant!r}? Then give {flag}.",
            )
    if not _has_outcome(names):
        pair = ("clones", "crypts") if names & {"clones", "crypts"} else COUNTS
        pair = ("surviving", "total") if "surviving" in names else pair
        raise table.lacks_columns(
            "a fixation table needs fixed and total, or fixation_probability. A tracing table "
            "needs day, with surviving and total or with clones and crypts.",
            *(role for role in pair if role not in names),
        )
    _check_tracing_names(table, names)
    wanted = OUTCOMES if is_tracing(names) else (*COUNTS, *ESTIMATES)
    columns = {name: c for name in wanted if (c := table.find(name)) is not None}
    for name, column in columns.items():
        if (
            name not in TRACED
            and set(re.findall(r"[\d.]*\d", table.headings[column].unit)) - _LEVELS
        ):
            fault = "has a scale or a level in its name; give plain values, and 95% intervals."
            raise table.error(table.header, column, fault)
    return columns


def is_tracing(names: Collection[str | None]) -> bool:
    return "surviving" in names or ("clones" in names and "crypts" in names)


def _role_of(cell: Cell) -> str | None:
    return _plain_role(cell) or _counted(cell) or ("day" if names_time(heading(cell)) else None)


def _plain_role(cell: Cell) -> str | None:
    return _PLAIN_NAMES.get(heading(cell).name.replace("_", ""))


def _counted(cell: Cell) -> str | None:
    """Crypts scored, tdTom+ clones and the like. A crypt number only tells which crypt it is."""
    name = re.sub(r"(?<=clone|crypt)_count$", "s", heading(cell).name)
    words = set(name.split("_")) - _COUNTING_WORDS
    if words == {"crypts"}:
        return "crypts"
    if words - {"clones"} in ({"fixed"}, {"surviving"}):
        return (words - {"clones"}).pop()
    if not words and "total" in name.split("_"):
        return "total"
    if "clones" in words and all(map(_LABEL.fullmatch, words - {"clones"})):
        return "clones"
    return None


def _header_score(cells: list[Cell]) -> float:
    found = set(map(_role_of, cells)) - {None}
    if found & {*COUNTS, *ESTIMATES, "surviving"} or is_tracing(found):
        labels = sum(heading(cell).name in ("condition", *INJURY, *CRYPT) for cell in cells)
        return len(found) + labels + 10 * _has_outcome(found)
    return 0


def _has_outcome(names: Collection[str | None]) -> bool:
    counted = "total" in names and ("fixed" in names or "surviving" in names)
    return counted or "fixation_probability" in names or ("clones" in names and "crypts" in names)


def _drop_doubles(table: Table) -> None:
    """A longer name counts only where the plain ones make no table, and a percentage only where
    there is no count."""
    plain = [c.role if c.given or c.role == _plain_role(c.name) else None for c in table.columns]
    is_traced = table.having("clones") and table.having("crypts")
    for index in table.having("clones", "crypts", "fixed", "surviving", "total"):
        role = table.columns[index].role
        is_spare = role not in ("clones", "crypts") and (role in plain or is_traced)
        if not plain[index] and (_has_outcome(plain) or is_spare):
            table.assign(index, None)
    if table.having("fixed", "surviving") and not table.having("total", "crypts"):
        for index in table.having("clones"):
            if "total" in table.headings[index].words:
                table.assign(index, "total")
    for role in ("fixed", "surviving"):
        shares = [index for index in table.having(role) if table.headings[index].in_percent]
        for index in shares if len(shares) < len(table.having(role)) else ():
            table.assign(index, "share")


def _check_tracing_names(table: Table, names: set[str | None]) -> None:
    if "during" in names:
        return
    for index in table.having("eta"):
        if not is_tracing(names) and not table.columns[index].given:
            name = table.columns[index].title
            raise table.error(
                table.header,
                index,
                f"would set both genotypes. Did you mean 'eta_mut'? Then give "
                f"{column_flag('eta_mut', name)}; for both, {column_flag('eta', name)}.",
            )
    for index in table.having(None):
        if (
            "fixed" not in names
            and is_tracing(names)
            and table.headings[index].name in _INJURY_WORDS
        ):
            raise table.error(
                table.header, index, "does not say when; give 'during', with days such as 2:9."
            )


def _meant(name: str, kind: TableKind) -> str | None:
    """The role that this name may be a misspelling of."""
    if name in kind.all_roles:
        return None  # its cells showed that it means something else
    if name in _LOOKALIKES:
        return _LOOKALIKES[name]
    roles = [role for role in kind.all_roles if role not in _COMMON and "." not in role]
    for role in roles:
        if role not in ("start", *COUNTS, "during") and f"_{role}_" in f"_{name}_":
            return role
    if name.startswith("during_"):
        return "during"
    known = {role.replace("_", ""): role for role in (*roles, "condition")}
    known.pop("replacementrate")  # its likeness to any other rate gets a warning instead
    nearest = difflib.get_close_matches(name.replace("_", ""), known, n=1, cutoff=0.72)
    return known[nearest[0]] if nearest else None
