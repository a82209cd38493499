"""Forward models: what turns parameter values into a fixation probability, or clone sizes.

A model is registered by `register_model`, or by an entry point of the group `cryptfate.models`.
An entry point is loaded only when its model is asked for, so a broken one harms no other.
"""

import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from numbers import Real
from typing import Any

import numpy as np

from cryptfate.calibration.models.engines import BUILT_IN_MODELS, OwnAgents
from cryptfate.calibration.models.protocol import ForwardModel as ForwardModel
from cryptfate.calibration.models.protocol import ModelSettings as ModelSettings
from cryptfate.moran.checks import check_number, suggest
from cryptfate.moran.diagnostics import (
    diagnostics_of,
)
from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import Scored

ENTRY_POINT_GROUP = "cryptfate.models"
BUILT_IN = "built in"

# Parameters share a namespace with the options of the verbs and with the columns of a table.
_RESERVED = (
    *PARAMETER_NAMES,
    *("table", "observed", "low", "high", "standard_error", "fixed", "total", "condition"),
    *("free", "separate", "bounds", "bootstrap", "versus", "fixation_probability"),
    *("column", "ignore"),
    *("method", "structure", "update", "start", "scored", "runs", "seed", "workers", "max_steps"),
)


@dataclass(frozen=True)
class Plugin:
    """A model that has been checked, and where it came from."""

    name: str
    model: ForwardModel
    origin: str
    parameters: dict[str, tuple[float, float, float]]
    simulated: bool

    @property
    def description(self) -> str:
        return inspect.cleandoc(self.model.__doc__ or "").partition("\n")[0]

    def has(self, method: str) -> bool:
        return callable(getattr(self.model, method, None))

    def covers(self, scored: Scored) -> bool:
        return scored == "any" or bool(getattr(self.model, "scores_niche", False))

    def outcome(
        self, values: Mapping[str, float], settings: ModelSettings, fitted: Sequence[str]
    ) -> Outcome:
        """Its fixation probability, checked. A fault is reported at the `fitted` values."""
        self._check_injuries(settings)
        where = describe_values(values, fitted)
        answer = self._call("fixation_probability", where, values, settings)
        number = answer.fixation_probability if isinstance(answer, Outcome) else answer
        if (
            isinstance(number, bool)
            or not isinstance(number, Real)
            or not -1e-12 < float(number) < 1 + 1e-12
        ):
            raise self._fault(f"returned {number!r:.60}, which is not a probability,", where)
        probability = min(max(float(number), 0), 1)
        error_of_share = math.sqrt(probability * (1 - probability) / settings.runs)
        return Outcome(
            fixation_probability=probability,
            standard_error=getattr(answer, "standard_error", None) or error_of_share,
            unfinished_runs=getattr(answer, "unfinished_runs", None),
            diagnostics=diagnostics_of(answer),
        )

    def survival(
        self,
        values: Mapping[str, float],
        settings: ModelSettings,
        days: Sequence[float],
        fitted: Sequence[str],
    ) -> Floats:
        """The chance that the clone counts on each of `days`, in their order, checked."""
        if not self.has("survival"):
            raise InputError(
                f"The model {self.name!r} ({self.origin}) cannot say whether a clone survives to a "
                "day; give it a method survival(values, settings, days), or use method 'exact'."
            )
        if not self.covers(settings.scored):
            raise InputError(
                f"The model {self.name!r} ({self.origin}) knows nothing of scored = "
                f"{settings.scored!r}. If its survival allows for settings.scored, give it "
                "scores_niche = True."
            )
        self._check_injuries(settings)
        if settings.replacement_rate is None:
            raise InputError(
                "Survival to a day needs replacement_rate: how often a stem cell replaces another, "
                "per day."
            )
        where = describe_values(values, fitted)
        answer = self._call("survival", where, values, settings, [float(day) for day in days])
        try:
            chances = np.array(answer, float)
        except (TypeError, ValueError):
            chances = np.array(math.nan)
        if chances.shape != (len(days),) or not np.all(abs(chances - 0.5) < 0.5 + 1e-12):
            raise self._fault(f"returned {answer!r:.60}, not a probability for each day,", where)
        return chances.clip(0, 1)

    def clone_sizes(self, values: Mapping[str, float], times: Floats) -> Floats:
        """[time, size], checked."""
        where = describe_values(values, list(values))
        answer = self._call("clone_sizes", where, dict(values), times)
        with suppress(TypeError, ValueError):
            chances = np.asarray(answer, float)
            is_shaped = chances.shape == (len(times), int(values["n_sc"]) + 1)
            if is_shaped and chances.min() > -1e-9 and np.allclose(chances.sum(axis=1), 1):
                return chances.clip(0)
        raise self._fault("gave no chances of sizes 0 to n_sc for each time", where)

    def _check_injuries(self, settings: ModelSettings) -> None:
        if settings.during and not getattr(self.model, "follows_injuries", False):
            raise InputError(
                f"The model {self.name!r} ({self.origin}) knows nothing of injuries such as during "
                f"= '{settings.during[0]}'. If it allows for settings.during, give it "
                "follows_injuries = True."
            )

    def _call(self, method: str, where: str, *arguments: object) -> Any:
        try:
            with warnings.catch_warnings():  # only those at the fitted values are of interest
                warnings.simplefilter("ignore", CryptfateWarning)
                return getattr(self.model, method)(*arguments)
        except InputError as error:
            raise InputError(f"The model {self.name!r} ({self.origin}): {error}") from error
        except (Exception, SystemExit) as error:
            raise self._fault("failed", f"{where} ({describe_error(error)})") from error

    def _fault(self, what: str, where: str) -> SolverError:
        return SolverError(
            f"The model {self.name!r} ({self.origin}) {what} at {where}; mend it, or give bounds "
            "that keep the fit away from there."
        )


