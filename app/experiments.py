"""The kinds of experiment. Each gets its command, its scenario section, `--out`, `plan` and
`simulate-table` from its entry here.

The parts are imported when first asked for, so that `--help` loads nothing heavy.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Kind:
    """`verb` names its function, which is in the module of that name in `api`.

    `folder` is its own in `calibration/experiments`, and has the modules `experiment` and
    `design` with the `classes` of those names; the third class is its result. `tables` are the
    keywords that take files, of which the first is the command's argument.
    """

    verb: str
    folder: str
    classes: tuple[str, str, str]
    heading: str
    question: str
    tables: tuple[str, ...] = ("table",)
    needs_table: bool = True
    # Whether it fits the crypt's size, and takes the mutant to be like the wild type.
    like_wild_type: bool = True
    # Whether it models the cells of a crypt, and so takes their parameters.
    has_cells: bool = True

    @property
    def command(self) -> str:
        return self.verb.replace("_", "-")

    @property
    def module(self) -> Any:
        return resolve_name(f"cryptfate.api.{self.verb}")

    @property
    def function(self) -> Any:
        return getattr(self.module, self.verb)

    @property
    def experiment(self) -> Any:
        return self._part(f"calibration.experiments.{self.folder}.experiment:{self.classes[0]}")

    @property
    def design(self) -> Any:
        return self._part(f"calibration.experiments.{self.folder}.design:{self.classes[1]}")

    @property
    def result(self) -> Any:
        return self._part(f"results.fits.{self.folder}:{self.classes[2]}")

    @staticmethod
    def _part(name: str) -> Any:
        return resolve_name(f"cryptfate.{name}")


_KINDS = (
    Kind(
        "fit",
        "counts",
        ("CountExperiment", "CountDesign", "Fit"),
        "Fit",
        "Which values explain {}?",
        needs_table=False,
        like_wild_type=False,
    ),
    Kind(
        "fit_clones",
        "clones",
        ("CloneExperiment", "SizeDesign", "CloneFit"),
        "Fit to clone sizes",
        "Which stem-cell dynamics explain the clone sizes in {}?",
        tables=("control", "mutant"),
    ),
    Kind(
        "fit_ages",
        "ages",
        ("AgeExperiment", "AgeDesign", "AgeFit"),
        "Fit to marked crypts by age",
        "Which stem-cell dynamics explain the marked crypts in {}?",
    ),
    Kind(
        "fit_patches",
        "patches",
        ("PatchExperiment", "PatchDesign", "PatchFit"),
        "Fit to patch sizes by age",
        "How fast do the crypts of the patches in {} split?",
        has_cells=False,
    ),
)
EXPERIMENTS = {kind.verb: kind for kind in _KINDS}
# It has no experiment and no design of its own, and its argument is several saved fits.
JOINT = Kind(
    "fit_joint",
    "joint",
    ("", "", "JointFit"),
    "Joint fit",
    "Which values explain these experiments together?",
    tables=("fits",),
    has_cells=False,
)
FITS = EXPERIMENTS | {JOINT.verb: JOINT}
