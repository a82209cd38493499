"""`replicator`: the mutant's shares over time in a very large crypt."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.provenance import provenance
from cryptfate.api.times import Generations, check_generations, rows_to_show
from cryptfate.display import Block, Table, number, parameter_line
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Start, check_start, start_counts, start_label
from cryptfate.moran.replicator import replicator_path
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FEW_MUTANTS = 20


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replicator(Result):
    """The mutant's share of the stem cells and of the differentiated cells at each time."""

    generations: NDArray[np.float64]
    sc_share: NDArray[np.float64]
    dc_share: NDArray[np.float64]
    parameters: Parameters

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        names = ("generations", "sc_share", "dc_share")
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def plot(self) -> "Figure":
        from cryptfate.plots.theory import plot_replicator

        return plot_replicator(self)

    def _blocks(self) -> list[Block]:
        rows = [
            (f"{self.generations[k]:g}", number(self.sc_share[k]), number(self.dc_share[k]))
            for k in rows_to_show(len(self.generations))
        ]
        return [
            "Mutant shares by the replicator equations (well-mixed, birth-death, no drift)",
            Table(("generations", "stem cells", "differentiated cells"), rows),
            parameter_line(self.parameters),
        ]


def replicator(
    *, generations: Generations, start: Start | str = "sc", **parameters: Unpack[ParameterValues]
) -> Replicator:
    """Follow the replicator equations, the limit of a very large well-mixed crypt.

    Args:
        generations: the times, or one number for evenly spaced times up to it.
        start: as for `fixation`; its counts over the compartments' sizes are the first shares.
        parameters: any field of `Parameters`.
    """
    crypt = Parameters.from_dict(parameters)
    start = check_start(start, crypt)
    times = check_generations(generations)
    mix = start_counts(start, crypt)
    counts = np.array(list(mix.values())) @ np.array(list(mix))
    shares = replicator_path(crypt, counts / (crypt.n_sc, crypt.n_dc), times)
    warnings = []
    if 0 < counts.sum() < _FEW_MUTANTS:
        warnings.append(
            "The replicator equations leave out drift, which often removes a mutant that starts "
            "from so few cells. The time course gives the mean of a finite crypt."
        )
    inputs = crypt.to_dict() | {"generations": times.tolist(), "start": start_label(start)}
    return announce(
        Replicator(
            generations=times,
            sc_share=shares[:, 0],
            dc_share=shares[:, 1],
            parameters=crypt,
            warnings=tuple(warnings),
            provenance=provenance("replicator", inputs),
        )
    )
