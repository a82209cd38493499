"""What becomes of a mutant cell in an intestinal crypt.

The names in `__all__` are the public interface. Most are imported on first use, so that importing
the package, and `cryptfate --help`, load neither numba nor Mesa.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError
from cryptfate.moran.parameters import Parameters

if TYPE_CHECKING:
    from cryptfate.api.animate import animate
    from cryptfate.api.compare import compare
    from cryptfate.api.fixation import fixation
    from cryptfate.api.plan import plan
    from cryptfate.api.simulate_table import simulate_table
    from cryptfate.api.theory import phase, phase_boundary, replicator, waiting_time
    from cryptfate.api.time_course import time_course
    from cryptfate.calibration.models.plugins import (
        ForwardModel,
        ModelSettings,
        models,
        register_model,
    )
    from cryptfate.crypt.agents.model import CryptModel
    from cryptfate.results.animation import Animation
    from cryptfate.results.comparison import Comparison
    from cryptfate.results.fits.ages import AgeFit
    from cryptfate.results.fits.clones import CloneFit
    from cryptfate.results.fits.counts import Fit
    from cryptfate.results.fixation import Fixation
    from cryptfate.results.plan import Plan
    from cryptfate.results.theory import Phase, PhaseBoundary, Replicator, WaitingTime
    from cryptfate.results.time_course import TimeCourse
    from cryptfate.study.fits import fit, fit_ages, fit_clones
    from cryptfate.study.run import Study, load, run

__all__ = [
    "AgeFit",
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
    "fit_ages",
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

# The imports above again, for run time. A test holds the two equal.
_HOMES = {
    "api.animate": "animate",
    "api.compare": "compare",
    "api.fixation": "fixation",
    "api.plan": "plan",
    "api.simulate_table": "simulate_table",
    "api.theory": "phase phase_boundary replicator waiting_time",
    "api.time_course": "time_course",
    "calibration.models.plugins": "ForwardModel ModelSettings models register_model",
    "crypt.agents.model": "CryptModel",
    "results.fits.ages": "AgeFit",
    "results.animation": "Animation",
    "results.fits.clones": "CloneFit",
    "results.comparison": "Comparison",
    "results.fits.counts": "Fit",
    "results.fixation": "Fixation",
    "results.plan": "Plan",
    "results.theory": "Phase PhaseBoundary Replicator WaitingTime",
    "results.time_course": "TimeCourse",
    "study.fits": "fit fit_ages fit_clones",
    "study.run": "Study load run",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return metadata.version(__name__)
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
