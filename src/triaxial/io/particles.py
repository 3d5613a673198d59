"""Particle files: NetCDF, and Gadget HDF5."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.errors import optional
from triaxial.io import netcdf
from triaxial.nbody.particles import Particles, as_particles
from triaxial.support.arrays import Array, positive, whole
from triaxial.support.atomic import PathLike, replacing
from triaxial.support.datasets import AXES, variable
from triaxial.units import Units

#: Units and constants in cgs, as astropy has them. They are here so that only h5py is needed.
_KPC = 3.0856775814913674e21
_KM_PER_S = 1e5
_SUN = 1.988409870698051e33
_GRAVITY = 6.6743e-8
#: Gadget's usual unit of mass, in solar masses.
_GADGET_MASS = 1e10
_GADGET_TYPES = 6
#: Switches for the physics of gas, which readers look for in the header. All are off.
_FLAGS = ("Entropy_ICs", "Sfr", "Cooling", "StellarAge", "Metals", "Feedback")


class _Scales(NamedTuple):
    """A number for each of the three kinds of quantity in a snapshot."""

    length: float
    velocity: float
    mass: float


def _gathered(xv: Any, mass: Any, units: Units | None) -> tuple[Particles, Units | None]:
    """Accept (particles, units) as well as (xv, mass, units), and masses that are already physical."""
    if isinstance(mass, Units):
        mass, units = None, mass
    if units and mass is not None:
        mass = units.masses(mass)
    return as_particles(xv, mass), units


def _record(stars: Particles, mass_factor: float) -> dict[str, Any]:
    """Return what a file must say of particles that are more than coordinates and masses."""
    if stars.converged and not (stars.left_out or stars.external):
        return {}
    left_out = {name: mass * mass_factor for name, mass in stars.left_out.items()}
    return {
        "converged": int(stars.converged),
        "mass_left_out": json.dumps(left_out),
        "particle_types": json.dumps(stars.types),
        "needs_external_potential": int(bool(stars.external)),
    }


def write_particles(
    path: PathLike, xv: Any, mass: Any = None, units: Units | None = None, **attributes: Any
) -> None:
    """Write `position`, `velocity` and `mass` to NetCDF.

    Parameters
    ----------
    path : path
    xv, mass
        Stars (N, 6) and their masses; or, as `xv` alone, what `initial_conditions` returned. The
        file then also numbers each particle's `component`, in the order of `component_names`.
    units : Units, optional
        Write kpc, km/s and solar masses, in place of model units.
    **attributes
        Further attributes of the file.

    Examples
    --------
    >>> tx.write_particles("stars.nc", tx.initial_conditions(tracer, 100))
    """
    stars, units = _gathered(xv, mass, units)
    data = xr.Dataset(
        {
            "position": variable("particle i", stars.xv[:, :3], "length"),
            "velocity": variable("particle i", stars.xv[:, 3:], "velocity"),
            "mass": variable("particle", stars.mass, "mass"),
        },
        coords={"i": AXES},
        attrs=_record(stars, units.mass.value if units else 1) | attributes,
    )
    if isinstance(xv, Particles):
        number = np.zeros(len(stars), np.int8)
        for k, name in enumerate(stars.types):
            number[stars.component == name] = k
        data["component"] = variable("particle", number)
        data.attrs["component_names"] = json.dumps(list(stars.types))
    netcdf.write(units.convert(data) if units else data, path)


def write_gadget(
    path: PathLike,
    xv: Any,
    mass: Any = None,
    units: Units | None = None,
    particle_type: int = 1,
    *,
    box_size: float | None = None,
    **attributes: Any,
) -> None:
    """Write an HDF5 snapshot for Gadget, AREPO, GIZMO or SWIFT.

    Parameters
    ----------
    path : path
    xv, mass
        Stars (N, 6) and their masses; or, as `xv` alone, what `initial_conditions` returned. Each
        of its components then has its own particle type.
    units : Units, optional
        Write Gadget's usual kpc, km/s and 10¹⁰ solar masses. Otherwise the numbers are written as
        they are, and the file declares units in which G = 1: for labelled particles 1 kpc, 10¹⁰
        solar masses and 207.4 km/s; for plain arrays 1 kpc, 1 km/s and 2.3·10⁵ solar masses.
    particle_type : int
        Gadget's type for plain arrays: 1 is halo, 4 is stars.
    box_size : float, optional
        Put the galaxy at the centre of a box of this side, in the file's unit of length. SWIFT
        needs one.
    **attributes
        Further attributes of the file.

    Examples
    --------
    >>> stars = tx.initial_conditions(tracer, 100, r_max=50)
    >>> tx.write_gadget("ics.hdf5", stars, units=tx.Units("1e11 Msun", "2 kpc"), box_size=500)
    """
    h5py = optional("h5py", "gadget")
    stars, units = _gathered(xv, mass, units)
    labelled = isinstance(xv, Particles)
    types = stars.types if labelled else {"stars": whole(particle_type, "particle_type", 1, 5)}
    factors = _factors(units)
    cgs = _declared_units(physical=bool(units), labelled=labelled)
    x = stars.xv[:, :3] * factors.length
    box = 0.0 if box_size is None else _checked_box(box_size, x)
    rows_by_type = _rows_by_type(stars.component, types)

    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as file:
        file.attrs.update(netcdf.provenance() | _record(stars, factors.mass) | attributes)
        file.create_group("Header").attrs.update(_gadget_units(cgs) | _header(rows_by_type, box))
        file.create_group("Units").attrs.update(
            _gadget_units(cgs) | _swift_units(cgs), UnitTime_in_s=cgs.length / cgs.velocity
        )
        file.create_group("Parameters").attrs.update(_gadget_units(cgs), ComovingIntegrationOn=0)
        for kind, rows in rows_by_type.items():
            group = file.create_group(f"PartType{kind}")
            group["ParticleIDs"] = (rows + 1).astype(np.uint64)
            _add_quantity(group, "Coordinates", x[rows] + box / 2, cgs.length)
            _add_quantity(group, "Velocities", stars.xv[rows, 3:] * factors.velocity, cgs.velocity)
            _add_quantity(group, "Masses", stars.mass[rows] * factors.mass, cgs.mass)


def _factors(units: Units | None) -> _Scales:
    """Return the factors from model units to the numbers in a snapshot."""
    if not units:
        return _Scales(length=1.0, velocity=1.0, mass=1.0)
    return _Scales(
        length=units.length.value,
        velocity=units.velocity.value,
        mass=units.mass.value / _GADGET_MASS,
    )


def _declared_units(physical: bool, labelled: bool) -> _Scales:
    """Return a snapshot's units in cgs: Gadget's usual ones, with one changed if G must be 1."""
    usual = _Scales(length=_KPC, velocity=_KM_PER_S, mass=_GADGET_MASS * _SUN)
    if physical:
        return usual
    if labelled:  # yt takes the units of length and mass for granted
        return usual._replace(velocity=np.sqrt(_GRAVITY * usual.mass / usual.length))
    return usual._replace(mass=usual.velocity**2 * usual.length / _GRAVITY)


def _checked_box(box_size: float, x: Array) -> float:
    box = positive(box_size, "box_size")
    needed = 2 * abs(x).max(initial=0)
    if box <= needed:
        raise ValueError(
            f"box_size = {box:g} leaves particles outside the box: it must exceed "
            f"{needed:.4g}, or else draw the particles with a smaller r_max"
        )
    return box


def _rows_by_type(component: Array, types: dict[str, int]) -> dict[int, Array]:
    rows = {}
    for kind in sorted(set(types.values())):
        names = [name for name in types if types[name] == kind]
        rows[kind] = np.flatnonzero(np.isin(component, names))
    return rows


def _header(rows_by_type: dict[int, Array], box: float) -> dict[str, Any]:
    """Describe one file at t = 0, with no cosmology, and with a mass for each particle."""
    counts = np.zeros(_GADGET_TYPES, np.uint32)
    for kind, rows in rows_by_type.items():
        counts[kind] = len(rows)
    return {
        **{f"Flag_{name}": 0 for name in _FLAGS},
        "NumPart_ThisFile": counts,
        "NumPart_Total": counts,
        "NumPart_Total_HighWord": np.zeros_like(counts),
        "MassTable": np.zeros(_GADGET_TYPES),
        "Time": 0.0,
        "Redshift": 0.0,
        "BoxSize": box,
        "NumFilesPerSnapshot": 1,
        "Omega0": 0.0,
        "OmegaLambda": 0.0,
        "HubbleParam": 1.0,
        "Flag_DoublePrecision": 1,
    }


def _gadget_units(cgs: _Scales) -> dict[str, float]:
    return {
        "UnitLength_in_cm": cgs.length,
        "UnitVelocity_in_cm_per_s": cgs.velocity,
        "UnitMass_in_g": cgs.mass,
    }


def _swift_units(cgs: _Scales) -> dict[str, float]:
    return {
        "Unit length in cgs (U_L)": cgs.length,
        "Unit mass in cgs (U_M)": cgs.mass,
        "Unit time in cgs (U_t)": cgs.length / cgs.velocity,
        "Unit current in cgs (U_I)": 1.0,
        "Unit temperature in cgs (U_T)": 1.0,
    }


def _add_quantity(group: Any, name: str, values: Array, cgs: float) -> None:
    group[name] = values
    group[name].attrs.update(
        {"CGSConversionFactor": cgs, "h-scale-exponent": 0.0, "aexp-scale-exponent": 0.0}
    )
