"""What is to be predicted: cohorts of clones that were treated alike, each scored in some ways."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from cryptfate.moran.injury import Injury
from cryptfate.moran.process import Start

DURING = "during."  # begins the name of a value during the injury
LABELLED, RATE = "labelled", "replacement_rate"


@dataclass(frozen=True, eq=False)
class Cohort:
    """One question for the model. It is about `days`, or with none about fixation.

    `free` pairs each fitted parameter with its label, such as `eta_mut[colitis]`. A DC rate that
    follows its SC rate is held at None.
    """

    held: tuple[tuple[str, float | None], ...]
    free: tuple[tuple[str, str], ...]
    start: Start
    during: tuple[Injury, ...] = ()
    days: tuple[float, ...] = ()
    seed: int = 0  # its own, so that the Monte Carlo errors of different cohorts are independent

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for _, label in self.free))

    def values(self, fitted: Mapping[str, float]) -> dict[str, float]:
        given = dict(self.held) | {name: fitted[label] for name, label in self.free}
        return {
            name: float(given[name.replace("_dc", "")] or 0) if value is None else value
            for name, value in given.items()
        }

    def injuries(self, values: Mapping[str, float]) -> tuple[Injury, ...]:
        """Each with the `values` that are named during.NAME."""
        changes = {n.removeprefix(DURING): v for n, v in values.items() if n.startswith(DURING)}
        injuries = []
        for injury in self.during:
            own = dict(injury.changes) | changes
            for name in [name for name, value in self.held if value is None]:
                if (leader := name.replace("_dc", "")) in own:
                    own.setdefault(name, own[leader])
            injuries.append(Injury(injury.begin, injury.end, tuple(own.items())))
        return tuple(injury for injury in injuries if injury.changes)


@dataclass(frozen=True)
class Case:
    """One thing to predict, which rows that were observed alike share.

    For clones per crypt, `labelled` is the number of cells labelled in a crypt, or its label.
    """

    cohort: Cohort
    day: float | None = None
    labelled: str | float | None = None

    @property
    def labels(self) -> list[str]:
        return self.cohort.labels + ([self.labelled] if isinstance(self.labelled, str) else [])

    @property
    def measure(self) -> str:
        if self.labelled is not None:
            return "clones per crypt"
        return "fixation probability" if self.day is None else "share surviving"

    def scale(self, fitted: Mapping[str, float]) -> float:
        """What turns a clone's chance into the prediction."""
        if isinstance(self.labelled, str):
            return fitted[self.labelled]
        return 1.0 if self.labelled is None else self.labelled
