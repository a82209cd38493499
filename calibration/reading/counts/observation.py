"""One observation for `fit`: how many clones took their crypt, or lasted until a day."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from cryptfate.calibration.reading.cells.days import LAST_DAY
from cryptfate.calibration.reading.treatments import (
    Treatment,
    check_injury_days,
    check_override,
    check_start_name,
)
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError

MAX_COUNT = 10**12

COUNTS = ("fixed", "total")
TRACED = ("surviving", "clones", "crypts")
ESTIMATES = ("fixation_probability", "standard_error", "low", "high")


@dataclass(frozen=True, kw_only=True)
class Observation:
    """`fixed` of `total` clones, or a `fixation_probability` with a `standard_error`, with a 95%
    interval from `low` to `high`, or with neither. Or clones that were traced until a `day`:
    `surviving` of `total`, or `clones` found in `crypts`. Beside a fixation, `day` is that on which
    it was scored.

    `during` are the first and last day of an injury. Where it is None and `injury_stated`, the
    table says that this row had none.

    `overrides` are parameter values that hold for this observation alone. `place` begins any
    message about it.
    """

    condition: str | None = None
    animal: str | None = None
    start: str | None = None
    overrides: dict[str, float] = field(default_factory=dict)
    fixed: int | None = None
    total: int | None = None
    fixation_probability: float | None = None
    standard_error: float | None = None
    low: float | None = None
    high: float | None = None
    day: float | None = None
    surviving: int | None = None
    clones: int | None = None
    crypts: int | None = None
    during: tuple[float, float] | None = None
    injury_stated: bool = False
    place: str = field(default="the observation", compare=False)

    def __post_init__(self) -> None:
        for name in (*COUNTS, *TRACED, *ESTIMATES, "day"):
            if (value := getattr(self, name)) is not None:
                with self._about(name):
                    object.__setattr__(self, name, _check_value(name, value))
        overrides = {}
        for name, value in self.overrides.items():
            with self._about(name):
                overrides[name] = _check_value(name, value)
        object.__setattr__(self, "overrides", overrides)
        if self.start is not None:
            with self._about("start"):
                object.__setattr__(self, "start", check_start_name(self.start))
        if self.during is not None:
            with self._about("during"):
                object.__setattr__(self, "during", check_injury_days(*self.during))
            object.__setattr__(self, "injury_stated", True)
        if self.is_traced:
            self._check_traced()
        elif self.fixed is None and self.total is None:
            self._check_estimate()
        else:
            self._check_counts()

    @property
    def is_traced(self) -> bool:
        return any(getattr(self, name) is not None for name in TRACED)

    @property
    def counts(self) -> tuple[int, int] | None:
        """The clones that were found, and the clones or crypts among which they were sought."""
        if (among := self.total or self.crypts) is None:
            return None
        return self.fixed or self.surviving or self.clones or 0, among

    @property
    def treatment(self) -> Treatment:
        return Treatment(self.start, self.during, self.injury_stated, tuple(self.overrides.items()))

    @property
    def setting(self) -> str:
        """What the row itself holds, in words."""
        day = "" if self.day is None else f"day {self.day:g}"
        start, rest = Treatment(self.start), self.treatment._replace(start=None)
        return ", ".join(filter(None, (str(start), day, str(rest))))

    def as_row(self) -> dict[str, Any]:
        """A JSON-able row of a table that reads back to this observation."""
        row = vars(self) | self.overrides
        if self.injury_stated:
            row["during"] = ":".join(f"{day:.15g}" for day in self.during or ())
        hidden = ("overrides", "place", "injury_stated")
        return {name: v for name, v in row.items() if v is not None and name not in hidden}

    def _check_traced(self) -> None:
        pair = ("clones", "crypts") if self.surviving is None else ("surviving", "total")
        for name in (*pair, "day"):
            if getattr(self, name) is None:
                raise self._error(name, f"{name} is missing; give day, {' and '.join(pair)}.")
        for name in (*COUNTS, *TRACED, *ESTIMATES):
            if name not in pair and (value := getattr(self, name)) is not None:
                raise self._error(
                    name, f"{name} = {value} is given beside {pair[0]}; keep one or the other."
                )
        if (self.surviving or 0) > (self.total or 0):
            raise self._error(
                "surviving",
                f"surviving = {self.surviving} is above total = {self.total}; total counts all "
                "labelled cells. If that is not known, give clones and crypts.",
            )

    def _check_counts(self) -> None:
        if self.fixed is None or self.total is None:
            missing = "fixed" if self.fixed is None else "total"
            raise self._error(missing, f"{missing} is missing; give both fixed and total.")
        if self.fixed > self.total:
            raise self._error(
                "fixed",
                f"fixed = {self.fixed} is above total = {self.total}; "
                "total counts all clones, the fixed ones included.",
            )
        for name in ESTIMATES:
            if (value := getattr(self, name)) is not None:
                raise self._error(
                    name, f"{name} = {value} is given beside counts; keep one or the other."
                )

    def _check_estimate(self) -> None:
        value, low, high = self.fixation_probability, self.low, self.high
        if value is None:
            raise InputError(
                f"{self.place}: nothing was observed; give fixed and total, or "
                "fixation_probability."
            )
        if self.standard_error == 0:
            raise self._error("standard_error", "standard_error = 0; give one above 0, or none.")
        if low is None and high is None:
            return
        if low is None or high is None:
            missing = "low" if low is None else "high"
            raise self._error(missing, f"{missing} is missing; give both low and high, or neither.")
        if self.standard_error is not None:
            raise self._error(
                "standard_error", "standard_error is given beside low and high; keep only one kind."
            )
        if not low <= value <= high or low == high:
            raise self._error(
                "high" if high < value else "low",
                f"low = {low} to high = {high} is not an interval around {value}; "
                "give the ends of its 95% interval.",
            )

    def _error(self, column: str, message: str) -> InputError:
        in_table = re.search(r", row \d+$", self.place)
        return InputError(f"{self.place}{f', column {column!r}' if in_table else ''}: {message}")

    @contextmanager
    def _about(self, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(column, str(error)) from None


def _check_value(name: str, value: object) -> float:
    if name in COUNTS + TRACED:
        return check_whole(name, value, int(name in ("total", "crypts")), MAX_COUNT)
    if name == "day":
        return check_number(name, value, 0, LAST_DAY)
    return check_number(name, value, 0, 1) if name in ESTIMATES else check_override(name, value)
