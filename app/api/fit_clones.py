"""`fit_clones`: stem-cell dynamics from clone sizes over time."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, Unpack, get_args

import pandas as pd

from cryptfate.api.clone_fit import CloneFit, report
from cryptfate.api.provenance import provenance
from cryptfate.calibration.clones.analysis import Question, analyse, with_bootstrap
from cryptfate.calibration.clones.dynamics import MAX_STEM_CELLS, MIN_STEM_CELLS
from cryptfate.calibration.clones.models import COUNTERPARTS, CloneModel, OneRing, TwoCompartment
from cryptfate.calibration.clones.simulated import fastest_rate
from cryptfate.calibration.reading.clone_table import CloneTable, read_clone_tables
from cryptfate.calibration.reading.sources import Source
from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import STRUCTURES, Structure
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import choose_seed
from cryptfate.results.base import announce

__all__ = ["CloneFit", "fit_clones"]

_BOOTSTRAP_LIMITS = (100, 100_000)

Model = Literal["one-ring", "two-compartment"]
Clones: TypeAlias = Source | Sequence[Mapping[str, Any]]


def fit_clones(
    control: Clones,
    *,
    mutant: Clones | None = None,
    model: Model = "one-ring",
    free: str | Sequence[str] | None = None,
    structure: Structure | None = None,
    hold_control: bool = False,
    replacement_rate: float | None = None,
    lag: float | None = None,
    bins: int | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    **parameters: Unpack[ParameterValues],
) -> CloneFit:
    """Fit the sizes of labelled clones on several days after labelling.

    The control gives the number of stem cells, their replacement rate per day, and the lag before
    a clone begins to grow. A mutant's clones then give its advantage and its fixation probability.

    Args:
        control: wild-type clones, as a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
        mutant: mutant clones from the same tissue.
        model: "one-ring" fits the chance `p_replace` that a mutant wins against a neighbour.
            "two-compartment" fits the crypt's own parameters, and ranks changed division, changed
            differentiation and dedifferentiation by AIC.
        free: the mutant's parameters to estimate in "two-compartment", by default `eta_mut`.
        structure: that of "two-compartment", by default "two-ring".
        hold_control: treat the control's best values as exact when fitting the mutant. By default
            the two tables are fitted together, so that the intervals carry both uncertainties.
        replacement_rate: hold it at this value. So too `lag` and `n_sc`.
        bins: the parts into which the crypt was divided, where the table does not say.
        bootstrap: the number of simulated repeats of the experiment, for a second interval.
        seed: for the bootstrap; by default a fresh one, kept in the result's provenance.
        parameters: `n_sc`, and for "two-compartment" any field of `Parameters`. There `n_dc` is by
            default `n_sc`, and each of the mutant's values is by default the wild type's.

    >>> clones = pd.DataFrame({"size": [1, 2, 3, 4], 5: [61, 27, 9, 3], 20: [22, 26, 19, 33]})
    >>> fit_clones(clones, lag=0).estimates["n_sc"].value
    4
    """
    given: dict[str, Any] = {name: v for name, v in parameters.items() if v is not None}
    checked = Parameters.from_dict(given)
    given = {name: getattr(checked, name) for name in given}
    n_sc = given.get("n_sc") and check_whole("n_sc", given["n_sc"], MIN_STEM_CELLS, MAX_STEM_CELLS)
    if not isinstance(hold_control, bool):
        raise InputError(f"hold_control = {hold_control!r} is neither True nor False; give one.")
    if mutant is None:
        about_mutant = {name: given.get(name) for name in COUNTERPARTS}
        _refuse(about_mutant | {"free": free, "hold_control": hold_control or None}, "a mutant")
    chosen, names = _choose_model(model, free, structure, given)
    samples = check_whole("bootstrap", bootstrap, *_BOOTSTRAP_LIMITS) if bootstrap else 0
    seed = choose_seed(seed)

    sources = {"control": control} | ({} if mutant is None else {"mutant": mutant})
    tables = read_clone_tables({role: _as_source(s) for role, s in sources.items()}, bins=bins)
    last_day = max(float(table.days[-1]) for table in tables.values())
    timing = (
        ("replacement_rate", replacement_rate, fastest_rate(last_day)),
        ("lag", lag, last_day),
    )
    held = {name: check_number(name, v, 0, most) for name, v, most in timing if v is not None}
    question = Question(
        **tables, model=chosen, free=names, n_sc=n_sc, held=held, hold_control=hold_control
    )
    with progress("Fitting clone sizes (searches)", None) as advance:
        analysis = analyse(question, advance)
    if samples:
        with progress("Bootstrap", samples * len(tables)) as advance:
            analysis = with_bootstrap(analysis, samples, seed, advance)

    # The counts as read stand in for the tables, so that the fit repeats without the files.
    inputs: dict[str, Any] = {role: _rows(table) for role, table in tables.items()}
    inputs |= {"model": model, "hold_control": hold_control} | held | given
    if isinstance(chosen, TwoCompartment):
        inputs |= {"structure": chosen.structure} | (
            {"free": list(names)} if "mutant" in tables else {}
        )
    if samples:
        inputs |= {"bootstrap": samples, "seed": seed}
    record = provenance("fit_clones", inputs)
    record["data"] = {
        role: os.fspath(source) if isinstance(source, str | os.PathLike) else None
        for role, source in sources.items()
    }
    return announce(report(question, analysis, record))


def _choose_model(
    model: Model, free: object, structure: Structure | None, given: dict[str, Any]
) -> tuple[CloneModel, tuple[str, ...]]:
    if check_choice("model", model, get_args(Model)) == "one-ring":
        options = given | {"n_sc": None, "free": free, "structure": structure}
        _refuse(options, "model 'two-compartment'")
        return OneRing(), ("p_replace",)
    listed = ",".join(map(str, free)) if isinstance(free, list | tuple) else free
    names = ["eta_mut"] if free is None else re.split(r"\s*,\s*", str(listed).replace("-", "_"))
    chosen = {check_choice("free", name, list(COUNTERPARTS)) for name in names}
    structure = check_choice("structure", structure or "two-ring", STRUCTURES)
    return TwoCompartment(given, structure), tuple(n for n in COUNTERPARTS if n in chosen)


def _refuse(options: dict[str, Any], needed: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} = {value!r} needs {needed}; give that, or leave {name} out.")


def _as_source(clones: Any) -> Source:
    return pd.DataFrame(clones) if isinstance(clones, list | tuple) else clones


def _rows(table: CloneTable) -> list[dict[str, int]]:
    """In a form that is read back without a doubt about the bins or the days."""
    days = [f"{day:.15g} days" for day in table.days]
    return [
        {f"size (1-{table.bins})": size} | dict(zip(days, counts, strict=True))
        for size, counts in enumerate(table.counts.T.tolist(), 1)
    ]
