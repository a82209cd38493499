"""What `method` stands for in a verb: an engine, or a user's registered agents."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import METHODS, Method

if TYPE_CHECKING:
    from cryptfate.crypt.agents.replicates import Agents


class Chosen(NamedTuple):
    """`crypt` has the values that are left when those of the user's `own` parameters are taken."""

    engine: Method
    crypt: dict[str, Any]
    agents: "Agents | None" = None
    origin: str | None = None

    @property
    def own(self) -> dict[str, float]:
        return dict(self.agents.values) if self.agents else {}

    def record(self, method: str) -> dict[str, Any]:
        """What provenance says of a model that is not built in."""
        return {} if self.origin is None else {"models": {method: self.origin}}


def choose_method(
    method: object, values: Mapping[str, Any], engines: Sequence[Method] = METHODS
) -> Chosen:
    if not isinstance(method, str) or method in METHODS:
        return Chosen(check_choice("method", method, engines), dict(values))
    from cryptfate.calibration.engine_models import OwnAgents
    from cryptfate.calibration.plugins import find_plugin

    plugin = find_plugin(method, others=engines)
    if not isinstance(plugin.model, OwnAgents):
        raise InputError(
            f"method = {method!r} serves only fits; choose from {', '.join(engines)}, or register "
            "a subclass of CryptModel."
        )
    own = {
        name: check_number(name, values.get(name, default), low, high)
        for name, (default, low, high) in plugin.parameters.items()
    }
    crypt = {name: value for name, value in values.items() if name not in own}
    return Chosen("agents", crypt, plugin.model.agents(own), plugin.origin)
