"""A galpy potential, or its density, as a function of positions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from triaxial.dimensions import Scales
from triaxial.errors import optional
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction

#: The times at which a potential is compared with the present one. They span many decades each
#: way, and are not round numbers, at which a rotating figure might be back where it began.
_TIMES = np.outer([1, -1], np.geomspace(0.037, 3.7e6, 25)).ravel()
#: The points at which it is compared, on a ray that lies off every plane of symmetry.
_PROBES = np.outer(np.geomspace(1e-4, 1e4, 9), direction(1.0, 0.4))
#: A larger relative difference is more than rounding.
_UNCHANGED = 1e-10


def is_galpy(item: Any) -> bool:
    """Tell whether `item` is a galpy potential, or a list of them."""
    if isinstance(item, list | tuple):
        return bool(item) and all(map(is_galpy, item))
    return any(kind.__module__.startswith("galpy.") for kind in type(item).__mro__)


def galpy_field(potential: Any) -> Field:
    """Return Φ(x) in natural units. A potential that differs at any time, past or future, is refused."""
    phi = _cartesian("evaluatePotentials", potential)
    _require_steady(phi)
    return phi


def galpy_density(potential: Any) -> Field:
    """Return the density that makes a potential, in galpy's natural units, in which G = 1."""
    galpy_field(potential)  # which refuses one that changes
    return np.errstate(over="ignore", under="ignore")(_cartesian("evaluateDensities", potential))


def _cartesian(name: str, potential: Any) -> Callable[..., Array]:
    """Return galpy's function of this `name` as one of positions (N, 3) and, optionally, a time."""
    evaluate = getattr(optional("galpy.potential", "galpy"), name)
    if isinstance(potential, list | tuple):
        potential = sum(potential[1:], potential[0])

    def cylindrical(R: Array, z: Array, azimuth: Array, t: float) -> Array:
        return evaluate(potential, R, z, phi=azimuth, t=t, use_physical=False)

    def field(x: Array, t: float = 0.0) -> Array:
        R = np.hypot(x[:, 0], x[:, 1])
        z = x[:, 2]
        azimuth = np.arctan2(x[:, 1], x[:, 0])
        try:
            return np.asarray(cylindrical(R, z, azimuth, t), float).reshape(len(x))
        except (TypeError, ValueError):  # many of galpy's potentials take one point at a time
            return np.vectorize(cylindrical, otypes=[float])(R, z, azimuth, t)

    return field


def galpy_scales(potential: Any) -> Scales:
    """Return the units of a galpy potential's natural numbers, which are NaN if it was given no ro and vo."""
    units = optional("galpy.util.conversion", "galpy").get_physical(potential, include_set=True)
    if not (units["roSet"] and units["voSet"]):
        return Scales(np.nan, np.nan, of_galpy=True)
    return Scales.of_speed(units["vo"], units["ro"], of_galpy=True)


def _require_steady(phi: Callable[[Array, float], Array]) -> None:
    with np.errstate(all="ignore"):
        now = phi(_PROBES, 0.0)
        for t in _TIMES:
            if not np.allclose(phi(_PROBES, t), now, rtol=_UNCHANGED, atol=0, equal_nan=True):
                raise ValueError(
                    f"this galpy potential changes with time or rotates (it differs at t = {t:.3g})"
                    ", so it has no fixed triaxial symmetry"
                )
