"""Closed loop orbits, and the foci of the ellipses through their intercepts (App. A)."""

import numpy as np

from triaxial.arrays import Array
from triaxial.kernels.loops import quarter_orbits
from triaxial.potential.multipole import Multipole

_TRIALS = np.linspace(0.2, 0.995, 12)  # launch points, as shares of the zero-velocity radius
_THINNEST = 0.4  # axis ratio below which a loop is too close to its birth from an axial orbit


def _shoot(potential: Multipole, energy: Array, y: Array, to_x: Array) -> tuple[Array, Array]:
    launches = np.stack(np.broadcast_arrays(energy, y, to_x), axis=-1)
    out = np.empty((launches.size // 3, 2))
    quarter_orbits(potential.table, launches.reshape(-1, 3), out)
    return out[:, 0].reshape(launches.shape[:-1]), out[:, 1].reshape(launches.shape[:-1])


def closed_loops(potential: Multipole, reach: Array) -> tuple[Array, Array]:
    """Find the loops that have the energy of a star at rest at (0, `reach`, 0).

    Returns (Δ₁², Δ₂²) with their signs, and each loop's axis ratio (at most 1). Both have the shape
    (energy, 2): the short-axis loop, then the long-axis one. They are NaN where there is no loop.
    """
    energy = potential.depth(reach[:, None] * [0.0, 1.0, 0.0])[:, None]
    to_x = np.array([1.0, 0.0])
    trials = np.broadcast_to(reach[:, None, None] * _TRIALS, (len(reach), 2, len(_TRIALS)))
    _, miss = _shoot(potential, energy[..., None], trials, to_x[:, None])
    # A launch from too far in arrives moving outwards; from too far out, moving inwards.
    crossing = (miss[..., :-1] > 0) & (miss[..., 1:] <= 0)
    first = crossing.argmax(axis=-1)[..., None]
    a, b, fa, fb = (
        np.take_along_axis(v, first + k, -1)[..., 0] for v in (trials, miss) for k in (0, 1)
    )
    with np.errstate(all="ignore"):
        for _ in range(6):  # the Anderson-Björck form of false position
            y = np.where(fa == fb, b, (a * fb - b * fa) / (fb - fa))
            other, f = _shoot(potential, energy, y, to_x)
            same = f * fb > 0
            a, fa = (
                np.where(same, a, b),
                np.where(same, fa * np.where(f / fb < 1, 1 - f / fb, 0.5), fb),
            )
            b, fb = y, f
    other = np.where(crossing.any(axis=-1) & (abs(fb) < 1e-6), other, np.nan)
    return (y**2 - other**2) * [1, -1], np.minimum(y / other, other / y)


def fill_missing(log_reach: Array, delta: Array, roundness: Array) -> Array:
    """Interpolate one family's Δ² over gaps, and hold its last value into a core.

    The value held is that of the loop whose axis ratio is `_THINNEST`, so that it does not jump as
    the potential changes and loops pass from one grid point to the next. With no loops it is 0.
    """
    good = roundness > _THINNEST
    if not good.any():
        return np.zeros_like(delta)
    first = int(good.argmax())
    held = delta[first]
    if first > 0 and np.isfinite(delta[first - 1]):
        pair = slice(first - 1, first + 1)
        held = np.interp(_THINNEST, roundness[pair], delta[pair])
    return np.interp(log_reach, log_reach[good], delta[good], left=held)
