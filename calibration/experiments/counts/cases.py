"""What is to be predicted: a cohort's clones, scored in one way."""

from collections.abc import Mapping
from dataclasses import dataclass

from cryptfate.calibration.cohort import Cohort


@dataclass(frozen=True)
class Case:
    """One thing to predict, which rows that were observed alike share.

    It is about `day`, one of the `days` on which its cohort is scored, or else about the end. The
    clones are counted that have fixed by then, or if it `is_traced` those that survive. For clones
    per crypt, `labelled` is the number of cells labelled in a crypt, or its label.
    """

    cohort: Cohort
    days: tuple[float, ...] = ()
    day: float | None = None
    labelled: str | float | None = None
    is_traced: bool = False

    @property
    def labels(self) -> list[str]:
        return self.cohort.labels + ([self.labelled] if isinstance(self.labelled, str) else [])

    @property
    def is_in_days(self) -> bool:
        return bool(self.days or self.cohort.settings.during)

    @property
    def measure(self) -> str:
        is_niche = self.cohort.settings.scored == "niche"
        if self.labelled is not None:
            return "clones in the niche per crypt" if is_niche else "clones per crypt"
        if self.is_traced:
            return "share in the niche" if is_niche else "share surviving"
        return "share fixed" if self.days else "fixation probability"

    def scale(self, fitted: Mapping[str, float]) -> float:
        """What turns a clone's chance into the prediction."""
        if isinstance(self.labelled, str):
            return fitted[self.labelled]
        return 1.0 if self.labelled is None else self.labelled
