"""The results of `phase`, `phase_boundary`, `replicator` and `waiting_time`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.display import (
    Block,
    Table,
    duration,
    number,
    parameter_line,
    rows_to_show,
    timing_line,
)
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.theory.phases import FixedPoint, PhaseName
from cryptfate.results.base import Result, sized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS: dict[PhaseName, str] = {
    "lost": "the mutant is lost",
    "takes over": "the mutant takes over",
    "coexists": "the mutant coexists with the wild type",
    "bistable": "the end depends on the start: there is more than one stable state",
    "neutral": "selection does not settle the end",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Phase(Result):
    """`phase` is "lost", "takes over", "coexists", "bistable" or "neutral"."""

    phase: PhaseName
    fixed_points: tuple[FixedPoint, ...]
    parameters: Parameters

    def _table(self) -> Any:
        return map(vars, self.fixed_points)

    def _blocks(self) -> list[Block]:
        rows = [
            (
                number(point.sc_share),
                number(point.dc_share),
                point.stability,
                ", ".join(map(number, point.eigenvalues)),
            )
            for point in self.fixed_points
        ]
        return [
            f"In a very large well-mixed crypt, {_MEANINGS[self.phase]}. The fixed points are:",
            Table(("SC share", "DC share", "stability", "eigenvalues per generation"), rows),
            parameter_line(self.parameters),
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PhaseBoundary(Result):
    """The values of the rate `vary` at which the phase changes.

    At `invasion` a rare mutant neither spreads nor declines, and at `takeover` a rare wild type.
    """

    vary: str
    invasion: tuple[float, ...]
    takeover: tuple[float, ...]
    parameters: Parameters

    def _table(self) -> Any:
        rows = [(kind, value) for kind in ("invasion", "takeover") for value in getattr(self, kind)]
        return {"boundary": [kind for kind, _ in rows], self.vary: [value for _, value in rows]}

    def _blocks(self) -> list[Block]:
        def values(boundaries: tuple[float, ...]) -> str:
            return " and ".join(map(number, boundaries)) or "none"

        rows = [
            ("invasion: a rare mutant just holds its own", values(self.invasion)),
            ("takeover: a rare wild type just holds its own", values(self.takeover)),
        ]
        return [
            f"Phase boundaries in {self.vary}, for a very large well-mixed crypt",
            Table((), rows),
            parameter_line(self.parameters, without=[self.vary]),
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replicator(Result):
    """The mutant's share of the stem cells and of the differentiated cells at each time."""

    generations: NDArray[np.float64]
    sc_share: NDArray[np.float64]
    dc_share: NDArray[np.float64]
    parameters: Parameters

    @sized
    def plot(self) -> "Figure":
        from cryptfate.plots.theory import plot_replicator

        return plot_replicator(self.generations, self.sc_share, self.dc_share)

    def _blocks(self) -> list[Block]:
        rows = [
            (f"{self.generations[k]:g}", number(self.sc_share[k]), number(self.dc_share[k]))
            for k in rows_to_show(len(self.generations))
        ]
        return [
            f"After {rows[-1][0]} generations the mutant has a share of {rows[-1][1]} of the stem "
            f"cells, and {rows[-1][2]} of the differentiated cells. This is by the replicator "
            "equations: well-mixed, birth-death, and without drift.",
            Table(("generations", "stem cells", "differentiated cells"), rows),
            parameter_line(self.parameters),
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WaitingTime(Result):
    """`probability` is the chance that a successful mutant has arisen by each of `generations`.

    `fixation_probability` is that of one mutant at a random place. `mean_generations` is None if
    no mutant ever succeeds. With a `replacement_rate`, the same times come in `days` and `years`.
    """

    generations: NDArray[np.float64]
    probability: NDArray[np.float64]
    mean_generations: float | None
    days: NDArray[np.float64] | None
    years: NDArray[np.float64] | None
    mean_days: float | None
    generation_days: float | None
    replacement_rate: float | None
    fixation_probability: float
    mutation_rate: float
    method: str
    parameters: Parameters
    _unit: str  # the field whose times were given

    @sized
    def plot(self) -> "Figure":
        from cryptfate.plots.theory import plot_waiting_time

        return plot_waiting_time(
            getattr(self, self._unit), self._unit, self.probability, self.method
        )

    def _blocks(self) -> list[Block]:
        times = getattr(self, self._unit)
        rows = [(number(times[k]), number(self.probability[k])) for k in rows_to_show(len(times))]
        mean = f"{number(self.mean_generations)} generations"
        mean = mean if self.mean_days is None else duration(self.mean_days)
        wait = f"A successful mutant arises after {mean} on average."
        wait = "No mutant ever succeeds." if self.mean_generations is None else wait
        clock = ""
        if self.generation_days and self.replacement_rate:
            replaced = number(self.generation_days * self.replacement_rate, 3)
            clock = (
                f" A generation takes {duration(self.generation_days)}, in which a stem cell is "
                f"replaced {replaced} times."
            )
        return [
            f"{wait} Mutations arise at {self.mutation_rate:g} per cell and generation, and each "
            f"fixes with probability {number(self.fixation_probability)} (method {self.method})."
            + clock,
            Table((self._unit, "chance that one has arisen"), rows),
            parameter_line(self.parameters)
            + timing_line(self.parameters, self.replacement_rate, ()),
        ]
