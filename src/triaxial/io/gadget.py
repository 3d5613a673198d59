"""Writing the HDF5 files of Gadget, and of the codes that share its format."""

import json
from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import ResolutionWarning, optional, warn
from triaxial.io import netcdf, running
from triaxial.io.particles import checked_particles, component_numbers, record
from triaxial.nbody.particles import BLACK_HOLE, Particles
from triaxial.support.arrays import Array, positive, whole
from triaxial.support.atomic import PathLike, replacing
from triaxial.units import Units

#: Units and constants in cgs, as astropy has them. They are here so that only h5py is needed.
_KPC = 3.0856775814913674e21
_KM_PER_S = 1e5
_SUN = 1.988409870698051e33
_GRAVITY = 6.6743e-8
#: Gadget's usual unit of mass, in solar masses.
_GADGET_MASS = 1e10
_GADGET_TYPES = 6
#: The attributes that declare a file's units.
GADGET_UNIT_KEYS = "UnitLength_in_cm", "UnitVelocity_in_cm_per_s", "UnitMass_in_g"
#: Switches for the physics of gas, which readers look for in the header. All are off.
_FLAGS = ("Entropy_ICs", "Sfr", "Cooling", "StellarAge", "Metals", "Feedback")
_PRECISIONS: dict[str, Any] = {"double": np.float64, "single": np.float32}
#: The rounding error that a position may have, as a share of the least softening.
_ROUNDING = 0.01


class Scales(NamedTuple):
    """A snapshot's units, or the factors that convert to them."""

    length: float
    velocity: float
    mass: float

    @property
    def gravity(self) -> float:
        """G in these units, if they are given in cgs."""
        return _GRAVITY * self.mass / (self.length * self.velocity**2)


USUAL_UNITS = Scales(length=_KPC, velocity=_KM_PER_S, mass=_GADGET_MASS * _SUN)


def write_gadget(
    path: PathLike,
    xv: Any,
    mass: Any = None,
    units: Any = None,
    particle_type: int = 1,
    *,
    box_size: float | None = None,
    precision: str = "double",
    black_hole_type: int | None = None,
    **attributes: Any,
) -> str:
    """Write an HDF5 snapshot for Gadget, AREPO, GIZMO or SWIFT, and return what each needs to run it.

    Parameters
    ----------
    path : path
    xv, mass
        Stars (N, 6) and their masses; or, as `xv` alone, what `initial_conditions` returned. Each
        of its components then has its own particle type.
    units : Units, optional
        With these, or the particles' own, write Gadget's usual kpc, km/s and 10¹⁰ solar masses.
        Otherwise the numbers are written as they are, and the file declares units in which G = 1: for
        `Particles` 1 kpc, 10¹⁰ solar masses and 207.4 km/s; for plain arrays 1 kpc, 1 km/s and
        2.3·10⁵ solar masses.
        For arrays that are physical already, name their three units or say "gadget", as in `evolve`.
    particle_type : int
        Gadget's type for plain arrays: 1 is halo, 4 is stars.
    box_size : float, optional
        Put the origin at the centre of a box of this side, in the file's unit of length. SWIFT
        needs one.
    precision : {"double", "single"}
        AREPO's usual build reads only single precision.
    black_hole_type : int, optional
        In place of the particles' own, which is 5 by default. For SWIFT, give 4 or 1.
    **attributes
        Further attributes of the file.

    Returns
    -------
    str
        The units, G, a softening for each type, and each code's options. The file has this text
        too, as its attribute `how_to_run`.

    Examples
    --------
    >>> stars = tx.initial_conditions(tracer, 100, r_max=50)
    >>> units = tx.Units("1e11 Msun", "2 kpc")
    >>> advice = tx.write_gadget("ics.hdf5", stars, units=units, box_size=500)
    >>> "UnitLength_in_cm" in advice
    True
    """
    h5py = optional("h5py", "gadget")
    stars = checked_particles(xv, mass, units)
    units = stars.units
    labelled = isinstance(xv, Particles)
    types = stars.types if labelled else {"stars": whole(particle_type, "particle_type", 1, 5)}
    if black_hole_type is not None:
        if BLACK_HOLE not in types:
            raise ValueError("there is a black_hole_type, but the particles have no black hole")
        types = types | {BLACK_HOLE: whole(black_hole_type, "black_hole_type", 1, 5)}
    if precision not in _PRECISIONS:
        raise ValueError(f'precision must be "double" or "single", not {precision!r}')
    stars = stars.replace(types=types)
    factors = _factors(units)
    cgs = _declared_units(physical=bool(units), labelled=labelled)
    x = stars.xv[:, :3] * factors.length
    box = 0.0 if box_size is None else _checked_box(box_size, x)
    rows_by_type = _rows_by_type(stars.component, types)
    softenings = running.softenings(x, stars.mass, rows_by_type)
    _check_rounding(box, precision, softenings)
    advice = running.advice(stars, softenings, cgs, bool(units), box=box, precision=precision)
    quantities = {
        "Coordinates": (x + box / 2, cgs.length),
        "Velocities": (stars.xv[:, 3:] * factors.velocity, cgs.velocity),
        "Masses": (stars.mass * factors.mass, cgs.mass),
    }

    declared = dict(zip(GADGET_UNIT_KEYS, cgs, strict=True))
    ours = {"particle_types": json.dumps(types), "how_to_run": advice}
    if units:
        ours |= {"model_mass_unit": str(units.mass), "model_length_unit": str(units.length)}
    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as file:
        file.attrs.update(netcdf.provenance() | record(stars, factors.mass) | ours | attributes)
        header = _header(rows_by_type, box) | {"Flag_DoublePrecision": int(precision == "double")}
        file.create_group("Header").attrs.update(declared | header)
        file.create_group("Units").attrs.update(
            declared | _swift_units(cgs), UnitTime_in_s=cgs.length / cgs.velocity
        )
        file.create_group("Parameters").attrs.update(declared, ComovingIntegrationOn=0)
        for kind, rows in rows_by_type.items():
            group = file.create_group(f"PartType{kind}")
            group["ParticleIDs"] = (rows + 1).astype(np.uint64)
            for name, (values, unit) in quantities.items():
                _add_quantity(group, name, values[rows].astype(_PRECISIONS[precision]), unit)
            if list(types.values()).count(kind) > 1:
                group["Component"] = component_numbers(stars)[rows]
    return advice


def _check_rounding(box: float, precision: str, softenings: dict[int, float]) -> None:
    """Warn if floating-point coordinates at the middle of a `box` cannot resolve the softening."""
    rounding = np.spacing(_PRECISIONS[precision](box / 2))
    if rounding > _ROUNDING * min(softenings.values(), default=np.inf) > 0:
        warn(
            f"in {precision} precision, the middle of this box is resolved only to {rounding:.2g}: "
            "make it smaller",
            ResolutionWarning,
        )


def _factors(units: Units | None) -> Scales:
    """Return the factors from model units to the numbers in a snapshot."""
    if not units:
        return Scales(length=1.0, velocity=1.0, mass=1.0)
    return Scales(
        length=units.length.value,
        velocity=units.velocity.value,
        mass=units.mass.value / _GADGET_MASS,
    )


def _declared_units(physical: bool, labelled: bool) -> Scales:
    """Return a snapshot's units in cgs: Gadget's usual ones, with one changed if G must be 1."""
    usual = USUAL_UNITS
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
            f"{needed:.4g}. Or else centre the galaxy on the origin, or draw it with a smaller r_max"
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
    }


def _swift_units(cgs: Scales) -> dict[str, float]:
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
