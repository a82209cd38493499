"""The engines as forward models: those that are built in, and a user's own agents."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING

from cryptfate.calibration.models.protocol import ForwardModel, ModelSettings
from cryptfate.crypt.engines import (
    fixation_chance,
    fixed_by,
    quick_survival,
    sampled_survival,
    solve,
    survival,
    survival_caveats,
    survival_errors,
)
from cryptfate.crypt.structures import PARAMETER_DEFAULTS, STRUCTURES, make_process, structure_of
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import CHANCES, Parameters
from cryptfate.moran.process import (
    SAMPLED_METHODS,
    Method,
    Process,
)
from cryptfate.moran.simulation.sampling import Sampling

if TYPE_CHECKING:
    from cryptfate.crypt.agents.model import CryptModel
    from cryptfate.crypt.agents.runs import Agents

# A parameter that declares no limits goes up to this many times its default, or this if larger.
_REACH = 100


class Engine(ForwardModel):
    follows_injuries = scores_niche = True

    def __init__(self, method: Method, description: str, structure: str | None = None) -> None:
        """One that serves a single `structure` also uses that structure's table of survival."""
        self.method, self.__doc__, self._structure = method, description, structure
        self.simulated = method in SAMPLED_METHODS

    def fixation_probability(self, values: Mapping[str, float], settings: ModelSettings) -> Outcome:
        process, agents = self._question(values, settings)
        if not process.during and agents is None:  # then the probability needs no days
            process = process.in_steps()
        if self.method == "exact":
            if closed := structure_of(process.structure).closed_form(process, [settings.start]):
                return closed[0]
            if process.during:
                return Outcome(fixation_probability=fixation_chance(process, settings.start))
        return solve(process, [settings.start], self.method, _sampling(settings), agents)[0]

    def survival(
        self, values: Mapping[str, float], settings: ModelSettings, days: Sequence[float]
    ) -> Floats:
        process, agents = self._question(values, settings)
        if self.method == "analytic":
            raise InputError("the formula knows nothing of days; use method 'exact'.")
        asked, scored = (process, settings.start, days), settings.scored
        if self._structure:
            return quick_survival(*asked, settings.workers, scored)
        if self.method == "exact":
            return survival(*asked, scored)
        return sampled_survival(*asked, self.method, _sampling(settings), agents, scored)

    def survival_errors(
        self, values: Mapping[str, float], settings: ModelSettings, days: Sequence[float]
    ) -> Floats | None:
        if not self._structure:
            return None
        process = process_of(values, settings)
        return survival_errors(process, settings.start, days, settings.workers, settings.scored)

    def fixed_by(
        self, values: Mapping[str, float], settings: ModelSettings, days: Sequence[float]
    ) -> Floats:
        process, agents = self._question(values, settings)
        if self.method == "analytic":
            raise no_share_fixed("The formula")
        return fixed_by(process, settings.start, days, self.method, _sampling(settings), agents)

    def survival_caveats(
        self, values: Mapping[str, float], settings: ModelSettings
    ) -> tuple[Diagnostic, ...]:
        if not self._structure:
            return ()
        return survival_caveats(process_of(values, settings), settings.start)

    def _question(
        self, values: Mapping[str, float], settings: ModelSettings
    ) -> tuple[Process, "Agents | None"]:
        if self._structure not in (None, settings.structure):
            method = structure_of(self._structure).model
            raise InputError(f"method {method!r} needs structure {self._structure!r}; give both.")
        return process_of(values, settings), None


class OwnAgents(Engine):
    """A subclass of `CryptModel`, run as the method "agents" runs that."""

    def __init__(self, model: "type[CryptModel]") -> None:
        super().__init__(
            "agents", vars(model).get("__doc__") or f"The Mesa model {model.__name__}."
        )
        self._model = model
        self.parameters = _in_signature(model) | dict(model.own_parameters)

    def agents(self, values: Mapping[str, float]) -> "Agents":
        """A whole number stays one, if its default is."""
        from cryptfate.crypt.agents.runs import Agents

        own = {name: values[name] for name in self.parameters}
        for name, (default, _, _) in self.parameters.items():
            if isinstance(default, int) and own[name] == int(own[name]):
                own[name] = int(own[name])
        return Agents(self._model, own)

    def _question(
        self, values: Mapping[str, float], settings: ModelSettings
    ) -> tuple[Process, "Agents | None"]:
        crypt = {name: values[name] for name in values if name not in self.parameters}
        for genotype in ("wt", "mut"):  # so that it follows an SC rate that the subclass sets
            if crypt.get(f"r_dc_{genotype}") == crypt.get(f"r_{genotype}"):
                crypt.pop(f"r_dc_{genotype}", None)
        return process_of(crypt, settings), self.agents(values)


def _in_signature(model: "type[CryptModel]") -> dict[str, tuple[float, float, float]]:
    """The numbers that the subclasses' `__init__` take by name, with limits for a fit."""
    from cryptfate.crypt.agents.model import CryptModel

    settings = inspect.signature(CryptModel.__init__).parameters
    usual = {name: each.default for name, each in settings.items()} | {"seed": None}
    usual |= PARAMETER_DEFAULTS
    found = {}
    for kind in reversed(model.__mro__[: model.__mro__.index(CryptModel)]):
        own = vars(kind).get("__init__")
        for name, each in (inspect.signature(own).parameters if own else {}).items():
            default = each.default
            if name in usual:
                if name not in ("seed", "collect") and default not in (each.empty, usual[name]):
                    warnings.warn(
                        f"{kind.__name__} has the default {name} = {default!r}, but fixation, "
                        f"time_course and fit give it their own; give {name} in each call.",
                        CryptfateWarning,
                        stacklevel=5,
                    )
            elif isinstance(default, Real) and not isinstance(default, bool):
                top = _REACH * max(1.0, abs(float(default)))
                found[name] = (each.default, -top if default < 0 else 0.0, top)
    return found


def no_share_fixed(model: str) -> InputError:
    return InputError(
        f"{model} cannot say how many clones have fixed by a day; use method 'exact', or leave the "
        "column of days out with --ignore."
    )


def process_of(values: Mapping[str, float], settings: ModelSettings) -> Process:
    """`values` may have the default of a chance that the structure does not use."""
    used = structure_of(settings.structure).parameters.names()
    unset = {name for name in CHANCES if values.get(name) == getattr(Parameters, name)}
    given = {name: values[name] for name in values if name in used or name not in unset}
    rule = settings.structure, settings.update
    return make_process(given, *rule, settings.replacement_rate, settings.during)


def _sampling(settings: ModelSettings) -> Sampling:
    names = ("runs", "seed", "workers", "max_steps")
    return Sampling(**{name: getattr(settings, name) for name in names})


BUILT_IN_MODELS = {
    "exact": Engine("exact", "The finite chain, solved."),
    "analytic": Engine("analytic", "The published formula, an approximation."),
    "simulate": Engine("simulate", "The compiled simulator."),
    "agents": Engine("agents", "The Mesa model."),
} | {
    each.model: Engine(
        "exact",
        f"As exact, and a neutral clone's survival on {each.called} at any size.",
        each.name,
    )
    for each in map(structure_of, STRUCTURES)
    if each.survival_table
}
