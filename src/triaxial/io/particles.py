"""Particle files: NetCDF, and Gadget HDF5."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.arrays import Array, as_rows, whole
from triaxial.atomic import PathLike, replacing
from triaxial.datasets import AXES, variable
from triaxial.errors import optional
from triaxial.io import netcdf
from triaxial.io.units import Units

_GADGET_MASS = 1e10  # solar masses


def _checked(xv: ArrayLike, mass: ArrayLike) -> tuple[Array, Array]:
    stars, masses = as_rows(xv, 6, "xv", finite=True)[0], np.asarray(mass, float)
    if masses.shape not in ((), (len(stars),)) or not np.all(np.isfinite(masses) & (masses > 0)):
        raise ValueError(f"mass must be one positive number or {len(stars)} of them")
    return stars, np.broadcast_to(masses, len(stars))


def write_particles(
    path: PathLike, xv: ArrayLike, mass: ArrayLike, units: Units | None = None, **attributes: str
) -> None:
    """Write `position`, `velocity` and `mass` to NetCDF, in model units unless `units` is given."""
    stars, masses = _checked(xv, mass)
    data = xr.Dataset(
        {
            "position": variable("particle i", stars[:, :3], "length"),
            "velocity": variable("particle i", stars[:, 3:], "velocity"),
            "mass": variable("particle", masses, "mass"),
        },
        coords={"i": AXES},
        attrs=attributes,
    )
    netcdf.write(units.convert(data) if units else data, path)


def write_gadget(
    path: PathLike,
    xv: ArrayLike,
    mass: ArrayLike,
    units: Units | None = None,
    particle_type: int = 1,
    **attributes: str,
) -> None:
    """Write a Gadget HDF5 snapshot, in Gadget's usual kpc, km/s and 10¹⁰ solar masses.

    Without `units` the numbers are written as they are, and the file declares 1 kpc, 1 km/s and the
    mass for which G = 1. `particle_type` is Gadget's: 1 is halo, 4 is stars.
    """
    h5py = optional("h5py", "gadget")
    stars, masses = _checked(xv, mass)
    kind = whole(particle_type, "particle_type", 1, 5)
    x, v = stars[:, :3], stars[:, 3:]
    kpc, km_per_s, gravity = 3.0856775814913674e21, 1e5, 6.6743e-8  # cgs
    grams = km_per_s**2 * kpc / gravity
    if units:
        x, v, masses = (part.value for part in units.particles(stars, masses / _GADGET_MASS))
        grams = _GADGET_MASS * units.mass.to_value("g") / units.mass.value
    counts = np.zeros(6, np.uint32)
    counts[kind] = len(stars)
    declared = {
        "UnitLength_in_cm": kpc,
        "UnitVelocity_in_cm_per_s": km_per_s,
        "UnitMass_in_g": grams,
    }
    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as file:
        file.attrs.update(netcdf.provenance() | attributes)
        file.create_group("Header").attrs.update(
            declared,
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            NumPart_Total_HighWord=0 * counts,
            MassTable=np.zeros(6),
            Time=0.0,
            Redshift=0.0,
            BoxSize=0.0,
            NumFilesPerSnapshot=1,
            Omega0=0.0,
            OmegaLambda=0.0,
            HubbleParam=1.0,
            Flag_DoublePrecision=1,
            Flag_Entropy_ICs=0,
        )
        file.create_group("Units").attrs.update(declared, UnitTime_in_s=kpc / km_per_s)
        file.create_group("Parameters").attrs.update(declared, ComovingIntegrationOn=0)
        group = file.create_group(f"PartType{kind}")
        group["ParticleIDs"] = np.arange(1, len(stars) + 1, dtype=np.uint64)
        for name, values, cgs in (
            ("Coordinates", x, kpc),
            ("Velocities", v, km_per_s),
            ("Masses", masses, grams),
        ):
            group[name] = values
            group[name].attrs.update(
                {"CGSConversionFactor": cgs, "h-scale-exponent": 0.0, "aexp-scale-exponent": 0.0}
            )
