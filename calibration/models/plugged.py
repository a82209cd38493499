"""A user's model. From its clone sizes alone follow survival, marked crypts and conversion."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from cryptfate.calibration.inference.optimise import Bounds, Floats, Values
from cryptfate.calibration.models.engines import Engine, no_share_fixed
from cryptfate.calibration.models.growth import MAX_REPLACEMENTS, Growth, SteadyGrowth
from cryptfate.calibration.models.model import Model, Question
from cryptfate.calibration.models.plugins import Plugin
from cryptfate.calibration.parameters import PARAMETERS, Parameter
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import PARAMETER_NAMES, Parameters

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

# In units of 1 / replacement rate. Between these, a spline has the sizes to about 1e-6.
_TIMES = 0.25 * np.expm1(np.linspace(0, np.log1p(MAX_REPLACEMENTS / 0.25), 200))
_STEPS = 200  # of the integral over the age at which a mark arose


class Plugged(Model):
    """It has the `crypt` parameters that are named, beside its own."""

    def __init__(self, plugin: Plugin, crypt: Sequence[str]) -> None:
        self.name = self.method = plugin.name
        self.origin, self.simulated, self._plugin = plugin.origin, plugin.simulated, plugin
        self.is_mesa = getattr(plugin.model, "method", None) == "agents"
        self.own = tuple(plugin.parameters)
        self.parameters = {name: PARAMETERS[name] for name in crypt}
        for name, (default, low, high) in plugin.parameters.items():
            scale = default - low if 0 < 10 * (default - low) < high - low else None
            self.parameters[name] = Parameter(
                "", "", (low, high), Bounds(low, high, scale), default
            )
        self._read: set[str] = set()
        self._growth = lru_cache(64)(lambda values: _Sizes(plugin, dict(values)))

    def fixation(self, question: Question) -> Outcome:
        values = question.values
        if not self.has_compartments:  # it is promised every parameter of the crypt
            crypt = Parameters(n_sc=int(values["n_sc"]), n_dc=int(values["n_sc"]))
            values = {name: crypt.value(name) for name in PARAMETER_NAMES} | values
        return self._plugin.outcome(
            _Watched(values, self._read), question.settings, question.fitted
        )

    def survival(self, question: Question, days: Sequence[float]) -> Floats:
        plugin, settings = self._plugin, question.settings
        is_plain = settings.start == "sc" and not settings.during and settings.replacement_rate
        answers = plugin.has("survival") and plugin.covers(settings.scored)
        if plugin.has("clone_sizes") and is_plain and not answers:
            return super().survival(question, days)
        return plugin.survival(
            _Watched(question.values, self._read), settings, days, question.fitted
        )

    def fixed_by(self, question: Question, days: Sequence[float]) -> Floats:
        plugin, settings = self._plugin, question.settings
        if isinstance(plugin.model, Engine):
            return plugin.model.fixed_by(question.values, settings, days)
        is_plain = settings.start == "sc" and not settings.during and settings.replacement_rate
        if not (plugin.has("clone_sizes") and is_plain):
            raise no_share_fixed(f"The model {self.name!r}")
        return super().fixed_by(question, days)

    def unread(self) -> set[str]:
        if not self.has_compartments or isinstance(self._plugin.model, Engine):
            return set()
        followed = {name.replace("_dc_", "_") for name in self._read}
        return self.parameters.keys() - self._read - followed

    def survival_caveats(self, question: Question) -> tuple[Diagnostic, ...]:
        if isinstance(engine := self._plugin.model, Engine):
            return engine.survival_caveats(question.values, question.settings)
        return ()

    def growth(self, question: Question) -> "_Sizes":
        self._read |= {"n_sc", *self.own}
        return self._growth(tuple((name, question.values[name]) for name in ("n_sc", *self.own)))

    def marking(self, question: Question, chance: float) -> Growth:
        return _Marked(self.growth(question), chance)

    def conversion(self, question: Question) -> float:
        """NaN if clones are still open after the longest time that is followed."""
        growth = self.growth(question)
        _, *partial, whole = growth.spline(_TIMES[-1])
        if sum(partial) >= 1e-6 * whole:
            return np.nan
        return float(_TIMES[-1] - growth.integral(_TIMES[-1])[-1] / whole)


class _Watched(dict[str, float]):
    """Values that add each name to `read` when it is looked up, or copied."""

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]

    def __init__(self, values: Values, read: set[str]) -> None:
        super().__init__(values)
        self._read = read

    def __getitem__(self, name: str) -> float:
        self._read.add(name)
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:  # or else a copy would pass by `__getitem__`
        return super().__iter__()


class _Sizes(SteadyGrowth):
    def __init__(self, plugin: Plugin, values: Values) -> None:
        self.n_sc, self._plugin, self._values = int(values["n_sc"]), plugin, values

    def size_chances(self, times: Floats) -> Floats:
        return self._plugin.clone_sizes(self._values, times)

    @cached_property
    def spline(self) -> "CubicSpline":
        return _spline(_TIMES, self.size_chances(_TIMES))

    @cached_property
    def integral(self) -> "CubicSpline":
        return self.spline.antiderivative()


class _Marked(SteadyGrowth):
    """An unmarked crypt gains a clone at rate `chance` × n_sc, and is unmarked again if it is lost.

    So the sizes are those of one clone, summed over the ages at which the crypt was unmarked.
    """

    def __init__(self, growth: _Sizes, chance: float) -> None:
        self.n_sc, self._integral, self._arising = (
            growth.n_sc,
            growth.integral,
            chance * growth.n_sc,
        )

    def size_chances(self, times: Floats) -> Floats:
        grid = np.linspace(0, times.max() or 1, _STEPS + 1)
        # [step, size]: the chance of a clone of each size that is so many steps old
        aged = self._arising * np.diff(self._integral(grid)[:, 1:], axis=0)
        alive, unmarked = aged.sum(axis=1), np.ones(_STEPS + 1)
        for step in range(1, _STEPS + 1):  # by the trapezium rule
            older = (unmarked[: step - 1] + unmarked[1:step]) @ alive[step - 1 : 0 : -1] / 2
            unmarked[step] = (1 - older - unmarked[step - 1] * alive[0] / 2) / (1 + alive[0] / 2)
        taken = 1 - (unmarked[1:] + unmarked[:-1]) / 2
        missed = np.transpose([np.convolve(np.append(0, taken), each) for each in aged.T])
        sizes = self._arising * self._integral(times)[:, 1:]
        sizes = (sizes - _spline(grid, missed[: _STEPS + 1])(times)).clip(0, 1)
        return np.column_stack([1 - sizes.sum(axis=1), sizes])


def _spline(times: Floats, sizes: Floats) -> "CubicSpline":
    from scipy.interpolate import CubicSpline  # late, as loading a saved fit needs none

    return CubicSpline(times, sizes)
