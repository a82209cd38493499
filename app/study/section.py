"""What one section of a scenario has to say."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from cryptfate.display import Answer, Block, Table
from cryptfate.experiments import FITS, JOINT
from cryptfate.moran.diagnostics import Diagnosed, Diagnostic, from_texts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from cryptfate.results.fits.fitted import Fitted

Drawing = Callable[[], "Figure"]
UNCLASSIFIED = "unclassified"  # the code of a warning that was saved before there were codes

# Of each section, table and figure, in the order of the report.
HEADINGS = {
    **{verb: kind.heading for verb, kind in FITS.items()},
    "posterior": "Posterior distribution",
    "compare": "Spatial against well-mixed",
    "time_course": "Time course",
    "replicator": "Replicator equations",
    "waiting_time": "Waiting time for a successful mutant",
    "progression": "Successive mutations in an organ",
    "phase_boundary": "Phase boundaries",
    "phase": "Phases",
    "fixation": "Fixation probability",
    "groups": "The groups side by side",
    "sensitivity": "How much the fit rests on held values",
    "history": "The crypt over time",
}
CAPTIONS = {
    "groups": "Estimates with their 95% intervals.",
    JOINT.verb: "Each value from every experiment alone and from all together, with 95% intervals.",
}


@dataclass(frozen=True, kw_only=True)
class Section(Diagnosed):
    """`finding` leads the report and is printed; `details` come with the report's tables.

    `tables` names its CSV files, and `figures` its figures, each with a caption. `estimates` has a
    row for each fitted value, and `failures` counts the answers that are missing. `marks` is what
    a fit adds to the figure of a sweep. `answer` is the place in `finding` of the paragraph that
    answers the question, and `checksums` are those of its files, a saved fit among them.
    """

    name: str
    finding: tuple[Block, ...] = ()
    details: tuple[Block, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    tables: tuple[str, ...] = ()
    figures: dict[str, str] = field(default_factory=dict)
    estimates: tuple[dict[str, Any], ...] = ()
    marks: dict[str, Any] | None = None
    points: int = 0
    failures: int = 0
    answer: int = 0
    checksums: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        marked = (place for place, block in enumerate(self.finding) if isinstance(block, Answer))
        object.__setattr__(self, "answer", next(marked, self.answer))

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        values = dict(saved)
        for key in ("tables", "estimates"):
            values[key] = tuple(saved[key])
        for key in ("finding", "details"):
            values[key] = tuple(
                Table(**each) if isinstance(each, dict) else each for each in saved[key]
            )
        values["diagnostics"] = from_texts(UNCLASSIFIED, values.pop("warnings", ()))
        if "diagnostics" in saved:
            values["diagnostics"] = tuple(Diagnostic(**each) for each in saved["diagnostics"])
        return cls(**values)


class Draft(NamedTuple):
    """A section with those of its tables and figures that are not saved yet, by name.

    A `fit` is saved whole, under the scenario's names for its files once it is `renamed`.
    """

    section: Section
    tables: Mapping[str, "pd.DataFrame"] = {}
    figures: Mapping[str, Drawing] = {}
    fit: "Fitted | None" = None
    renamed: Callable[[Any], Any] = lambda content: content


def captions_of(sections: Iterable[Section]) -> dict[str, str]:
    """Of each figure, in the order of the report. The first is the main figure."""
    captions = {name: caption for each in sections for name, caption in each.figures.items()}
    return {name: captions[name] for name in HEADINGS if name in captions}


def figures_of(fit: "Fitted") -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {fit.provenance["command"]: fit.plot}  # type: ignore[attr-defined]
    figures |= {"groups": fit.plot_groups} if fit.estimates else {}
    return figures | ({"posterior": fit.plot_posterior} if fit.posterior is not None else {})


def draws_table(fit: "Fitted") -> dict[str, "pd.DataFrame"]:
    return {"posterior": fit.draws()} if fit.posterior is not None else {}
