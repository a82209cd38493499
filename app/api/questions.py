"""What the verbs about one crypt share: their `method`, their times and their unused inputs."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.api.provenance import provenance
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.defaults import doubtful_defaults
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import SIZES, Parameters
from cryptfate.moran.process import METHODS, SAMPLED_METHODS, Method, Process, Start, start_label

if TYPE_CHECKING:
    from cryptfate.crypt.agents.runs import Agents

Times = float | Sequence[float]

MAX_GENERATIONS = 1e12
MAX_TIMES = 10_000
_TIMES_IN_A_SPAN = 101
_REASONS = {
    "replacement_rate": "this answer has no times; method 'simulate' gives them",
    "during": "it comes after the last day",
}


def about_inputs(
    inputs: Inputs, crypt: Parameters, asked: AskedCrypt | None = None, **reasons: str
) -> tuple[Diagnostic, ...]:
    """The defaults that the values given make doubtful, and the options that had no effect."""
    inputs.use("method", "structure", "update", "start", *crypt.names())
    # The sizes need no warning, as both are printed with the answer.
    rates = {name: crypt.value(name) for name in crypt.names() if name not in SIZES}
    if asked and not asked.is_plain:  # what a fit or p_replace has set is no default
        rates = {n: v for n, v in rates.items() if n in inputs.given or n not in asked.keywords()}
    return (*doubtful_defaults(inputs.given, rates), *inputs.unused(_REASONS | reasons))


def usual_seed(seed: int | None, asked: AskedCrypt, method: Method = "exact") -> int | None:
    """A prediction that simulates without being asked to gives the same numbers each time."""
    return 0 if seed is None and not asked.is_plain and method not in SAMPLED_METHODS else seed


class ChosenMethod(NamedTuple):
    engine: Method
    agents: "Agents | None" = None
    origin: str | None = None

    @property
    def own_values(self) -> dict[str, float]:
        """Those of a user's agents."""
        return dict(self.agents.values) if self.agents else {}

    def result_fields(
        self,
        command: str,
        method: str,
        asked: AskedCrypt,
        process: Process,
        start: Start,
        inputs: dict[str, Any],
    ) -> dict[str, Any]:
        """The fields of a `MutantResult`. `inputs` are the command's other keywords."""
        rule = {"structure": process.structure, "update": process.update} | process.timing()
        question = {"method": method, "start": start_label(start)}
        crypt = asked.record(process.parameters.to_dict() | self.own_values | rule)
        record = provenance(command, crypt | question | inputs)
        if self.origin is not None:
            record["models"] = {method: self.origin}
        values = {"parameters": process.parameters, "own_parameters": self.own_values}
        return question | rule | values | asked.result_fields() | {"provenance": record}


def choose_method(
    method: object, values: Mapping[str, Any], engines: Sequence[Method] = METHODS
) -> ChosenMethod:
    if not isinstance(method, str) or method in METHODS:
        return ChosenMethod(check_choice("method", method, engines))
    from cryptfate.calibration.models.engines import OwnAgents
    from cryptfate.calibration.models.plugins import find_plugin

    plugin = find_plugin(method, others=engines)
    if not isinstance(plugin.model, OwnAgents):
        raise InputError(
            f"method = {method!r} serves only fits; choose from {', '.join(engines)}, or register "
            "a subclass of CryptModel."
        )
    own_values = {
        name: check_number(name, values.get(name, default), low, high)
        for name, (default, low, high) in plugin.parameters.items()
    }
    return ChosenMethod("agents", plugin.model.agents(own_values), plugin.origin)


def check_times(name: str, given: object, latest: float = MAX_GENERATIONS) -> NDArray[np.float64]:
    """Ascending, distinct times. One number stands for evenly spaced times from 0 up to it."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return np.unique(np.linspace(0, check_number(name, given, 0, latest), _TIMES_IN_A_SPAN))
    times = list(islice(given, MAX_TIMES + 1))
    if not 0 < len(times) <= MAX_TIMES:
        count = "no" if not times else "too many"
        raise InputError(f"{name} has {count} times; give from 1 to {MAX_TIMES:,}.")
    return np.unique([check_number(name, time, 0, latest) for time in times])
