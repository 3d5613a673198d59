"""Particle files in NetCDF, and what every kind of particle file records."""

import json
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, warn
from triaxial.io import netcdf
from triaxial.nbody.particles import Particles, as_particles
from triaxial.nbody.physical import virial_ratio, with_unit_gravity
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike
from triaxial.support.datasets import AXES, variable
from triaxial.units import Units

#: A total mass above this is probably in solar masses, and not in model units.
_LIKE_SOLAR_MASSES = 1e5
#: The virial ratio v² r / GM is of order 1. Above this, velocities are probably in km/s.
_LIKE_KM_PER_S = 3e3


def checked_particles(xv: Any, mass: Any, units: Any) -> Particles:
    """Accept (particles, units) as well as (xv, mass, units), and masses that are already physical."""
    if isinstance(mass, Units):
        mass, units = None, mass
    if not isinstance(units, Units | None):  # those of the arrays, as in `evolve`
        return with_unit_gravity(xv if mass is None else (xv, mass), units).particles
    if units and mass is not None:
        mass = units.masses(mass)
    stars = as_particles(xv, mass)
    if (
        units
        and not isinstance(xv, Particles)
        and len(stars)
        and virial_ratio(stars) > _LIKE_KM_PER_S
    ):
        warn(
            "these velocities were read in model units, and are far too fast for their own gravity. If "
            'they are in km/s, give their units as in units=("kpc", "km/s", "1e10 Msun")',
            DataWarning,
        )
    if units is None and stars.units is None and stars.mass.sum() > _LIKE_SOLAR_MASSES:
        warn(
            "these masses look like solar masses, but are written as model units. If they are, and "
            'lengths are in kpc, give units=tx.Units("1 Msun", "1 kpc")',
            DataWarning,
        )
    return stars.with_units(units) if units else stars


def record(stars: Particles, mass_factor: float) -> dict[str, Any]:
    """Return the attributes of particles that are not a whole, isolated, converged model."""
    if stars.converged and not (stars.left_out or stars.external or stars.tracer):
        return {}
    left_out = {name: mass * mass_factor for name, mass in stars.left_out.items()}
    return {
        "converged": int(stars.converged),
        "mass_left_out": json.dumps(left_out),
        "particle_types": json.dumps(stars.types),
        "needs_external_potential": int(bool(stars.external)),
        "tracer": int(stars.tracer),
    }


def component_numbers(stars: Particles) -> Array:
    """Return the index of each particle's component among the `types`."""
    numbers = np.zeros(len(stars), np.int8)
    for number, name in enumerate(stars.types):
        numbers[stars.component == name] = number
    return numbers


def write_particles(
    path: PathLike, xv: Any, mass: Any = None, units: Any = None, **attributes: Any
) -> None:
    """Write `position`, `velocity` and `mass` to NetCDF.

    Parameters
    ----------
    path : path
    xv, mass
        Stars (N, 6) and their masses; or, as `xv` alone, what `initial_conditions` returned. The
        file then also numbers each particle's `component`, in the order of `component_names`.
    units : Units, optional
        Write kpc, km/s and solar masses, in place of model units. Particles may have their own.
        For arrays that are physical already, name their three units, as in `evolve`.
    **attributes
        Further attributes of the file.

    Examples
    --------
    >>> tx.write_particles("stars.nc", tx.initial_conditions(tracer, 100))
    """
    stars = checked_particles(xv, mass, units)
    units = stars.units
    data = xr.Dataset(
        {
            "position": variable("particle i", stars.xv[:, :3], "length"),
            "velocity": variable("particle i", stars.xv[:, 3:], "velocity"),
            "mass": variable("particle", stars.mass, "mass"),
        },
        coords={"i": AXES},
        attrs=record(stars, units.mass.value if units else 1) | attributes,
    )
    if isinstance(xv, Particles):
        data["component"] = variable("particle", component_numbers(stars))
        data.attrs["particle_types"] = json.dumps(stars.types)
        data.attrs["component_names"] = json.dumps(list(stars.types))
    netcdf.write(units.convert(data) if units else data, path)
