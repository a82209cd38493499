"""The crypt that a verb is asked about: typed out, given as one ring, or taken from a fit.

A value that is given beside a fit replaces the fit's, at its best values and in every draw.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from cryptfate.api.fit_source import OF_MEASUREMENT, check_group, open_crypt, own_names
from cryptfate.crypt.contest import Contest
from cryptfate.crypt.structures import (
    PARAMETER_DEFAULTS,
    TWO_RING,
    WELL_MIXED,
    make_process,
    structure_of,
)
from cryptfate.moran.checks import check_number
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury, check_during
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import SLOW_CODES
from cryptfate.moran.parameters import ALL_NAMES, check_parameter
from cryptfate.moran.process import UPDATES, Process, Structure, check_replacement_rate
from cryptfate.results.predicted import FitUsed

if TYPE_CHECKING:
    from cryptfate.calibration.fitted_crypt import FittedCrypt

P_REPLACE, RATE, DURING = "p_replace", "replacement_rate", "during."
FISSION_MODEL = "fission"
_RULE = ("structure", "update")
IN_P_REPLACE = ("r_wt", "r_mut", "u_wt", "u_mut")
_SAME_MODEL = ("exact", "simulate", "agents", "one-ring")
_HELD_DCS_LINGER = Diagnostic(
    "long_coexistence",
    "Do not quote the long mean times to fixation or loss. They come from the held rates of the "
    "differentiated cells, among which the fitter genotype lingers after it has lost its stem "
    "cells. The probabilities and the times to conversion do not depend on those rates.",
)


@dataclass(frozen=True)
class AskedCrypt:
    """`typed` has the options that describe the crypt, and `own` names further values to take
    from the fit, such as those of a user's agents."""

    typed: dict[str, Any]
    usual_structure: Structure
    fitted: "FittedCrypt | None" = None
    source: Any = None  # `fit`, as the provenance keeps it
    own: tuple[str, ...] = ()
    has_clock: bool = True  # whether a fit's replacement rate is wanted

    @classmethod
    def choose(
        cls,
        inputs: Inputs,
        parameters: Mapping[str, Any],
        usual: Structure = WELL_MIXED.name,
        *,
        runs_agents: bool = False,
        needs_cells: bool = True,
    ) -> Self:
        """`usual` is the verb's default structure. One that `runs_agents` can run a user's own."""
        given = inputs.given
        typed = {name: given[name] for name in (*_RULE, RATE, "during", P_REPLACE) if name in given}
        typed |= parameters
        inputs.use("fit", "group", P_REPLACE)
        check_group(given)
        if "fit" not in given and P_REPLACE not in given:
            return cls(typed, usual)
        typed = {name: _checked(name, value) for name, value in typed.items() if value is not None}
        fitted, source = (
            open_crypt(given["fit"], given.get("group")) if "fit" in given else (None, None)
        )
        if P_REPLACE in typed:
            _check_one_ring(typed, fitted)
        asked = cls(typed, usual, fitted, source)
        if asked.is_of_patches:
            if needs_cells:
                raise InputError("A fit to patches has no cells; give it to progression, or plan.")
            return asked
        own = own_names(asked.method, runs_agents)
        return replace(asked, own=own if given.get("method") in (None, asked.method) else ())

    def without_clock(self) -> Self:
        """For times in generations, which a fit's replacement rate does not bear on."""
        is_injured = self.typed.get("during") or (self.fitted and self.fitted.is_injured)
        return replace(self, has_clock=bool(is_injured))

    def in_space(self) -> Self:
        """A fit to a crypt without places is put on the verb's usual structure."""
        if structure_of(self.rule["structure"]).is_spatial:
            return self
        return replace(self, typed=self.typed | {"structure": self.usual_structure})

    @property
    def is_plain(self) -> bool:
        """Whether all of it was typed out."""
        return self.fitted is None and P_REPLACE not in self.typed

    @property
    def is_of_patches(self) -> bool:
        return self.method == FISSION_MODEL

    @property
    def method(self) -> str | None:
        """The fit's, if that is another model than the one which the engines solve."""
        fit = self.fitted
        if fit is None or (fit.structure and fit.method == structure_of(fit.structure).model):
            return None
        return None if fit.method in _SAME_MODEL else fit.method

    @property
    def rule(self) -> dict[str, Any]:
        fit = self.fitted
        usual = TWO_RING.name if P_REPLACE in self.values() else self.usual_structure
        rule = {
            "structure": (fit and fit.structure) or usual,
            "update": fit.update if fit else UPDATES[0],
        }
        return rule | {name: self.typed[name] for name in _RULE if name in self.typed}

    def values(self, drawn: Mapping[str, float] = {}) -> dict[str, Any]:
        """The numbers of the crypt in the terms of the fit, at a draw or at the best values."""
        typed = {n: v for n, v in self.typed.items() if n not in (*_RULE, "during")}
        if (fit := self.fitted) is None:
            return typed
        values = fit.completed(fit.values | dict(drawn) | typed)
        # A DC rate that follows its SC rate is left to do so, through injuries too.
        following = [n for n, leader in fit.follows.items() if leader == n.replace("_dc", "")]
        wanted = {*ALL_NAMES, P_REPLACE, *self.own, *[RATE] * self.has_clock} - {*following}
        return {n: v for n, v in values.items() if n in wanted or n.startswith(DURING)} | typed

    def contest(self, drawn: Mapping[str, float] = {}) -> Contest | None:
        values = self.values(drawn)
        return Contest(values[P_REPLACE], values.get(RATE)) if P_REPLACE in values else None

    def keywords(self, drawn: Mapping[str, float] = {}) -> dict[str, Any]:
        """As a verb would take the same crypt, typed out."""
        values, rule = self.values(drawn), self.rule
        injured = {n.removeprefix(DURING): values.pop(n) for n in [*values] if n.startswith(DURING)}
        if contest := self.contest(drawn):
            del values[P_REPLACE]
            typed = {name: value for name, value in self.typed.items() if name in ALL_NAMES}
            n_dc = values.get("n_sc", PARAMETER_DEFAULTS["n_sc"])
            values = {"n_dc": n_dc} | values | contest.crypt_values() | typed
        values = {n: v for n, v in values.items() if n not in self._foreign()}
        return values | rule | {"during": self._injuries(injured)}

    def process(self, drawn: Mapping[str, float] = {}, without: Iterable[str] = ()) -> Process:
        """`without` are the values of a user's agents."""
        values = {n: v for n, v in self.keywords(drawn).items() if n not in (*without, *self.own)}
        structure, update, rate, during = (values.pop(n, None) for n in (*_RULE, RATE, "during"))
        return make_process(values, structure, update, rate, during)

    def draws(self) -> dict[str, Any]:
        """Those of the fitted values that bear on this crypt."""
        draws = self.fitted.draws if self.fitted else {}
        return {name: draws[name] for name in self._fitted_values() if name in draws}

    def record(self, spelled_out: dict[str, Any]) -> dict[str, Any]:
        """The keywords that repeat it. Those of a plain crypt are `spelled_out`."""
        if self.is_plain:
            return spelled_out
        fit = {"fit": self.source, "group": self.fitted.group or None} if self.fitted else {}
        during = self.typed.get("during")
        return fit | self.typed | ({"during": tuple(map(str, during))} if during else {})

    def result_fields(self) -> dict[str, Any]:
        """Those of `Predicted`, but for its intervals."""
        if (fit := self.fitted) is None:
            return {"one_ring": self.contest()}
        had: dict[str, Any] = fit.completed(fit.values) | {"update": fit.update}
        had |= {"structure": fit.structure} if fit.structure else {}
        had |= Contest(had[P_REPLACE]).crypt_values() if P_REPLACE in had else {}
        given = {n: v for n, v in self.typed.items() if n != "during" and had.get(n) != v}
        given |= {n: v for n, v in self.typed.items() if n in fit.fitted}
        if during := self.typed.get("during"):
            if any(injury.changes for injury in during):
                given["during"] = "; ".join(map(str, during))
            had |= {"during": "; ".join(fit.injuries)} if fit.injuries else {}
        used = FitUsed(
            folder=self.source if isinstance(self.source, str) else None,
            group=fit.group,
            is_mutant=fit.is_mutant,
            model=fit.model,
            fitted=self._fitted_values(),
            given=given,
            replaced={name: had[name] for name in given if name in had},
            unapplied=() if during or fit.is_injured else fit.injuries,
            draws=len(next(iter(fit.draws.values()), ())),
        )
        return {"fit": used, "one_ring": self.contest()}

    def diagnostics(self, method: str = "") -> Iterator[Diagnostic]:
        """The fit's own doubts, and what of it an answer by `method` leaves out."""
        if (fit := self.fitted) is None:
            return
        for doubt in fit.diagnostics:
            yield Diagnostic(doubt.code, f"In the fit: {doubt.text}", doubt.parameter)
        if self.method not in (None, method):
            yield Diagnostic(
                "method_changed",
                f"The fit was made with method {self.method!r}, and this answer is not. Its values "
                "may not reproduce the data here; fit again with method 'exact'.",
                "method",
            )
        yield from self._about_clock()
        known = {*ALL_NAMES, P_REPLACE, RATE, *self.own, *OF_MEASUREMENT} - self._foreign()
        for name, value in fit.values.items():
            if value and name not in known and not name.startswith(DURING):
                why = "this crypt has no such value"
                if name == "rate_spread":
                    why = "this answer is for a crypt of the median rate, not for a mix of crypts"
                text = f"The fit's {name} = {value:.3g} was not used, because {why}."
                yield Diagnostic("fitted_value_unused", text, name)

    def explained(self, process: Process, found: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """On one ring, times that are long only among the held DCs say nothing of the mutant."""
        if not (self.contest() and structure_of(process.structure).stem_chains(process)):
            return tuple(found)
        told = (_HELD_DCS_LINGER if _is_about_lingering(each) else each for each in found)
        return tuple(dict.fromkeys(told))

    def _about_clock(self) -> Iterator[Diagnostic]:
        """One ring's λ is the mean of the mutant's gain and loss, and not the wild type's rate."""
        contest, had = self.contest(), self.result_fields()["fit"].given
        changed = [name for name in (*IN_P_REPLACE, "update") if name in had]
        if changed and contest and contest.replacement_rate and contest.p_replace != 0.5:
            text = (
                f"Beside {changed[0]}, the wild type keeps the rate at which it replaced the "
                f"fitted mutant, {2 * (1 - contest.p_replace):.2g} times λ, and the days follow "
                "that. To change the advantage and keep λ, give --p-replace."
            )
            yield Diagnostic("fit_carried_over", text, changed[0])

    def _foreign(self) -> set[str]:
        """The fit's parameters that the structure which was asked for does not have."""
        names = structure_of(self.rule["structure"]).parameters.names()
        return {*ALL_NAMES} - {*names, *self.typed}

    def _fitted_values(self) -> dict[str, float]:
        if (fit := self.fitted) is None:
            return {}
        values, during = self.values(), self.typed.get("during")
        is_injured = any(not each.changes for each in during) if during else fit.is_injured
        idle = {*self.typed, *self._foreign(), *["r_mut"] * (P_REPLACE in values)}
        return {
            name: values[name]
            for name in fit.fitted
            if name in values and name not in idle and (is_injured or not name.startswith(DURING))
        }

    def _injuries(self, fitted_changes: Mapping[str, float]) -> Any:
        """Days without values take those of the fit's injury."""
        during, fit = self.typed.get("during"), self.fitted
        if fit is None:
            return during
        known = _each_injury(fit.injuries)
        if not during:
            return [each.changing(fitted_changes) for each in known] * fit.is_injured

        def completed(days: Injury) -> Injury:
            alike = [each for each in known if (each.begin, each.end) == (days.begin, days.end)]
            changes = {each.changes for each in alike or known} or {()}
            if len(changes) > 1:
                raise InputError(
                    f"during = '{days}' could be any of the fit's injuries "
                    f"({'; '.join(fit.injuries)}); give its values."
                )
            return Injury(days.begin, days.end, changes.pop()).changing(fitted_changes)

        return [each if each.changes else completed(each) for each in during]


def _each_injury(texts: tuple[str, ...]) -> list[Injury]:
    """The injuries of different animals may overlap."""
    return [injury for text in texts for injury in check_during(text, bare=True)]


def _is_about_lingering(doubt: Diagnostic) -> bool:
    is_long = doubt.code == "outlasts_animal" and doubt.parameter != "mean_conversion_days"
    return is_long or doubt.code in SLOW_CODES


def _checked(name: str, value: Any) -> Any:
    if name in ALL_NAMES:
        return check_parameter(name, value)
    if name == P_REPLACE:
        return check_number(name, value, 0, 1)
    if name == RATE:
        return check_replacement_rate(name, value)
    return check_during(value, bare=True) if name == "during" else value


def _check_one_ring(typed: Mapping[str, Any], fit: "FittedCrypt | None") -> None:
    """A fit of one ring is converted before other values apply, so there only r_mut can clash."""
    stated = dict(typed)
    if fit and P_REPLACE in fit.values:
        stated = {name: value for name, value in typed.items() if name == "r_mut"}
    elif fit:
        had = fit.completed(fit.values) | {"structure": fit.structure, "update": fit.update}
        stated = {name: value for name, value in had.items() if name != "r_mut"} | stated
    values = PARAMETER_DEFAULTS | stated
    implied = {"structure": TWO_RING.name, "update": UPDATES[0], "r_wt": 1, "r_mut": None}
    implied |= {"eta_wt": 0, "eta_mut": 0, "u_wt": values["u_mut"], "u_mut": values["u_wt"]}
    for name, value in stated.items():
        if name in implied and value != implied[name]:
            whose = "" if name in typed else "the fit's "
            raise InputError(
                f"p_replace = {typed[P_REPLACE]:g} contradicts {whose}{name} = {value}. It sets "
                "r_mut / r_wt, on two rings with birth-death, equal u and no dedifferentiation; "
                "leave one of the two out."
            )
