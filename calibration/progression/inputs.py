"""Where each value of a table of steps comes from: its row, a fit, an option or a default.

Every value has a label, such as `mutation_rate[APC wt → lost]`, and may have draws.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from cryptfate.calibration.experiments.treatment import about_place
from cryptfate.calibration.fitted_crypt import FittedCrypt
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import Z_95
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import (
    FISSION,
    LOSS,
    MUTATION,
    P_REPLACE,
    PARAMETERS,
    RATE,
    WILD_TYPE_OF,
)
from cryptfate.calibration.reading.steps import CHANCES, FIT, OF_CRYPT, Amount, StepRow
from cryptfate.crypt.structures import DEFAULT_SPATIAL, structure_of
from cryptfate.moran.checks import YEAR
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.process import UPDATES, Structure, Update

CRYPTS = "crypts"
HUMAN_COLON = {"n_sc": 7, RATE: 1.3 / YEAR, CRYPTS: 1e7}


class Saved(NamedTuple):
    """One group of a fit. Groups with the same `key` were drawn together.

    It has a `control` if its own values are not those of the unmutated tissue.
    """

    crypt: FittedCrypt
    name: str
    key: object
    control: "Saved | None" = None


class Mutant(NamedTuple):
    """The label of each value of a step, by name; and its crypt, if an engine must solve it."""

    labels: dict[str, str]
    structure: Structure | None = None
    update: Update = UPDATES[0]


@dataclass
class Sources:
    """`open_fit` takes a cell that names a fit, and the group that its row names.

    `fission` has the label of each (gene, state) that splits. `origins` has the fit behind a label.
    """

    inputs: Inputs
    open_fit: Callable[[str, str | None], Saved]
    tissue: Saved | None
    count: int  # of draws

    best: dict[str, float] = field(default_factory=dict)
    draws: dict[str, Floats] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    mutants: list[Mutant] = field(default_factory=list)
    fission: dict[tuple[str, str], str] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    _streams: dict[object, int] = field(default_factory=dict)

    def add_tissue(self, rows: list[StepRow]) -> None:
        """Without a fit of its own, it is that of the first step whose fit has one."""
        fits = []
        for row in rows:
            with about_place(row.place):
                fits.append(self._fit_of(row))
        saved = self.tissue or next((f for f in fits if f and RATE in f.crypt.values), None)
        if saved and saved.control and not (self.tissue and "group" in self.inputs.given):
            saved = saved.control
        if self.tissue and "n_sc" not in self.tissue.crypt.values:
            raise InputError(f"The fit {self.tissue.name} has no stem cells; name it in the table.")
        assumed = []
        for name, usual in HUMAN_COLON.items():
            if name in self.inputs.given:
                self._option(name)
            elif saved and name in saved.crypt.values:
                self._fitted(name, name, saved)
            else:
                self.best[name] = usual
                assumed.append(name)
        given = [name for name in ("n_sc", RATE) if name in self.inputs.given]
        if saved and len(given) == 1 and {"n_sc", RATE} <= {*saved.crypt.fitted}:
            text = (
                f"The fit {saved.name} estimated n_sc and {RATE} together, and only {given[0]} was "
                "replaced. The two may not match; give both, or neither."
            )
            self.diagnostics.append(Diagnostic("fit_carried_over", text, given[0]))
        if assumed:
            values = {"n_sc": "7", RATE: "1.3/year", CRYPTS: "1e7"}
            said = listed([f"{name} = {values[name]}" for name in assumed])
            text = f"The tissue was taken to be a human colon, with {said}; give yours."
            self.diagnostics.append(Diagnostic("doubtful_default", text, assumed[0]))

    def add_step(self, row: StepRow) -> None:
        saved, label = self._fit_of(row), label_of(MUTATION, str(row.step))
        if isinstance(rate := row.values.get(MUTATION, FIT), Amount):
            self._stated(label, MUTATION, rate)
        elif source := (saved or self.tissue) if rate == FIT else self.open_fit(rate, row.group):
            self._fitted(label, MUTATION, source)
            self._note_supply(source)
        else:
            raise InputError(f"{MUTATION} is missing; give one, or a fit to marked crypts by age.")
        mutant = self._mutant(row, saved)
        self.mutants.append(mutant._replace(labels=mutant.labels | {MUTATION: label}))
        if saved and saved.name not in map(self.origins.get, self.mutants[-1].labels.values()):
            raise InputError("the row gives all that its fit would; leave one of the two out.")

    def add_fission(self, rows: list[StepRow]) -> None:
        """A row gives that of the state to which it leads."""
        first: dict[tuple[str, str], StepRow] = {}
        for row in (row for row in rows if FISSION in row.values):
            state, given = (row.step.gene, row.step.after), row.values[FISSION]
            if (other := first.setdefault(state, row)).values[FISSION] != given:
                raise InputError(
                    f"{row.place}: {' '.join(state)} has another {FISSION} in {other.place}; give "
                    "a state one rate."
                )
            label = self.fission[state] = label_of(FISSION, " ".join(state))
            if isinstance(given, Amount):
                self._stated(label, FISSION, given)
            else:
                with about_place(row.place):
                    self._net_fission(label, self.open_fit(given, row.group))
        for step in (row.step for row in rows if (row.step.gene, row.step.after) not in first):
            if self.best.get(self.fission.get((step.gene, step.before), "")):
                text = (
                    f"The step {step} has no {FISSION}, so it ends the fission of {step.gene} "
                    f"{step.before}. If that goes on, repeat its rate; if not, write 0."
                )
                self.diagnostics.append(Diagnostic("doubtful_default", text, str(step)))

    def _mutant(self, row: StepRow, saved: Saved | None) -> Mutant:
        labels = {}
        for name, value in row.values.items():
            if name in (*CHANCES, *OF_CRYPT) and isinstance(value, Amount):
                labels[name] = self._stated(label_of(name, str(row.step)), name, value)
        if chances := [name for name in CHANCES if name in labels]:
            if others := [name for name in labels if name != chances[0]]:
                raise InputError(f"{chances[0]} and {others[0]} both give ρ; keep one.")
            if saved and saved.crypt.is_mutant:
                text = (
                    f"{row.step} has its own {chances[0]}, so ρ is not from the fit {saved.name}."
                )
                self.diagnostics.append(Diagnostic("fitted_value_unused", text, chances[0]))
            return Mutant(labels)
        if saved and saved.crypt.model not in (ONE_RING, TWO_COMPARTMENT):
            raise InputError(
                f"the fit {saved.name} is of the model {saved.crypt.model!r}, which gives no ρ. A "
                f"fit to patches belongs in the column {FISSION}."
            )
        if saved and saved.crypt.model == ONE_RING and not labels:
            self._note_carried(saved)
            label = label_of(P_REPLACE, str(row.step))
            return Mutant({P_REPLACE: self._fitted(label, P_REPLACE, saved)})
        return self._in_crypt(row, labels, saved if saved and saved.crypt.structure else None)

    def _in_crypt(self, row: StepRow, labels: dict[str, str], saved: Saved | None) -> Mutant:
        """The options describe every row's wild type, and the mutant of a row without a fit."""
        given, crypt = self.inputs.given, saved or self.tissue
        fitted = crypt.crypt if crypt and crypt.crypt.structure else None
        structure = given.get("structure") or (fitted and fitted.structure) or DEFAULT_SPATIAL
        self.inputs.use("structure", "update")
        for name in (name for name in OF_CRYPT if name not in labels):
            is_wild = name not in WILD_TYPE_OF
            if name in given and (is_wild or not saved):
                labels[name] = self._option(name)
            elif crypt and fitted and name in fitted.values and (saved or is_wild):
                if name in structure_of(structure).parameters.names():
                    label = label_of(name, str(row.step) if saved else None)
                    labels[name] = self._fitted(label, name, crypt)
                elif fitted.values[name]:
                    text = f"The {name} of the fit {crypt.name} was not used: {structure} has none."
                    self.diagnostics.append(Diagnostic("fitted_value_unused", text, name))
        if saved:
            self._note_carried(saved)
        elif not labels.keys() & WILD_TYPE_OF.keys():
            text = f"Nothing sets the mutant of {row.step} apart, so it was taken as neutral."
            self.diagnostics.append(Diagnostic("doubtful_default", text, str(row.step)))
        update = given.get("update", fitted.update if fitted else UPDATES[0])
        return Mutant(labels, structure, update)

    def _note_supply(self, saved: Saved) -> None:
        """Marked crypts show μλN, so a fitted μ holds only beside the fit's own λN."""
        n_sc, rate = (saved.crypt.values.get(name, self.best[name]) for name in ("n_sc", RATE))
        if abs((factor := self.best["n_sc"] * self.best[RATE] / (n_sc * rate)) - 1) > 0.005:
            text = (
                f"The fit {saved.name} found its {MUTATION} with {n_sc:g} stem cells, each "
                f"replaced {rate * YEAR:.3g} times a year. In this tissue, mutations then arise "
                f"{factor:.3g} times as often as its data show. Fit again with the tissue's values."
            )
            self.diagnostics.append(Diagnostic("fit_carried_over", text, MUTATION))

    def _note_carried(self, saved: Saved) -> None:
        crypt = saved.crypt
        if self.origins.get("n_sc") != saved.name and crypt.values["n_sc"] != self.best["n_sc"]:
            text = (
                f"The fit {saved.name} is of a crypt with {crypt.values['n_sc']:g} stem cells. Its "
                f"mutant's values were carried over to one with {self.best['n_sc']:g}."
            )
            self.diagnostics.append(Diagnostic("fit_carried_over", text, "n_sc"))
        if crypt.injuries:
            text = f"The injury of the fit {saved.name} was left out: these crypts are healthy."
            self.diagnostics.append(Diagnostic("fitted_value_unused", text, "during"))

    def _fit_of(self, row: StepRow) -> Saved | None:
        return self.open_fit(str(row.values[FIT]), row.group) if FIT in row.values else None

    def _option(self, name: str) -> str:
        self.inputs.use(name)
        self.best[name] = self.inputs.given[name]
        return name

    def _stated(self, label: str, name: str, amount: Amount) -> str:
        self.best[label] = amount.best
        if amount.ends and amount.ends[0] < amount.ends[1]:
            deviates = ndtri((self._order(label) + 0.5) / self.count) / Z_95
            is_chance = name in CHANCES or PARAMETERS[name].limits[1] == 1
            self.draws[label] = _within(amount.best, amount.ends, deviates, is_chance)
        return label

    def _fitted(self, label: str, name: str, saved: Saved) -> str:
        crypt = saved.crypt
        if name not in crypt.values:
            raise InputError(f"the fit {saved.name} has no {name}; give a number, or another fit.")
        self.best[label], self.origins[label] = crypt.values[name], saved.name
        if name in crypt.draws:
            self.draws[label] = self._drawn(saved, name)
        self.diagnostics += _inherited(saved)
        return label

    def _net_fission(self, label: str, saved: Saved) -> None:
        """The equations have no loss."""
        self._fitted(label, FISSION, saved)
        if loss := saved.crypt.values.get(LOSS):
            self.best[label] = max(self.best[label] - loss, 0)
            lost = self._drawn(saved, LOSS) if LOSS in saved.crypt.draws else loss
            self.draws[label] = np.maximum(self.draws[label] - lost, 0)
            text = f"The fit {saved.name} has a {LOSS}, so fission less loss was taken as the rate."
            self.diagnostics.append(Diagnostic("net_fission", text, label))

    def _drawn(self, saved: Saved, name: str) -> Floats:
        return np.resize(saved.crypt.draws[name], self.count)[self._order(saved.key)]

    def _order(self, key: object) -> Any:
        """Each fit and each range is shuffled in its own fixed way, and so is independent."""
        stream = self._streams.setdefault(key, len(self._streams))
        return np.random.default_rng(stream).permutation(self.count)


