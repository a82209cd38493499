"""What becomes of a mutant cell in an intestinal crypt.

The names in `__all__` are the public interface. Most are imported on first use, so that importing
the package, and `cryptfate --help`, load neither numba nor Mesa.
"""

import ast
import inspect
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError
from cryptfate.moran.parameters import Parameters

if TYPE_CHECKING:
    from cryptfate.api.animate import animate
    from cryptfate.api.compare import compare
    from cryptfate.api.fixation import fixation
    from cryptfate.api.plan import plan, simulate_table
    from cryptfate.api.theory import phase, phase_boundary, replicator, waiting_time
    from cryptfate.api.time_course import time_course
    from cryptfate.calibration.plugins import ForwardModel, ModelSettings, models, register_model
    from cryptfate.crypt.model import CryptModel
    from cryptfate.results.animation import Animation
    from cryptfate.results.clone_fit import CloneFit
    from cryptfate.results.comparison import Comparison
    from cryptfate.results.fit import Fit
    from cryptfate.results.fixation import Fixation
    from cryptfate.results.plan import Plan
    from cryptfate.results.theory import Phase, PhaseBoundary, Replicator, WaitingTime
    from cryptfate.results.time_course import TimeCourse
    from cryptfate.study.fits import fit, fit_clones
    from cryptfate.study.run import Study, load, run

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
    if name in __all__:  # follow its import above, so that Python and editors cannot disagree
        for line in ast.walk(ast.parse(inspect.getsource(import_module(__name__)))):
            if isinstance(line, ast.ImportFrom) and name in (each.name for each in line.names):
                return globals().setdefault(name, getattr(import_module(str(line.module)), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
