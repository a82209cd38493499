"""What becomes of a mutant cell in an intestinal crypt.

The names in `__all__` are the public interface. Most are imported on first use, so that importing
the package, and `cryptfate --help`, load neither numba nor Mesa.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError
from cryptfate.moran.parameters import Parameters

if TYPE_CHECKING:
    from cryptfate.api.animate import Animation, animate
    from cryptfate.api.compare import Comparison, compare
    from cryptfate.api.fit import Fit, fit
    from cryptfate.api.fit_clones import CloneFit, fit_clones
    from cryptfate.api.fixation import Fixation, fixation
    from cryptfate.api.phase import Phase, PhaseBoundary, phase, phase_boundary
    from cryptfate.api.plan import Plan, plan, simulate_table
    from cryptfate.api.replicator import Replicator, replicator
    from cryptfate.api.run import Study, load, run
    from cryptfate.api.time_course import TimeCourse, time_course
    from cryptfate.api.waiting_time import WaitingTime, waiting_time
    from cryptfate.calibration.plugins import ForwardModel, ModelSettings, models, register_model
    from cryptfate.crypt.model import CryptModel

_MODULES = {
    "api.animate": ("Animation", "animate"),
    "api.compare": ("Comparison", "compare"),
    "api.fit": ("Fit", "fit"),
    "api.fit_clones": ("CloneFit", "fit_clones"),
    "api.fixation": ("Fixation", "fixation"),
    "api.phase": ("Phase", "PhaseBoundary", "phase", "phase_boundary"),
    "api.plan": ("Plan", "plan", "simulate_table"),
    "api.replicator": ("Replicator", "replicator"),
    "api.run": ("Study", "load", "run"),
    "api.time_course": ("TimeCourse", "time_course"),
    "api.waiting_time": ("WaitingTime", "waiting_time"),
    "calibration.plugins": ("ForwardModel", "ModelSettings", "models", "register_model"),
    "crypt.model": ("CryptModel",),
}

__all__ = [
    "Animation",
    "CloneFit",
    "Comparison",
    "CryptModel",
    "CryptfateWarning",
    "Fit",
    "Fixation",
    "ForwardModel",
    "InputError",
    "ModelSettings",
    "Parameters",
    "Phase",
    "PhaseBoundary",
    "Plan",
    "Replicator",
    "SolverError",
    "Study",
    "TimeCourse",
    "WaitingTime",
    "animate",
    "compare",
    "fit",
    "fit_clones",
    "fixation",
    "load",
    "models",
    "phase",
    "phase_boundary",
    "plan",
    "register_model",
    "replicator",
    "run",
    "simulate_table",
    "time_course",
    "waiting_time",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return metadata.version(__name__)
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
