"""The model that `model` and `method` name."""

from cryptfate.calibration.models.engines import BUILT_IN_MODELS
from cryptfate.calibration.models.model import Model, needs_compartments
from cryptfate.calibration.models.one_ring import ONE_RING, OneRing
from cryptfate.calibration.models.plugged import Plugged
from cryptfate.calibration.models.plugins import find_plugin, is_plugin
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT, TwoCompartments
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import MORAN_STRUCTURES, Structure


def choose_model(name: str, method: str, structure: Structure, needs_sizes: bool) -> Model:
    """`method` is an engine of the two-compartment model, or else names a model itself."""
    if method != "exact" and name != TWO_COMPARTMENT:
        raise needs_compartments("method", method)
    if name == ONE_RING or (method == ONE_RING and not is_plugin(method)):
        return OneRing()
    if name != TWO_COMPARTMENT:
        plugin = find_plugin(name, "model", [ONE_RING, TWO_COMPARTMENT])
    else:
        plugin = find_plugin(method)
    if needs_sizes and name == TWO_COMPARTMENT:
        check_choice("structure", structure, MORAN_STRUCTURES)
    elif needs_sizes and (plugin.simulated or not plugin.has("clone_sizes")):
        raise InputError(
            f"model = {plugin.name!r} does not solve clone sizes; give {ONE_RING}, "
            f"{TWO_COMPARTMENT}, or a plugin that has clone_sizes and is not simulated."
        )
    if plugin.name in BUILT_IN_MODELS:
        return TwoCompartments(structure, plugin.name)
    return Plugged(plugin, ["n_sc"] if needs_sizes else structure_of(structure).parameters.names())
