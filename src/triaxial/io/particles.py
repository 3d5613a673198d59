"""Particle files: NetCDF, and Gadget HDF5."""

import json
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import optional
from triaxial.io import netcdf
from triaxial.nbody.particles import Particles, as_particles
from triaxial.support.arrays import Array, positive, whole
from triaxial.support.atomic import PathLike, replacing
from triaxial.support.datasets import AXES, variable
from triaxial.units import Units

_KPC, _KM_PER_S, _GRAVITY, _SUN = 3.0856775814913674e21, 1e5, 6.6743e-8, 1.988409870698051e33  # cgs
_GADGET_MASS = 1e10  # solar masses
_FLAGS = ("Entropy_ICs", "Sfr", "Cooling", "StellarAge", "Metals", "Feedback")


def _gathered(xv: Any, mass: Any, units: Units | None) -> tuple[Particles, Units | None]:
    """Accept (particles, units) as well as (xv, mass, units), and masses that are already physical."""
    if isinstance(mass, Units):
        mass, units = None, mass
    return as_particles(xv, units.masses(mass) if units and mass is not None else mass), units


def _record(stars: Particles, factor: float) -> dict[str, Any]:
    """Return what a file must say of particles that are more than coordinates and masses."""
    if stars.converged and not (stars.left_out or stars.external):
        return {}
    return {
        "converged": int(stars.converged),
        "mass_left_out": json.dumps({name: mass * factor for name, mass in stars.left_out.items()}),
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
        number = sum(np.int8(k) * (stars.component == name) for k, name in enumerate(stars.types))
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
    (stars, units), labelled = _gathered(xv, mass, units), isinstance(xv, Particles)
    types = stars.types if labelled else {"stars": whole(particle_type, "particle_type", 1, 5)}
    factors, speed, grams = (1.0, 1.0, 1.0), _KM_PER_S, _GADGET_MASS * _SUN
    if units:
        factors = units.length.value, units.velocity.value, units.mass.value / _GADGET_MASS
    elif labelled:  # yt takes the units of length and mass for granted
        speed = np.sqrt(_GRAVITY * grams / _KPC)
    else:
        grams = speed**2 * _KPC / _GRAVITY
    x, box = (
        stars.xv[:, :3] * factors[0],
        0.0 if box_size is None else positive(box_size, "box_size"),
    )
    if box and abs(x).max(initial=0) >= box / 2:
        raise ValueError(
            f"box_size = {box:g} leaves particles outside the box: it must exceed "
            f"{2 * abs(x).max():.4g}, or else draw the particles with a smaller r_max"
        )
    rows: dict[int, Array] = {
        kind: np.flatnonzero(
            np.isin(stars.component, [name for name in types if types[name] == kind])
        )
        for kind in sorted(set(types.values()))
    }
    counts = np.array([len(rows.get(kind, ())) for kind in range(6)], np.uint32)
    declared = {"UnitLength_in_cm": _KPC, "UnitVelocity_in_cm_per_s": speed, "UnitMass_in_g": grams}
    swift = {
        "length in cgs (U_L)": _KPC,
        "mass in cgs (U_M)": grams,
        "time in cgs (U_t)": _KPC / speed,
    }
    swift |= {"current in cgs (U_I)": 1.0, "temperature in cgs (U_T)": 1.0}
    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as file:
        file.attrs.update(netcdf.provenance() | _record(stars, factors[2]) | attributes)
        file.create_group("Header").attrs.update(
            declared | {f"Flag_{name}": 0 for name in _FLAGS},
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            NumPart_Total_HighWord=0 * counts,
            MassTable=np.zeros(6),
            Time=0.0,
            Redshift=0.0,
            BoxSize=box,
            NumFilesPerSnapshot=1,
            Omega0=0.0,
            OmegaLambda=0.0,
            HubbleParam=1.0,
            Flag_DoublePrecision=1,
        )
        file.create_group("Units").attrs.update(
            declared | {f"Unit {name}": value for name, value in swift.items()},
            UnitTime_in_s=_KPC / speed,
        )
        file.create_group("Parameters").attrs.update(declared, ComovingIntegrationOn=0)
        for kind, chosen in rows.items():
            group = file.create_group(f"PartType{kind}")
            group["ParticleIDs"] = (chosen + 1).astype(np.uint64)
            for name, values, cgs in (
                ("Coordinates", x[chosen] + box / 2, _KPC),
                ("Velocities", stars.xv[chosen, 3:] * factors[1], speed),
                ("Masses", stars.mass[chosen] * factors[2], grams),
            ):
                group[name] = values
                group[name].attrs.update(
                    {
                        "CGSConversionFactor": cgs,
                        "h-scale-exponent": 0.0,
                        "aexp-scale-exponent": 0.0,
                    }
                )
