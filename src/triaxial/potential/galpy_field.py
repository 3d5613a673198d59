"""A galpy potential as a function of positions, in galpy's natural units."""

from typing import Any

import numpy as np

from triaxial.errors import optional
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction

_TIMES = np.outer([1, -1], np.geomspace(0.037, 3.7e6, 25)).ravel()


def is_galpy(item: Any) -> bool:
    """Tell whether `item` is a galpy potential, or a list of them."""
    if isinstance(item, list | tuple):
        return bool(item) and all(map(is_galpy, item))
    return any(kind.__module__.startswith("galpy.") for kind in type(item).__mro__)


def galpy_field(potential: Any) -> Field:
    """Return Φ(x). A potential that differs at any time, past or future, is refused."""
    galpy = optional("galpy.potential", "galpy")
    if isinstance(potential, list | tuple):
        potential = sum(potential[1:], potential[0])

    def at_once(R: Any, z: Any, phi: Any, t: float) -> Any:
        return galpy.evaluatePotentials(potential, R, z, phi=phi, t=t, use_physical=False)

    def phi(x: Array, t: float = 0.0) -> Array:
        where = np.hypot(x[:, 0], x[:, 1]), x[:, 2], np.arctan2(x[:, 1], x[:, 0])
        try:
            return np.asarray(at_once(*where, t), float).reshape(len(x))
        except (TypeError, ValueError):  # many of galpy's potentials take one point at a time
            return np.vectorize(at_once, otypes=[float])(*where, t)

    probes = np.outer(np.geomspace(1e-4, 1e4, 9), direction(1.0, 0.4))
    with np.errstate(all="ignore"):
        now = phi(probes)
        for t in _TIMES:
            if not np.allclose(phi(probes, t), now, rtol=1e-10, atol=0, equal_nan=True):
                raise ValueError(
                    f"this galpy potential changes with time or rotates (it differs at t = {t:.3g})"
                    ", so it has no fixed triaxial symmetry"
                )
    return phi
