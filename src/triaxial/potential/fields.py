"""Reading a user's density or potential: its checks, its scale, and its harmonics."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from triaxial.arrays import Array, direction, on_rays
from triaxial.potential.harmonics import octant, projector

Field: TypeAlias = Callable[[Array], Array]

_PROBES = direction([0.4, 1.0, 1.3], [1.1, 0.3, 0.8])


def evaluate(field: Field, points: Array, name: str) -> Array:
    """Call a user's function, and check the shape of what it returns."""
    with np.errstate(all="ignore"):
        values = np.asarray(field(points), dtype=float)
    if values.shape != (len(points),):
        raise ValueError(
            f"the {name} must map (N, 3) to (N,), but {points.shape} gave {values.shape}"
        )
    return values


def natural_scale(field: Field, name: str) -> float:
    """Find the radius around which the profile bends; 1 for a pure power law."""
    r = np.geomspace(1e-24, 1e24, 385)
    profile = evaluate(field, on_rays(r, _PROBES), name).reshape(len(r), -1).mean(axis=1)
    with np.errstate(all="ignore"):
        if name == "potential":
            rise = np.diff(profile)
            profile, r = np.where(rise > 1e-7 * abs(profile[1:]), rise, np.nan), r[1:]
        slope = np.diff(np.log(np.where(profile == 0, 1e-300, profile))) / np.log(r[1] / r[0])
    # The steep edge of a truncated profile counts as a single bend.
    slope = np.where((profile[:-1] == 0) & (profile[1:] == 0), -8.0, np.clip(slope, -8, 8))
    bend = np.nan_to_num(abs(np.diff(slope)))
    bend[bend < 1e-3] = 0
    return float(np.exp(np.average(np.log(r[1:-1]), weights=bend))) if bend.any() else 1.0


def require_symmetry(field: Field, scale: float, name: str) -> None:
    """Refuse a field that changes under reflection in a coordinate plane."""
    points = on_rays(scale * np.geomspace(1e-2, 1e2, 9), _PROBES)
    values = evaluate(field, points, name)
    for axis, flip in zip("xyz", 1 - 2 * np.eye(3), strict=True):
        change = abs(evaluate(field, points * flip, name) - values)
        if np.any(change > 1e-7 * abs(values) + 1e-14 * abs(values).max()):
            raise ValueError(
                f"the {name} lacks triaxial symmetry: it changes under {axis} → -{axis}. "
                "Centre it on the origin, with its principal axes along x, y and z"
            )


def expand(field: Field, radii: Array, l_max: int, angles: int, name: str) -> Array:
    """Project a field onto the harmonics at each radius."""
    points = on_rays(radii, octant(angles)[0])
    values = evaluate(field, points, name)
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(f"the {name} is {values[bad]} at {points[bad]}")
    values = values.reshape(len(radii), -1)
    # Taking out one value first leaves the higher harmonics of a sphere at rounding level.
    coefficients = (values - values[:, :1]) @ projector(l_max, angles)
    coefficients[:, 0] += values[:, 0]
    if name == "density" and np.any(coefficients[:, 0] < 0):
        raise ValueError(
            f"the density is negative at r = {radii[np.argmin(coefficients[:, 0])]:.3g}"
        )
    return coefficients
