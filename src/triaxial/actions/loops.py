"""Closed loop orbits, and the foci of the ellipses through their intercepts (App. A)."""

import numpy as np

from triaxial.kernels.loops import quarter_orbits
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

_TRIALS = np.linspace(0.2, 0.995, 12)  # launch points, as shares of the zero-velocity radius
_FINE = np.linspace(0.3, 0.9, 21)
_SECANTS = 6  # the most that a search takes
_CLOSED = 1e-12  # the relative step at which it may end early
#: Runge-Kutta steps in a quarter orbit. The foci of a round loop are a small difference of two
#: intercepts, so it needs more.
_ROUND_STEPS, _THIN_STEPS = 32, 20
_ROUND = 0.7  # a thinner loop may not be the only one of its energy
_THINNEST = 0.4  # axis ratio below which a loop is too close to its birth from an axial orbit


def _shoot(
    potential: Multipole, steps: int, energy: Array, y: Array, to_x: Array
) -> tuple[Array, Array]:
    launches = np.stack(np.broadcast_arrays(energy, y, to_x), axis=-1)
    out = np.empty((launches.size // 3, 2))
    quarter_orbits(potential.table, steps, launches.reshape(-1, 3), out)
    return out[:, 0].reshape(launches.shape[:-1]), out[:, 1].reshape(launches.shape[:-1])


def _secants(
    potential: Multipole, thin: bool, energy: Array, to_x: Array, a: Array, b: Array, misses: Array
) -> Array:
    """Close in on loops from pairs of launches; return their two intercepts, or NaN.

    Where the `misses` of a pair differ in sign, this is the Anderson-Björck form of false position,
    which keeps the root between them. Unless the search is for `thin` loops, it gives those up.
    """
    found, rows, (fa, fb) = np.full((2, len(a)), np.nan), np.arange(len(a)), misses
    for _ in range(_SECANTS):
        y = np.where(fa == fb, b, (a * fb - b * fa) / (fb - fa))
        other, f = _shoot(
            potential, _THIN_STEPS if thin else _ROUND_STEPS, energy[rows], y, to_x[rows]
        )
        found[:, rows] = np.where(abs(f) < 1e-6, [y, other], np.nan)
        kept = (f * fb > 0) & (fa * fb < 0)
        a, fa = np.where(kept, a, b), np.where(kept, fa * np.where(f / fb < 1, 1 - f / fb, 0.5), fb)
        going = abs(f * (y - b)) > _CLOSED * abs(y * (f - fb))
        going &= thin | (np.minimum(y / other, other / y) > 0.9 * _ROUND)
        rows, a, fa, b, fb = (v[going] for v in (rows, a, fa, y, f))
        if not len(rows):
            break
    return found


def _scan(potential: Multipole, energy: Array, to_x: Array, reach: Array) -> Array:
    """Find loops of any shape, by trying launches all along the axis."""
    trials = reach[:, None] * _TRIALS
    _, miss = _shoot(potential, _THIN_STEPS, energy[:, None], trials, to_x[:, None])
    # A launch from too far in arrives moving outwards; from too far out, moving inwards.
    crossing = (miss[:, :-1] > 0) & (miss[:, 1:] <= 0)
    pair = crossing.argmax(axis=1)[:, None] + [0, 1]
    (a, b), misses = (np.take_along_axis(v, pair, 1).T for v in (trials, miss))
    return np.where(
        crossing.any(axis=1), _secants(potential, True, energy, to_x, a, b, misses), np.nan
    )


def closed_loops(potential: Multipole, reach: Array) -> tuple[Array, Array]:
    """Find the loops that have the energy of a star at rest at (0, `reach`, 0).

    Returns (Δ₁², Δ₂²) with their signs, and each loop's axis ratio (at most 1). Both have the shape
    (energy, 2): the short-axis loop, then the long-axis one. They are NaN where there is no loop.
    """
    levels = potential.depth(reach[:, None] * [0.0, 1.0, 0.0])
    energy, to_x = np.repeat(levels, 2), np.tile([1.0, 0.0], len(reach))
    # Most loops are nearly round, and so lie near the launch that has the most angular momentum.
    along = reach[:, None] * _FINE
    depth = potential.depth(along.reshape(-1, 1) * [0.0, 1.0, 0.0]).reshape(along.shape)
    circular = reach * _FINE[np.argmax(along**2 * (levels[:, None] - depth), axis=1)]
    pair = np.outer([0.97, 1.03], np.repeat(circular, 2))
    with np.errstate(all="ignore"):
        misses = _shoot(potential, _ROUND_STEPS, energy, pair, to_x)[1]
        found = _secants(potential, False, energy, to_x, pair[0], pair[1], misses)
        if (rest := ~(found.min(axis=0) / found.max(axis=0) > _ROUND)).any():
            found[:, rest] = _scan(potential, energy[rest], to_x[rest], np.repeat(reach, 2)[rest])
    y, other = found.reshape(2, -1, 2)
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
