"""The result of `animate`."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cryptfate.crypt.agents.history import History
from cryptfate.display import Block, Table
from cryptfate.plots.history import describe_process, describe_state, plot_history, spread_steps
from cryptfate.results.base import sized
from cryptfate.results.predicted import Predicted


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Animation(Predicted):
    """A saved GIF, and the run that it shows. `CryptModel(seed=run_seed)` repeats that run.

    `fate` is "fixed", "lost", "persists", or "open" if the run was cut off. `selected` says that
    the run was picked because its mutant is never lost.
    """

    path: Path
    frames: int
    steps: int
    fate: str
    selected: bool
    run_seed: int
    _history: History
    _gif: bytes

    def _table(self) -> Any:
        """The mutant stem and differentiated cells in each frame."""
        steps = spread_steps(self.steps, self.frames)
        stem, differentiated = self._history.counts(steps).T
        days = {"day": self._history.times(steps)} if self._history.process.timing() else {}
        return {"steps": steps, **days, "mutant_sc": stem, "mutant_dc": differentiated}

    @sized
    def plot(self) -> Figure:
        """The same run as a still picture."""
        return plot_history(self._history)

    def _blocks(self) -> list[Block]:
        best = " It is one run at the fit's best values, and shows none of its doubt."
        state = describe_state(self._history, self.steps)
        return [
            f"{self._history.origin}. {state}.{best if self.fit else ''}",
            Table((), [("saved", str(self.path)), ("frames", f"{self.frames:,}")]),
            *self._origin(),
            describe_process(self._history.process),
        ]

    def _repr_html_(self) -> str:
        source = f"data:image/gif;base64,{base64.b64encode(self._gif).decode()}"
        return f'<img src="{source}" alt="A simulated crypt">\n{super()._repr_html_()}'
