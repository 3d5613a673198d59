# The one list of exports. Each name is promised for every later release.

from . import plot as plot
from . import profiles as profiles
from .actions.foci import Foci as Foci
from .actions.fudge import SphericalActions as SphericalActions
from .actions.fudge import StaeckelFudge as StaeckelFudge
from .actions.generating import GeneratingFunction as GeneratingFunction
from .actions.result import Actions as Actions
from .actions.result import Family as Family
from .df.base import DistributionFunction as DistributionFunction
from .df.isochrone import BinneyIsochrone as BinneyIsochrone
from .df.sanders_binney import SandersBinney as SandersBinney
from .df.williams_evans import WilliamsEvans as WilliamsEvans
from .errors import AxisOrderError as AxisOrderError
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import FormatError as FormatError
from .errors import ResolutionWarning as ResolutionWarning
from .fit.galaxy import Galaxy as Galaxy
from .fit.light import MGE as MGE
from .fit.search.search import Search as Search
from .fit.trial import Trial as Trial
from .fit.view import View as View
from .io.agama import write_agama as write_agama
from .io.files import load as load
from .io.files import save as save
from .io.fits import write_fits as write_fits
from .io.galpy import from_galpy as from_galpy
from .io.galpy import to_galpy as to_galpy
from .io.kinematics.writing import write_kinematics as write_kinematics
from .io.mge import read_mge as read_mge
from .io.mge import write_mge as write_mge
from .io.observers import read_kinematics as read_kinematics
from .io.particles import write_gadget as write_gadget
from .io.particles import write_particles as write_particles
from .matching.match import match as match
from .measured.kinematics import Kinematics as Kinematics
from .measured.mocks import mock_kinematics as mock_kinematics
from .model.composite import Composite as Composite
from .model.model import Model as Model
from .nbody.evolution import Run as Run
from .nbody.evolution import evolve as evolve
from .nbody.initial import initial_conditions as initial_conditions
from .nbody.particles import Particles as Particles
from .observe.instrument import Instrument as Instrument
from .observe.isophotes import fit_isophotes as fit_isophotes
from .observe.lines import line_profiles as line_profiles
from .observe.projection import project as project
from .potential.multipole import Multipole as Multipole
from .potential.orbits import integrate_orbits as integrate_orbits
from .relaxation.bars import bar_growth as bar_growth
from .relaxation.iteration import relax as relax
from .units import Units as Units

__version__: str
__all__: list[str]
