"""Particles that come in physical units."""

from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.nbody.particles import Particles, as_particles
from triaxial.support.arrays import carries_unit
from triaxial.units import Units, is_quantity, quantity

#: The units of length, velocity and mass that most simulations have.
GADGET_UNITS = ("1 kpc", "1 km/s", "1e10 Msun")
_SOLAR_UNITS = ("kpc", "km/s", "Msun")
#: Below this virial ratio, velocities that were read as km/s are probably in model units.
_COLD = 1e-3


class InModelUnits(NamedTuple):
    """Some particles, and the factor from the caller's plain times to model units."""

    particles: Particles
    time_factor: float


def with_unit_gravity(given: Any, units: Any) -> InModelUnits:
    """Return particles with G = 1, which know their units. Lengths and masses keep their numbers.

    `units` are those of the arrays' length, velocity and mass; or "gadget"; or `Units`, with km/s.
    But `Particles` that come with `Units` are in model units already.
    """
    if isinstance(given, tuple | list) and len(given) == 3 and all(map(carries_unit, given)):
        if units is not None:
            raise ValueError("these quantities have units already")
        return InModelUnits(Particles(given[:2], given[2], units=Units("1 Msun", "1 kpc")), 1.0)
    if isinstance(given, tuple | list) and any(map(carries_unit, given)):
        raise ValueError("give quantities as three: (positions, velocities, masses)")
    particles = as_particles(given)
    if units is None:
        return InModelUnits(particles, 1.0)
    if isinstance(given, Particles) and isinstance(units, Units):
        return InModelUnits(particles.with_units(units), 1.0)

    length, velocity, mass = _three_units(units)
    model = Units(mass, length)
    factor = float(velocity / model.velocity)
    if particles.units is not None:  # as at the end of a run that had the same `units`
        return InModelUnits(particles.with_units(model), 1 / factor)
    converted = particles.replace(xv=particles.xv * np.repeat([1, factor], 3), units=model)
    if isinstance(units, Units):
        _warn_if_cold(converted)
    return InModelUnits(converted, 1 / factor)


def _three_units(units: Any) -> list[Any]:
    if isinstance(units, Units):
        units = units.length, "1 km/s", units.mass
    elif isinstance(units, str) and units.lower() == "gadget":
        units = GADGET_UNITS
    if not (isinstance(units, tuple | list) and len(units) == 3):
        raise ValueError(
            'units must be those of length, velocity and mass, as in ("kpc", "km/s", "1e10 Msun")'
        )
    names = zip(units, _SOLAR_UNITS, ("length", "velocity", "mass"), strict=True)
    return [quantity(_with_number(unit), to, f"the unit of {name}") for unit, to, name in names]


def _with_number(unit: Any) -> Any:
    if isinstance(unit, str):
        return f"1 {unit}" if unit.strip()[:1].isalpha() else unit
    return unit if carries_unit(unit) else 1 * unit


def virial_ratio(particles: Particles) -> float:
    """Return a virial ratio, median v² times median r over the mass: of order 1 in equilibrium."""
    offsets = particles.xv - np.median(particles.xv, axis=0)
    r, v = np.median(np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2), axis=0)
    return float(v * v * r / particles.mass.sum())


def _warn_if_cold(particles: Particles) -> None:
    if 0 < virial_ratio(particles) < _COLD:
        warn(
            "these velocities were read as km/s, and are far too slow for equilibrium. If the arrays "
            "are in model units, give them as tx.Particles(xv, mass)",
            DataWarning,
        )


def plain_in(units: Units | None, value: Any, kind: str, name: str) -> Any:
    """Return a `value` in model units. A quantity or text of this `kind` needs the `units`."""
    if isinstance(value, list | tuple):
        return [plain_in(units, item, kind, name) for item in value]
    if not is_quantity(value):
        return value
    if units is None:
        raise ValueError(f"{name} has a unit, but the particles have none: give units")
    return units.to_model(value, kind, name)