def _within(best: float, ends: tuple[float, float], deviates: Floats, is_chance: bool) -> Floats:
    """The `ends` are at deviates of ±1. Each side is normal in the logarithm or the log odds."""
    top = 1 if is_chance else math.inf
    there, back = (logit, expit) if is_chance else (np.log, np.exp)
    if ends[0] == 0 or ends[1] == top:
        there = back = np.asarray
    low, middle, high = there([ends[0], best, ends[1]])
    return back(middle + deviates * np.where(deviates < 0, middle - low, high - middle)).clip(
        0, top
    )


def _inherited(saved: Saved) -> Iterator[Diagnostic]:
    for doubt in saved.crypt.diagnostics:
        yield Diagnostic(doubt.code, f"In the fit {saved.name}: {doubt.text}", doubt.parameter)
    if saved.crypt.method == "analytic":
        text = f"The fit {saved.name} was made with the analytic formula, and this answer is exact."
        yield Diagnostic("method_changed", f"{text} Fit again with method 'exact'.", FIT)
    if saved.crypt.values.get("rate_spread"):
        text = f"The rate_spread of the fit {saved.name} was not used: all crypts are alike here."
        yield Diagnostic("fitted_value_unused", text, "rate_spread")
    if saved.crypt.fitted and not saved.crypt.draws:
        text = f"The fit {saved.name} has no intervals, so the band leaves its doubt out."
        yield Diagnostic("no_interval", text, FIT)
