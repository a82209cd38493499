"""What `plan` returns."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.design import Words
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.power import Power
from cryptfate.calibration.planning import RankedDesign
from cryptfate.display import Answer, Block, Table, number, values_line
from cryptfate.moran.days import YEAR
from cryptfate.moran.parameters import Parameters
from cryptfate.results.base import sized
from cryptfate.results.fits.tables import without_empty_columns
from cryptfate.results.fits.wording import wording_of
from cryptfate.results.predicted import Predicted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESIGNS_SHOWN = 10
_OWN_DESIGN = (
    "The design is not taken from the fit. To repeat your experiment, give its --start, --lag, "
    "--bins and the --variation between its animals."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Predicted):
    """What it takes to detect the `target` at its `value`, or for an interval of that `width`.

    `clones` and `mice` are needed in each row: for each start, arm, day and table. With `labelled`
    or `ages` they count crypts. They are those of the first of `designs`, which are ranked for a
    `width`. Detection tells the value from that `against` which it is tested. `parameters` are the
    crypt's, if the model has two compartments. In `intervals`, a `high` of None says that no size
    would be enough.
    """

    clones: int
    total_clones: int
    power: float
    significance: float
    parameters: Parameters | None
    target: str
    value: float
    against: float | None
    width: float | None
    variation: float | None
    clones_per_mouse: int | None
    mice: int | None
    total_mice: int | None
    designs: tuple[RankedDesign, ...]
    _description: str
    _values: dict[str, float]
    _words: Words
    _power_at: Power | None
    _independent: int  # the clones that would do if mice were alike
    _other_mice: dict[int, RankedDesign]

    def to_frame(self) -> pd.DataFrame:
        """The power at up to three times the clones that are needed; or the designs, ranked."""
        if self._power_at is None:
            return pd.DataFrame(map(asdict, self.designs))
        clones = np.unique(np.linspace(0, 3 * self.clones, 301).round().clip(1))
        return pd.DataFrame({"clones": clones.astype(int), "power": self._power(clones)})

    @sized
    def plot(self) -> "Figure":
        """The power against the number of clones; or what each design takes."""
        from cryptfate.plots.plan import plot_designs, plot_plan

        if self._power_at is None:
            shown = self.designs[:_DESIGNS_SHOWN]
            names = [*map(self._in_a_line, shown)]
            totals = [each.total_mice or each.total_clones for each in shown]
            what = self._words.animals if self.mice else self._words.counted
            what += f" for an interval of width {self._in_units(self.width)}"
            return plot_designs(names, totals, what)
        scored, sought = f"{self._words.counted} scored{self._each}", (self.target, self.value)
        ends = self.intervals.get("clones")
        span = (ends.low, ends.high) if ends and ends.low else None
        return plot_plan(self.to_frame(), self.clones, self.power, scored, sought, span)

    def _power(self, clones: np.ndarray) -> np.ndarray:
        assert self._power_at is not None
        return self._power_at(np.round(clones * self._independent / self.clones).clip(1))

    @property
    def _each(self) -> str:
        return f" {self._words.row}" * (self.total_clones > self.clones)

    def _blocks(self) -> list[Block]:
        return [
            Answer(self._caution() + self._answer() + self._about_doubt()),
            *self._tables(),
            self._description,
            *self._origin(),
            *[_OWN_DESIGN] * bool(self.fit),
            values_line(self._values),
        ]

    def _answer(self) -> str:
        counted, _, animals, *_ = self._words
        counted = re.sub("(?<=ch)es$|s$", "", counted) if self.clones == 1 else counted
        effort, total = f"{self.clones:,} {counted}", f"{self.total_clones:,}"
        if self.mice:
            effort = f"{self.mice:,} {animals} of {self.clones_per_mouse:,} {counted}"
            total = f"{self.total_mice:,} {animals}"
        effort += self._each and f"{self._each} ({total} in all)"
        sought = f"{self.target} = {self._in_units(self.value, 3 if self.fit else 6)}"
        if self.width is None:
            sought = f"the injury's change to {sought}" if "during." in sought else sought
            sought += f" against {self.against:g}" if self.against else ""
            return (
                f"Score {effort} to detect {sought} with a power of {self.power:.4g}, at a "
                f"significance level of {self.significance:g}."
            )
        return (
            f"For a 95% interval of width {self._in_units(self.width)} around {sought}, the "
            f"cheapest design ({self._in_a_line(self.designs[0])}) takes {effort}."
        )

    def _in_units(self, value: float | None, digits: int = 6) -> str:
        """A value of the target. A rate is per year where the ages are in years."""
        wording = wording_of(name_of(self.target))
        if wording.days != -1:
            return f"{value:.{digits}g}"
        time = "year" if self._words.days_in_unit == YEAR else "day"
        unit = wording.unit.format(time=time)
        return f"{(value or 0) * wording.scale(time):.{digits}g} {unit}".replace(" %", "%")

    def _about_doubt(self) -> str:
        name, what = ("mice", self._words.animals) if self.mice else ("clones", self._words.counted)
        if (ends := self.intervals.get(name)) is None:
            return ""
        group = f" of {self.fit.group}" if self.fit and self.fit.group else ""
        span = f"{_sizes(ends.low, ends.high)} {what}"
        if ends.high is None:
            span += ", as the fit does not rule out an effect too small to detect"
        return f" That is at the best values{group}; over the fit's 95% interval it takes {span}."

    def _tables(self) -> Iterator[Block]:
        counted, _, animals, animal, *_ = self._words
        if self._power_at is None:
            yield without_empty_columns([*map(self._cells, self.designs[:_DESIGNS_SHOWN])])
            if len(self.designs) > _DESIGNS_SHOWN:
                last, unit = self.designs[-1], animals if self.mice else counted
                most = last.total_mice or last.total_clones
                yield f"The dearest of the {len(self.designs)} designs takes {most:,} {unit}."
        elif not self.mice:
            totals = np.unique(np.ceil(self.clones * np.array([0.25, 0.5, 1, 2])))
            powers = zip(totals, self._power(totals), strict=True)
            yield Table((counted, "power"), [(f"{n:,.0f}", number(p, 3)) for n, p in powers])
        if self.mice:
            yield f"With {animals} that vary by {self.variation:.0%}, any of these does as well:"
            rows = [
                (f"{n:,}", f"{d.mice:,}", f"{d.total_mice:,}") for n, d in self._other_mice.items()
            ]
            yield Table((f"{counted} {animal}", f"{animals} a row", f"{animals} in all"), rows)

    def _cells(self, design: RankedDesign) -> dict[str, str]:
        counted, _, animals, *_ = self._words
        doubt = {}
        if ends := self.intervals.get("designs"):
            k, name = self.designs.index(design), "total_mice" if self.mice else "total_clones"
            doubt["95% interval"] = _sizes(getattr(ends.low[k], name), getattr(ends.high[k], name))
        return self._described(design) | {
            f"{counted} a row": f"{design.clones:,}",
            f"{counted} in all": f"{design.total_clones:,}",
            f"{animals} a row": f"{design.mice:,}" if design.mice else "",
            f"{animals} in all": f"{design.total_mice:,}" if design.mice else "",
            **doubt,
        }

    def _described(self, design: RankedDesign) -> dict[str, str]:
        arms = ["uninjured"] * design.uninjured + ["injured"] * bool(design.during)
        times = (f"{day / self._words.days_in_unit:g}" for day in design.days)
        return {
            "start": " and ".join(design.start),
            self._words.times: ", ".join(times),
            "arms": " and ".join(arms) * bool(design.during),
        }

    def _in_a_line(self, design: RankedDesign) -> str:
        words = {"start": "from", "days": "days" if design.days[1:] else "day", "arms": ""}
        described = self._described(design).items()
        return "; ".join(f"{words.get(k, k)} {v}".strip() for k, v in described if v)


def _sizes(low: int | None, high: int | None) -> str:
    return f"at least {low or 1:,}" if high is None else f"{low:,} to {high:,}"
