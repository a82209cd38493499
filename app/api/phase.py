"""`phase` and `phase_boundary`: where a very large well-mixed crypt ends up, and its limits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from cryptfate.api.provenance import provenance
from cryptfate.display import Block, Table, number, parameter_line
from cryptfate.moran.checks import check_choice
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES, Parameters, ParameterValues
from cryptfate.moran.phases import FixedPoint, PhaseName, boundary, classify, fixed_points
from cryptfate.moran.process import Process
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    import pandas as pd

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

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(map(vars, self.fixed_points))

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

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [(kind, value) for kind in ("invasion", "takeover") for value in getattr(self, kind)]
        return pd.DataFrame(rows, columns=["boundary", self.vary])

    def _blocks(self) -> list[Block]:
        def values(found: tuple[float, ...]) -> str:
            return " and ".join(map(number, found)) or "none"

        rows = [
            ("invasion: a rare mutant just holds its own", values(self.invasion)),
            ("takeover: a rare wild type just holds its own", values(self.takeover)),
        ]
        return [
            f"Phase boundaries in {self.vary}, for a very large well-mixed crypt",
            Table((), rows),
            parameter_line(self.parameters, without=[self.vary]),
        ]


def phase(**parameters: Unpack[ParameterValues]) -> Phase:
    """The fixed points of the replicator equations, their stability, and the phase they make.

    Only the ratio of the sizes matters here.

    >>> phase(r_mut=2, u_mut=0.9, eta_mut=0.01).phase
    'coexists'
    """
    crypt = Parameters.from_dict(parameters)
    name = classify(Process(crypt))
    line = "The marginal fixed points are the ends of a line of them, along which only drift acts."
    return announce(
        Phase(
            phase=name,
            fixed_points=tuple(fixed_points(crypt)),
            parameters=crypt,
            warnings=(line,) if name == "neutral" else (),
            provenance=provenance("phase", crypt.to_dict()),
        )
    )


def phase_boundary(*, vary: str = "r_mut", **parameters: Unpack[ParameterValues]) -> PhaseBoundary:
    """The values of one rate at which a mutant starts to invade, and starts to take over.

    >>> round(phase_boundary(eta_mut=0.1).invasion[0], 4)
    0.8876
    """
    crypt = Parameters.from_dict(parameters)
    check_choice("vary", vary, DIVISION_RATES + CHANCES)
    return PhaseBoundary(
        vary=vary,
        invasion=boundary(crypt, vary, 0.0),
        takeover=boundary(crypt, vary, 1.0),
        parameters=crypt,
        warnings=(),
        provenance=provenance("phase_boundary", crypt.to_dict() | {"vary": vary}),
    )