_registered: dict[str, Plugin] = {}


def register_model(name: str, model: ForwardModel | type) -> None:
    """Make `model`, an object or a class without arguments, available as `method=name`.

    A subclass of `CryptModel` serves `fixation` and `time_course` as well as `fit`. Its own
    parameters are those that it declares, and any numbers among the defaults of its `__init__`.

    A second call with the same name replaces the first. The built-in models cannot be replaced.
    """
    if not isinstance(name, str) or len(name.split()) != 1 or name != name.strip():
        raise InputError(f"name = {name!r} cannot name a model; give one word, such as 'one-ring'.")
    if name in _registered and _registered[name].origin == BUILT_IN:
        raise InputError(f"name = {name!r} belongs to a built-in model; choose another.")
    _registered[name] = _checked(name, model, "register_model")


def models() -> dict[str, ForwardModel]:
    """Every model that works, by name. Each broken plugin is named in a warning."""
    plugins, faults = catalogue()
    for fault in faults:
        warnings.warn(fault, CryptfateWarning, stacklevel=2)
    return {plugin.name: plugin.model for plugin in plugins}


def catalogue() -> tuple[list[Plugin], list[str]]:
    """The models that work, and what is wrong with each of the others."""
    installed, faults = {}, []
    for name in sorted(metadata.entry_points(group=ENTRY_POINT_GROUP).names):
        try:
            installed[name] = _load(name)
        except InputError as error:
            faults.append(str(error))
    return list((_registered | installed | _registered).values()), faults


def find_plugin(name: object, option: str = "method", others: Sequence[str] = ()) -> Plugin:
    """`others` are the names that `option` takes in place of the built-in methods."""
    if isinstance(name, str) and name in _registered:
        return _registered[name]
    installed = sorted(metadata.entry_points(group=ENTRY_POINT_GROUP).names)
    if name not in installed:
        own = (each for each in _registered if _registered[each].origin != BUILT_IN)
        valid = dict.fromkeys([*(others or BUILT_IN_MODELS), *own, *installed])
        raise InputError(f"{option} = {name!r} is unknown. {suggest(str(name), valid)}")
    return _load(str(name))


def is_plugin(name: str) -> bool:
    return name in _registered or name in metadata.entry_points(group=ENTRY_POINT_GROUP).names


def _load(name: str) -> Plugin:
    entries = list(metadata.entry_points(group=ENTRY_POINT_GROUP, name=name))
    origin = " and ".join(f"{e.dist.name} {e.dist.version}" if e.dist else e.value for e in entries)
    try:
        if len(entries) > 1 or (name in _registered and _registered[name].origin == BUILT_IN):
            raise InputError("two models have that name")
        return _checked(name, entries[0].load(), origin)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The plugin {name!r} from {origin} is broken ({describe_error(error)}); mend or "
            "uninstall it."
        ) from error


def describe_values(values: Mapping[str, float], names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {values[name]:.6g}" for name in names) or "its values"


def describe_error(error: BaseException) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{kind}{error}".rstrip(". :")


def _checked(name: str, given: ForwardModel | type, origin: str) -> Plugin:
    model: Any = given
    if isinstance(given, type):  # Mesa is slow to import, so its subclass is known by its agents
        model = OwnAgents(model) if hasattr(given, "agent_class") else given()
    if not callable(getattr(model, "fixation_probability", None)):
        raise InputError(
            f"The model {name!r} needs a method fixation_probability(values, settings)."
        )
    declared = getattr(model, "parameters", {})
    if not isinstance(declared, Mapping):
        raise InputError(
            f"The parameters of {name!r} must be {{name: (default, lowest, highest)}}."
        )
    parameters = {key: _checked_parameter(name, key, limits) for key, limits in declared.items()}
    return Plugin(name, model, origin, parameters, bool(getattr(model, "simulated", False)))


def _checked_parameter(model: str, name: object, limits: object) -> tuple[float, float, float]:
    label = f"The parameter {name!r} of {model!r}"
    if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
        raise InputError(f"{label} needs a name of its own, of letters, digits and underscores.")
    if not isinstance(limits, tuple | list) or len(limits) != 3:
        raise InputError(f"{label} is {limits!r}; give (default, lowest, highest).")
    default, low, high = (check_number(label, limit, -1e300, 1e300) for limit in limits)
    if not low <= default <= high or low == high:
        raise InputError(f"{label} is {limits!r}; give (default, lowest, highest), in that order.")
    return default, low, high


for _name, _model in BUILT_IN_MODELS.items():
    _registered[_name] = _checked(_name, _model, BUILT_IN)
