"""Self-consistent triaxial galaxy models from distribution functions of the actions.

After Sanders & Evans (2015). G = 1. Names are imported on first use, which keeps start-up short.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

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
    "relax": "build.relaxation",
    "bar_growth": "build.stability",
    "project": "observe.projection",
    "fit_isophotes": "observe.isophotes",
    "save": "io.files",
    "load": "io.files",
    "Units": "io.units",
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
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'triaxial' has no attribute {name!r}")
    return getattr(import_module(f"triaxial.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
