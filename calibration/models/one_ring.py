"""The field's standard model: a clone is an arc of one ring of stem cells."""

import math
from dataclasses import dataclass

import numpy as np

from cryptfate.calibration.models.growth import ChainGrowth
from cryptfate.calibration.models.model import Model, Question
from cryptfate.calibration.parameters import P_REPLACE, PARAMETERS
from cryptfate.moran.outcome import Outcome

ONE_RING = "one-ring"


@dataclass(frozen=True)
class Arc:
    """It gains and loses a cell at these multiples of the replacement rate."""

    n_sc: int
    gain: float
    loss: float

    @classmethod
    def winning(cls, n_sc: int, p_replace: float = 0.5) -> "Arc":
        """That of a clone which wins each contest with this chance."""
        return cls(n_sc, 2 * p_replace, 2 * (1 - p_replace))

    def growth(self, marking: float | None = None) -> ChainGrowth:
        """With `marking`, the chance of a mark at each replacement, the crypt begins unmarked."""
        sizes = np.arange(self.n_sc + 1)
        rates = np.zeros((len(sizes), 2))
        rates[1:-1] = self.gain, self.loss
        rates[0, 0] = self.n_sc * (marking or 0)
        start = 1.0 * (sizes == (marking is None))
        return ChainGrowth((sizes[:, None] + [1, -1]) % len(sizes), rates, sizes, start)

    def fixation_probability(self) -> float:
        """1 / Σ (loss / gain)^k over k < n_sc, in a form that cannot overflow."""
        ratio = min(self.gain, self.loss) / max(self.gain, self.loss)
        first = 1.0 if self.gain >= self.loss else ratio ** (self.n_sc - 1)
        return first / math.fsum(ratio**k for k in range(self.n_sc))

    def conversion(self) -> float:
        """The mean time of the clones that fix, which is the same with gain and loss exchanged."""
        gain, loss, inner = max(self.gain, self.loss), min(self.gain, self.loss), self.n_sc - 1
        fixing = np.cumsum((loss / gain) ** np.arange(inner))
        leaving = (gain + loss) * np.eye(inner) - gain * np.eye(inner, k=1)
        return float(np.linalg.solve(leaving - loss * np.eye(inner, k=-1), fixing)[0])


class OneRing(Model):
    name = method = ONE_RING
    own = (P_REPLACE,)

    def __init__(self) -> None:
        self.parameters = {name: PARAMETERS[name] for name in ("n_sc", P_REPLACE)}

    def fixation(self, question: Question) -> Outcome:
        return Outcome(fixation_probability=_arc(question).fixation_probability())

    def growth(self, question: Question) -> ChainGrowth:
        return _arc(question).growth()

    def marking(self, question: Question, chance: float) -> ChainGrowth:
        return _arc(question).growth(chance)

    def conversion(self, question: Question) -> float:
        return _arc(question).conversion()


def _arc(question: Question) -> Arc:
    return Arc.winning(int(question.values["n_sc"]), question.values[P_REPLACE])
