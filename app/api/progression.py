"""`progression`: the crypts of an organ that take successive mutational steps."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cryptfate.api.fit_source import check_group, open_crypt
from cryptfate.api.fitting import Columns, Names, Table
from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.api.questions import check_times
from cryptfate.api.saved import SavedFit, open_fit
from cryptfate.calibration.experiments.experiment import as_source, path_of
from cryptfate.calibration.experiments.treatment import about_place
from cryptfate.calibration.fitted_crypt import SeveralGroupsError
from cryptfate.calibration.parameters import MUTATION, RATE
from cryptfate.calibration.progression.inputs import CRYPTS, HUMAN_COLON, Saved, Sources
from cryptfate.calibration.progression.organ import Organ
from cryptfate.calibration.progression.rates import chance
from cryptfate.calibration.reading.cells.ages import OLDEST
from cryptfate.calibration.reading.steps import StepTable, as_rows, read_steps
from cryptfate.crypt.progression.genotypes import Genotypes
from cryptfate.crypt.structures import STRUCTURES
from cryptfate.moran.checks import YEAR, check_choice, check_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CryptValues, check_parameter, check_parameter_name
from cryptfate.moran.process import UPDATES, Structure, Update, check_replacement_rate
from cryptfate.results.base import announce
from cryptfate.results.predicted import Interval
from cryptfate.results.progression import Curves, Progression, StepTaken

_MOST_AGES, _AGES_IN_A_CURVE = 200, 25
_YOUNGEST = 0.01  # years
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_EQUATIONS = 6000, 200, 100_000
_OF_TABLE = ("table", "years", "fit", "group", "column", "ignore")
_UNSOLVED = "every step's ρ comes from its row or from its fit"


def progression(
    table: Table,
    *,
    years: float | Sequence[float] = (20, 40, 60, 80),
    crypts: float | None = None,
    replacement_rate: float | str | None = None,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    column: Columns = (),
    ignore: Names = (),
    **parameters: Unpack[CryptValues],
) -> Progression:
    """The expected crypts of each genotype, and the chance that any has taken every step, by age.

    The intervals come from 6,000 draws, or with many genotypes from as few as 200, and are then
    rough. On a belt, a cell mutates in proportion to its division rate.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts. A row has a `gene`,
            the states `from` and `to`, a `mutation_rate` per replacement, and the `fission_rate`
            of the state reached. For ρ it has a `fixation_probability`, a `p_replace`, the folder
            of a `fit`, or a mutant's parameters. A number may have a 95% interval, as in "0.3 (0.2
            to 0.5)", and a rate may be "FOLDER:GROUP" of a fit.
        years: the age, or several.
        crypts: those of the organ; by default 10 million.
        replacement_rate: of each stem cell, per day or as "1.3/year", which is the default.
        fit: a fit or its folder, for the tissue's `n_sc` and `replacement_rate`, and for a
            `mutation_rate` that a row lacks. By default the first step's fit describes the tissue,
            through its control if the mutant has a rate of its own.
        group: the group of that fit.
        structure: in which a mutant's parameters are solved; by default "two-ring".
        column: the header that has each role, where its name does not say: `{"gene": "Locus"}`.
        ignore: columns, sheets or rows to leave out, such as "notes" or "row 7".
        parameters: any field of `Parameters`, for the rows that do not give it. `n_sc` is 7, `n_dc`
            is `n_sc`, and a mutant is like the wild type, unless given.

    >>> step = {"gene": "APC", "from": "wt", "to": "lost", "mutation_rate": 1e-8, "p_replace": 0.5}
    >>> progression([step], years=50, crypts=1e6, n_sc=5, replacement_rate="1/year").risk.round(3)
    array([0.393])
    """
    given = given_options(progression, locals())
    inputs = Inputs({name: _checked(name, value) for name, value in given.items()})
    check_group(given)
    ages = _ages(years)
    steps = read_steps(as_source("table", table), column, ignore)
    with about_place(steps.place):
        genotypes = Genotypes.of([row.step for row in steps.rows])
    sources = _sources(steps, genotypes, inputs, Path(path_of(table) or "").expanduser().parent)
    every = np.union1d(ages, np.linspace(min(ages[0], ages[-1] / 5), ages[-1], _AGES_IN_A_CURVE))
    organ, asked = Organ(sources, genotypes, every * YEAR), np.searchsorted(every, ages)
    risk, expected, origins = organ.risk(), organ.expected(), organ.origins()
    answers: list[dict[str, Any]] = [
        {
            "risk": risk[end, asked],
            "expected_crypts": dict(zip(genotypes.names, expected[end][:, asked], strict=True)),
            "expected_origins": origins[end, asked],
        }
        for end in range(len(risk))
    ]
    best, *ends = answers
    inputs.use("table", "years", "column", "ignore")
    unused = inputs.unused(dict.fromkeys(inputs.given, _UNSOLVED) | {"fit": "all it has is given"})
    diagnostics = [*steps.account.diagnostics, *sources.diagnostics]
    diagnostics += [*organ.diagnose(expected), *unused]
    keywords = {n: v for n, v in inputs.given.items() if n not in ("column", "ignore", "fit")}
    keywords |= {"table": as_rows(steps), "years": ages.tolist()}
    if "fit" in given:
        keywords["fit"] = path_of(fit) or getattr(fit, "provenance", given["fit"])
    return announce(
        Progression(
            years=ages,
            **best,
            intervals={name: Interval(*(end[name] for end in ends)) for name in best if ends},
            orders=tuple(organ.orders()),
            sensitivity=tuple(organ.effects()),
            steps=tuple(_taken(steps, sources)),
            tissue={name: sources.best[name] for name in HUMAN_COLON},
            fits=sources.origins,
            columns=steps.account.columns,
            unused=tuple(steps.account.unused),
            _curves=Curves(every, risk, expected),
            diagnostics=tuple(dict.fromkeys(diagnostics)),
            provenance=provenance("progression", keywords) | {"data": {"source": path_of(table)}},
        )
    )


def _checked(name: str, value: Any) -> Any:
    if name == CRYPTS:
        return check_number(name, value, 1, 1e15)
    if name == RATE:
        return check_replacement_rate(name, value)
    if name in ("structure", "update"):
        return check_choice(name, value, STRUCTURES if name == "structure" else UPDATES)
    return value if name in _OF_TABLE else check_parameter(check_parameter_name(name), value)


def _ages(years: Any) -> np.ndarray:
    ages = check_times("years", years if np.ndim(years) else [years], OLDEST)
    if len(ages) > _MOST_AGES:
        raise InputError(f"years has {len(ages):,} ages, above the limit of {_MOST_AGES}.")
    if (youngest := ages[ages > 0].min(initial=ages[-1])) < _YOUNGEST:
        raise InputError(f"years = {youngest:g} is below {_YOUNGEST}; give a later age.")
    return ages


def _sources(steps: StepTable, genotypes: Genotypes, inputs: Inputs, folder: Path) -> Sources:
    """A fit that the table names is sought beside the table, and then from here."""

    @cache
    def named_fit(text: str, group: str | None) -> Saved:
        colons = [at for at, letter in enumerate(text) if letter == ":" and at]  # in either half
        for name, own in [(text, group), *((text[:at], text[at + 1 :]) for at in colons[::-1])]:
            for place in (folder / name, Path(name).expanduser()):
                if os.path.exists(place):  # noqa: PTH110 (a cell may be too long for a path)
                    try:
                        return _saved(place, own, name)
                    except SeveralGroupsError as error:
                        raise InputError(f"{error} In a table, write {name}:GROUP.") from None
        raise InputError(f"{text!r} is no number, and no folder that a fit wrote with --out.")

    fit = inputs.given.get("fit")
    tissue = None if fit is None else _saved(fit, inputs.given.get("group"), path_of(fit))
    count = min(max(_MOST_EQUATIONS // len(genotypes.names), _FEWEST_DRAWS), _MOST_DRAWS)
    sources = Sources(inputs, named_fit, tissue, count)
    sources.add_tissue(steps.rows)
    for row in steps.rows:
        with about_place(row.place):
            sources.add_step(row)
            chance(sources.mutants[-1], sources.best)  # so that a refusal names its row
    sources.add_fission(steps.rows)
    if tissue and {tissue.name, (tissue.control or tissue).name} & {*sources.origins.values()}:
        inputs.use("fit")
    inputs.use("group")
    return sources


def _saved(fit: Any, group: object, name: str | None) -> Saved:
    """A fit is known by its inputs, whatever path or copy it came by."""
    crypt, source = open_crypt(fit, group)
    record = source if isinstance(source, Mapping) else open_fit(source).provenance
    key = json.dumps(record["inputs"] | {"seed": None}, sort_keys=True, default=str)
    control = None if crypt.control is None else _saved(fit, crypt.control, name)
    return Saved(crypt, repr(":".join(filter(None, (name or "given", crypt.group)))), key, control)


def _taken(steps: StepTable, sources: Sources) -> list[StepTaken]:
    best = sources.best
    return [
        StepTaken(
            str(row.step),
            best[mutant.labels[MUTATION]],
            chance(mutant, best),
            best.get(sources.fission.get((row.step.gene, row.step.after), ""), 0.0),
            mutant.structure,
        )
        for row, mutant in zip(steps.rows, sources.mutants, strict=True)
    ]
