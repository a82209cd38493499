"""`fit_joint`: saved experiments of any kinds, fitted together."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from cryptfate.api.fitting import Names, make_result
from cryptfate.api.options import given_options
from cryptfate.experiments import EXPERIMENTS, JOINT

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit
    from cryptfate.results.fits.joint import JointFit

USAGE = """Fit saved experiments of any kinds together.

FITS are two or more folders that fits wrote with --out. Values of the same name are shared, and one
that any of them fits is fitted. Each keeps its own model, animals and test of fit.

\b
Examples:
  cryptfate fit-joint sizes tracing --out joint
  cryptfate fit-joint colon small-intestine --separate n_sc,replacement_rate
"""


def fit_joint(
    fits: "Sequence[SavedFit] | Mapping[str, SavedFit]",
    *more: "SavedFit",
    separate: Names = (),
    posterior: bool = False,
    bootstrap: int | None = None,
    seed: int | None = None,
) -> "JointFit":
    """Fit several experiments together, so that the doubt of each reaches the others.

    Values of the same name are shared, and one that any of them fits is fitted in all, even where
    it was held. A mutant's values reach only the experiments that have a mutant.

    Args:
        fits: results of fits, or the folders that they were saved in. In a dictionary, the keys
            name them.
        separate: the values that each experiment has for itself. One that held it keeps it held.
    """
    from cryptfate.api.records import records_of
    from cryptfate.calibration.joint.fitting import Record, run_joint
    from cryptfate.results.base import announce
    from cryptfate.results.fits.joint import Description

    given = given_options(fit_joint, locals() | {"fits": None, "more": None})
    records = records_of([fits, *more])
    kinds = [EXPERIMENTS[record["command"]] for record in records]
    pairs = zip(records, kinds, strict=True)
    fields, alone = run_joint([Record(**each, kind=kind.experiment) for each, kind in pairs], given)
    fields["provenance"]["inputs"]["fits"] = records
    fields["_described"] = tuple(map(Description.of, map(make_result, kinds, alone)))
    return announce(make_result(JOINT, fields))
