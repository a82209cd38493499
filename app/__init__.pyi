# The public interface. Editors read this file, and so does `__init__.py` at run time.

from .api.animate import animate as animate
from .api.compare import compare as compare
from .api.fixation import fixation as fixation
from .api.plan import plan as plan
from .api.simulate_table import simulate_table as simulate_table
from .api.theory import phase as phase
from .api.theory import phase_boundary as phase_boundary
from .api.theory import replicator as replicator
from .api.theory import waiting_time as waiting_time
from .api.time_course import time_course as time_course
from .calibration.models.plugins import ForwardModel as ForwardModel
from .calibration.models.plugins import ModelSettings as ModelSettings
from .calibration.models.plugins import models as models
from .calibration.models.plugins import register_model as register_model
from .crypt.agents.model import CryptModel as CryptModel
from .moran.diagnostics import Diagnostic as Diagnostic
from .moran.errors import CryptfateWarning as CryptfateWarning
from .moran.errors import InputError as InputError
from .moran.errors import SolverError as SolverError
from .moran.parameters import Parameters as Parameters
from .results.animation import Animation as Animation
from .results.comparison import Comparison as Comparison
from .results.fits.ages import AgeFit as AgeFit
from .results.fits.clones import CloneFit as CloneFit
from .results.fits.counts import Fit as Fit
from .results.fits.joint import JointFit as JointFit
from .results.fits.patches import PatchFit as PatchFit
from .results.fixation import Fixation as Fixation
from .results.plan import Plan as Plan
from .results.theory import Phase as Phase
from .results.theory import PhaseBoundary as PhaseBoundary
from .results.theory import Replicator as Replicator
from .results.theory import WaitingTime as WaitingTime
from .results.time_course import TimeCourse as TimeCourse
from .study.fits import fit as fit
from .study.fits import fit_ages as fit_ages
from .study.fits import fit_clones as fit_clones
from .study.fits import fit_joint as fit_joint
from .study.fits import fit_patches as fit_patches
from .study.loading import load_fit as load_fit
from .study.run import Study as Study
from .study.run import load as load
from .study.run import run as run

__version__: str
