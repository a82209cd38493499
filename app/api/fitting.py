"""What every fit does with its call: it hands the options to the pipeline, and makes the result."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from cryptfate.api.options import given_options
from cryptfate.experiments import EXPERIMENTS, Kind

if TYPE_CHECKING:
    from cryptfate.calibration.reading.files.sources import Source

Table: TypeAlias = "Source | Sequence[Mapping[str, Any]]"
Names = str | Sequence[str]
Columns = Mapping[str, Names] | Names
Ranges = Mapping[str, Sequence[float]] | None
Rivals = Sequence[Mapping[str, Any]]
RingStructure = Literal["well-mixed", "complete", "two-ring"]

# The rest of each fit's docstring.
ABOUT_SHARED = """\
    column: the header that has each role, where its name does not say: `{"group": "Diet"}`.
    ignore: columns, sheets or rows to leave out, such as "notes" or "row 7".
    bounds: (lowest, highest) by name: the range in which a value is sought.
    prior: (lowest, highest) by name. It is uniform, and frees a value that would be held.
    posterior: also draw from the posterior.
    bootstrap: the number of repeats of the experiment, for a second interval.
    versus: other models to rank with this one by AIC, each as the options and parameters in
        which it differs: `[{"free": "r_mut"}, {"n_sc": 5}]`.
    seed: for all that is drawn at random; by default a fresh one, kept in the provenance.
    eta: that of both genotypes. So too `u` and `r_dc`.
    parameters: any field of `Parameters` that the model has, and the model's own.
"""


def fit_experiment(verb: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    # The imports are late, so that a fit's flags can be listed without loading SciPy.
    from cryptfate.calibration.pipeline import run_fit
    from cryptfate.results.base import announce
    from cryptfate.results.fits.call import Call

    kind = EXPERIMENTS[verb.__name__]
    call = Call.of(given := given_options(verb, arguments), kind.tables)
    return announce(make_result(kind, run_fit(kind.experiment, given).fields | {"_call": call}))


def make_result(kind: Kind, fields: dict[str, Any]) -> Any:
    from cryptfate.api.provenance import provenance

    record = provenance(kind.verb, fields["provenance"].pop("inputs")) | fields.pop("provenance")
    return kind.result(**fields, provenance=record)
