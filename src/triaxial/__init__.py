"""Self-consistent triaxial galaxy models from distribution functions of the actions.

After Sanders & Evans (2015). G = 1. Names are imported on first use, which keeps start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:  # for editors and type checkers; a test keeps this in step with _HOMES
    from triaxial import plot, profiles
    from triaxial.actions.foci import Foci
    from triaxial.actions.fudge import SphericalActions, StaeckelFudge
    from triaxial.actions.generating import GeneratingFunction
    from triaxial.actions.result import Family
    from triaxial.df.base import DistributionFunction
    from triaxial.df.isochrone import BinneyIsochrone
    from triaxial.df.sanders_binney import SandersBinney
    from triaxial.df.williams_evans import WilliamsEvans
    from triaxial.errors import AxisOrderError, ConvergenceWarning, FormatError, ResolutionWarning
    from triaxial.fit.data import Kinematics, mock_kinematics
    from triaxial.fit.galaxy import Galaxy
    from triaxial.fit.light import MGE
    from triaxial.fit.search import Search
    from triaxial.io.agama import write_agama
    from triaxial.io.files import load, save
    from triaxial.io.fits import write_fits
    from triaxial.io.galpy import from_galpy, to_galpy
    from triaxial.io.observers import read_kinematics, read_mge, write_kinematics, write_mge
    from triaxial.io.particles import write_gadget, write_particles
    from triaxial.matching.match import match
    from triaxial.model.composite import Composite
    from triaxial.model.model import Model
    from triaxial.nbody.evolution import evolve
    from triaxial.nbody.initial import initial_conditions
    from triaxial.observe.instrument import Instrument
    from triaxial.observe.isophotes import fit_isophotes
    from triaxial.observe.lines import line_profiles
    from triaxial.observe.projection import project
    from triaxial.potential.multipole import Multipole
    from triaxial.potential.orbits import integrate_orbits
    from triaxial.relaxation.bars import bar_growth
    from triaxial.relaxation.iteration import relax
    from triaxial.units import Units

_HOMES = {
    "Multipole": "potential.multipole",
    "integrate_orbits": "potential.orbits",
    "Family": "actions.result",
    "Foci": "actions.foci",
    "StaeckelFudge": "actions.fudge",
    "SphericalActions": "actions.fudge",
    "GeneratingFunction": "actions.generating",
    "DistributionFunction": "df.base",
    "WilliamsEvans": "df.williams_evans",
    "BinneyIsochrone": "df.isochrone",
    "SandersBinney": "df.sanders_binney",
    "Model": "model.model",
    "Composite": "model.composite",
    "relax": "relaxation.iteration",
    "bar_growth": "relaxation.bars",
    "project": "observe.projection",
    "fit_isophotes": "observe.isophotes",
    "save": "io.files",
    "load": "io.files",
    "Units": "units",
    "write_particles": "io.particles",
    "write_gadget": "io.particles",
    "write_fits": "io.fits",
    "write_agama": "io.agama",
    "to_galpy": "io.galpy",
    "from_galpy": "io.galpy",
    "AxisOrderError": "errors",
    "FormatError": "errors",
    "ConvergenceWarning": "errors",
    "ResolutionWarning": "errors",
    "match": "matching.match",
    "initial_conditions": "nbody.initial",
    "evolve": "nbody.evolution",
    "line_profiles": "observe.lines",
    "Instrument": "observe.instrument",
    "Kinematics": "fit.data",
    "mock_kinematics": "fit.data",
    "MGE": "fit.light",
    "Galaxy": "fit.galaxy",
    "read_mge": "io.observers",
    "write_mge": "io.observers",
    "read_kinematics": "io.observers",
    "write_kinematics": "io.observers",
    "Search": "fit.search",
}
_MODULES = ("plot", "profiles")
__all__ = [
    "AxisOrderError",
    "BinneyIsochrone",
    "Composite",
    "ConvergenceWarning",
    "DistributionFunction",
    "Family",
    "Foci",
    "FormatError",
    "Galaxy",
    "GeneratingFunction",
    "Instrument",
    "Kinematics",
    "MGE",
    "Model",
    "Multipole",
    "ResolutionWarning",
    "SandersBinney",
    "Search",
    "SphericalActions",
    "StaeckelFudge",
    "Units",
    "WilliamsEvans",
    "bar_growth",
    "evolve",
    "fit_isophotes",
    "from_galpy",
    "initial_conditions",
    "integrate_orbits",
    "line_profiles",
    "load",
    "match",
    "mock_kinematics",
    "plot",
    "profiles",
    "project",
    "read_kinematics",
    "read_mge",
    "relax",
    "save",
    "to_galpy",
    "write_agama",
    "write_fits",
    "write_gadget",
    "write_kinematics",
    "write_mge",
    "write_particles",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"triaxial.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'triaxial' has no attribute {name!r}")
    return getattr(import_module(f"triaxial.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
