"""A result's text and tables, laid out for a terminal or as HTML."""

import html
import math
import re
import shlex
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from tabulate import tabulate

from cryptfate.moran.days import YEAR
from cryptfate.moran.injury import Injury, check_during
from cryptfate.moran.outcome import digits_apart
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Start, start_row
from cryptfate.spelling import readable, spelled_for

WIDTH = 100
NOT_APPLICABLE = "–"
METHOD_NAMES = {
    "exact": "exact chain",
    "analytic": "analytic formula",
    "simulate": "simulator",
    "agents": "Mesa model",
}
_ROWS_SHOWN = 11


@dataclass(frozen=True)
class Table:
    """Cells that are already text. Without a header it is a list of labels and values."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Answer(str):
    """The paragraph of a result that answers its question. A report leads with it."""


Block = str | Table  # a str is a paragraph


class Printout(str):
    """Text that shows itself as laid out, at a prompt and in a notebook."""

    html: str

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> "Printout":
        printout = cls(as_text(blocks))
        printout.html = as_html(blocks)
        return printout

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def as_text(blocks: Iterable[Block]) -> str:
    """It has no letter that standard output cannot encode."""
    spelled = partial(spelled_for, sys.stdout)

    def lay_out(block: Block) -> str:
        if isinstance(block, str):
            return wrap(spelled(block))
        header, *rows = ([*map(spelled, row)] for row in (block.header, *block.rows))
        table = tabulate(rows, header, "simple" if header else "plain", disable_numparse=True)
        return textwrap.indent(table, "  ")

    return "\n\n".join(map(lay_out, blocks))


def as_html(blocks: Iterable[Block]) -> str:
    """All text is escaped."""

    def lay_out(block: Block) -> str:
        if isinstance(block, str):
            return f"<p>{html.escape(block)}</p>"
        return str(tabulate(block.rows, block.header, "html", disable_numparse=True))

    return readable("\n".join(map(lay_out, blocks)))


def wrap(paragraph: str, width: int = WIDTH) -> str:
    """Fold a paragraph, keeping each `name = value`, `x ± y`, hyphenated word and path whole."""
    joined = re.sub(" ([=±]) ", "\0\\1\0", paragraph)
    folded = textwrap.fill(joined, width, break_long_words=False, break_on_hyphens=False)
    return folded.replace("\0", " ")


def command_line(*words: object) -> str:
    """A command of ours, to paste into a shell. Double quotes are those that every shell knows."""

    def quoted(word: str) -> str:
        on_windows = sys.platform == "win32"
        if re.fullmatch(r"[\w./:\\-]+" if on_windows else r"[\w./:=+@-]+", word):
            return word
        return f'"{word}"' if on_windows or not set(word) & set('"$`\\!') else shlex.quote(word)

    return " ".join(["cryptfate", *(quoted(str(word)) for word in words)])


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant digits, and whole numbers in full up to a billion."""
    if value is None:
        return NOT_APPLICABLE
    if value == 0 or 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def counted(count: int, noun: str) -> str:
    """Such as "1 point" and "2,000 points", for a noun with a regular plural."""
    ending = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending * (count != 1)}"


def with_error(value: float | None, error: float | None, digits: int = 4) -> str:
    """A value to `digits`, or with its standard error and to the same decimal place as that."""
    if value is None or not error:  # an error of 0 would claim more than a sample can
        return number(value, digits)
    if not (1e-7 < error < 1e9 and abs(value) < 1e9):
        return f"{number(value, digits)} ± {number(error, 2)}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{places}f} ± {error:,.{places}f}"


def day_unit(days: float) -> tuple[float, str]:
    """The length in days, and the name, of the unit in which this many days read best."""
    return (YEAR, "years") if days >= 2 * YEAR else (1.0, "days")


def duration(days: float | None, error: float | None = None, digits: int = 4) -> str:
    if days is None:
        return NOT_APPLICABLE
    length, unit = day_unit(days)
    return f"{with_error(days / length, error and error / length, digits)} {unit}"


def interval(low: float | None, high: float | None, digits: int = 4) -> str:
    """Two ends, with more digits where `digits` would not tell them apart."""
    if low is None and high is None:
        return NOT_APPLICABLE
    if low is not None and high is not None:
        digits = digits_apart(low, high, digits)
    return f"{number(low, digits)} to {number(high, digits)}"


def rows_to_show(count: int) -> Sequence[int]:
    """An even choice of rows that is short enough to print."""
    shown = count if count <= 2 * _ROWS_SHOWN else _ROWS_SHOWN
    return [round(row * (count - 1) / max(1, shown - 1)) for row in range(shown)]


def start_in_words(start: Start) -> str:
    if isinstance(start, tuple):
        return "{} mutant stem and {} mutant differentiated cells".format(*start)
    if (row := start_row(start)) is not None:
        return f"one mutant cell in row {row}"
    kinds = {"sc": "stem cell", "dc": "differentiated cell", "random": "cell at a random place"}
    return f"one mutant {kinds[start]}"


def parameter_line(parameters: Parameters, without: Iterable[str] = ()) -> str:
    """The values in force. A DC rate that follows its SC rate is left out."""
    values = parameters.to_dict()
    return values_line({n: v for n, v in values.items() if v is not None and n not in without})


def values_line(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.10g}" for name, value in values.items())


def timing_line(parameters: Parameters, rate: float | None, during: Sequence[Injury | str]) -> str:
    """What follows `parameter_line` for a crypt in days. It shows any DC rate that follows suit."""
    parts = [] if rate is None else [f"replacement_rate = {rate:.10g} a day"]
    for injury in check_during(during):
        injured, named = injury.apply(parameters), dict(injury.changes)
        changes = (
            f"{name} = {injured.value(name):.10g}"
            for name in parameters.names()
            if name in named or injured.value(name) != parameters.value(name)
        )
        parts.append(f"from day {injury.begin:.10g} to {injury.end:.10g}, {', '.join(changes)}")
    return "".join(f"; {part}" for part in parts)
