"""What one section of a scenario has to say."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from cryptfate.api.display import Block, Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

HEADINGS = {
    "fit": "Fit",
    "fit_clones": "Fit to clone sizes",
    "compare": "Spatial against well-mixed",
    "time_course": "Time course",
    "replicator": "Replicator equations",
    "waiting_time": "Waiting time for a successful mutant",
    "phase_boundary": "Phase boundaries",
    "phase": "Phases",
    "fixation": "Fixation probability",
    "history": "The crypt over time",
}


@dataclass(frozen=True, kw_only=True)
class Section:
    """`finding` leads the report and is printed; `details` come with the report's tables.

    `values` are plain data for scripts, and `failures` counts the answers that are missing.
    """

    name: str
    finding: tuple[Block, ...] = ()
    details: tuple[Block, ...] = ()
    caption: str = ""
    warnings: tuple[str, ...] = ()
    values: dict[str, Any] | None = None
    failures: int = 0
    files: tuple[str, ...] = ()

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        def blocks(key: str) -> tuple[Block, ...]:
            return tuple(Table(**each) if isinstance(each, dict) else each for each in saved[key])

        lists = {key: tuple(saved[key]) for key in ("warnings", "files")}
        return cls(**saved | lists | {key: blocks(key) for key in ("finding", "details")})


class Draft(NamedTuple):
    """A section whose table and figure are not saved yet."""

    section: Section
    frame: "pd.DataFrame | None" = None
    figure: "Figure | None" = None
