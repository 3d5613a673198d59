"""Particles from a snapshot or a halo of pynbody's, which deals with the scale factor and h."""

from typing import Any

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.nbody.centre import unwrapped
from triaxial.support.arrays import Array
from triaxial.units import Units, in_unit

#: Our names for its families. Any other keeps its own.
_NAMES = {"dm": "halo", "star": "stars"}


def arguments(snapshot: Any) -> dict[str, Any]:
    """Return those of `Particles`, in physical kpc and 10¹⁰ M☉, with any Hubble flow about their middle."""
    units = Units("1e10 Msun", "1 kpc")
    xv, mass, labels = [], [], []
    for family in snapshot.families():
        part, name = snapshot[family], _NAMES.get(family.name, family.name)
        position, velocity, own_mass = (
            _converted(part, key, unit)
            for key, unit in (("pos", "kpc"), ("vel", "km/s"), ("mass", "Msun"))
        )
        if name == "gas":
            warn(
                "the snapshot has gas, which is read as collisionless and has no pressure",
                DataWarning,
            )
        xv.append(np.hstack([position, velocity / units.velocity.value]))
        mass.append(own_mass / units.mass.value)
        labels.append(np.full(len(part), "black_hole" if (name, len(part)) == ("bh", 1) else name))
    if not xv:
        raise ValueError("the snapshot has no particles")
    stars, masses = np.vstack(xv), np.concatenate(mass)
    x = stars[:, :3] = _in_one_piece(stars[:, :3], masses, snapshot)
    stars[:, 3:] += _hubble_rate(snapshot) * (x - np.median(x, axis=0)) / units.velocity.value
    return {"xv": stars, "mass": masses, "component": np.concatenate(labels), "units": units}


def _in_one_piece(x: Array, mass: Array, snapshot: Any) -> Array:
    """Undo any periodic box. Most of the particles stay where they are."""
    box = snapshot.properties.get("boxsize")
    side = box.in_units("kpc", **snapshot.conversion_context()) if hasattr(box, "in_units") else 0.0
    if not side:
        return x
    moved, _ = unwrapped(x, mass, np.full(3, side))
    return moved - side * np.round(np.median(moved - x, axis=0) / side)


def _hubble_rate(snapshot: Any) -> float:
    """Return H in km/s/kpc. It is 0 unless the lengths are comoving, or the scale factor is below 1."""
    universe = snapshot.properties
    a = universe.get("a", 1)
    if not (0 < a < 1 or "a" in str(snapshot["pos"].units).split()):
        return 0.0
    matter, vacuum = universe["omegaM0"], universe["omegaL0"]
    return float(
        0.1 * universe["h"] * np.sqrt(matter / a**3 + (1 - matter - vacuum) / a**2 + vacuum)
    )


def _converted(part: Any, key: str, unit: str) -> Any:
    if str(part[key].units) == "NoUnit()":
        raise ValueError(
            f"the snapshot's {key!r} has no units. Set them, as in snapshot[{key!r}].units = ..."
        )
    return in_unit(part[key], unit, f"the snapshot's {key!r}")
