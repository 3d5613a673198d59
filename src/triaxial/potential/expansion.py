"""Expanding a user's density or potential, and measuring the error of the result.

The radial grid is refined until a spline through half its nodes predicts the others. Each
expansion then comes with true forces at points between its nodes, close to the axes and planes
among them. For a potential they are differences of the user's function. For a density they come
from a solution on twice the radii and to a much higher order.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from triaxial.potential import fields, poisson
from triaxial.potential.fields import Field, Survey
from triaxial.potential.harmonics import harmonics, orders
from triaxial.support.arrays import Array, direction, log_grid, on_rays

PER_DECADE = 24
_REFINEMENTS = (1, 2, 4, 8)
_RADIAL_ERROR = 2e-5  # of the force; a grid that does better is not refined
_LATITUDES = np.array([0.004, 0.012, 0.04, 0.12, 0.004, 0.04, 0.3, 0.5, 0.7, 1.0, 1.3, 1.53])
_CHECKS = direction(
    np.pi / 2 - _LATITUDES, [0.8, 0.03, 0.5, 0.12, 1.55, 1.4, 0.02, 0.9, 1.5, 0.3, 1.1, 0.7]
)


class Expansion(NamedTuple):
    """The arguments of a `Multipole`, and the true `forces` at some `points`."""

    radii: Array
    values: Array
    slopes: Array
    escape_energy: float
    points: Array
    forces: Array


def force_error(found: Array, true: Array) -> Array:
    """Return the relative error of each force, or a fifth of that of its worst component.

    The second measure catches a thin disc, whose vertical pull is a small part of the whole force.
    """
    size = np.linalg.norm(true, axis=1)
    component = abs(found - true) / np.maximum(abs(true), 0.02 * size[:, None])
    return np.maximum(np.linalg.norm(found - true, axis=1) / size, 0.2 * component.max(axis=1))


@cache
def _gradients(l_max: int) -> Array:
    """Return the angular gradient of each harmonic in the directions checked: (harmonic, ray, 3)."""
    moved = [
        harmonics(l_max, _CHECKS + 1e-5 * e) - harmonics(l_max, _CHECKS - 1e-5 * e)
        for e in np.eye(3)
    ]
    return np.transpose(moved) / 2e-5


def of_density(rho: Field, found: Survey, l_max: int) -> Expansion:
    """Solve Poisson's equation."""
    order = l_max if found.spherical else min(2 * l_max + 8, l_max + 24)
    thinness = fields.flattening(rho, log_grid(found.low, found.high, 8))
    angles = 1 if found.spherical else int(max(order // 2 + 4, min(4 / thinness, 64)))
    # On an ellipsoidal edge the angular error is the larger, so the finest grid would be wasted.
    for refinement in _REFINEMENTS[: None if found.spherical else 2]:
        count = len(log_grid(found.low, found.high, PER_DECADE * refinement))
        radii = np.geomspace(found.low, found.high, 2 * count - 1)
        values, slopes = poisson.solve(
            lambda r: fields.expand(rho, r, order, angles, "density"), radii, order, smooth=False
        )
        # Inside a hollow there is no force, and just outside it none to speak of.
        rising = np.r_[slopes[1:, 0] < 1.5 * slopes[:-1, 0], True]
        first = int(np.argmax(rising))
        if len(radii) - first < 12:
            raise ValueError("the density is zero everywhere")
        radii, values, slopes = radii[first:], values[first:], slopes[first:]
        spline = make_interp_spline(np.log(radii[::2]), slopes[::2, 0], k=5)
        miss = abs(spline(np.log(radii[1::2])) / slopes[1::2, 0] - 1)
        if miss.max() < _RADIAL_ERROR:
            break
    rows = np.union1d(np.arange(1, len(radii) - 1, 4), 2 * miss.argmax() + 1)
    radial = (slopes[rows] @ harmonics(order, _CHECKS).T)[..., None] * _CHECKS
    forces = -(radial + np.tensordot(values[rows], _gradients(order), 1)) / radii[rows, None, None]
    kept = (slice(None, None, 2), slice(len(orders(l_max))))
    points = on_rays(radii[rows], _CHECKS)
    return Expansion(radii[::2], values[kept], slopes[kept], 0.0, points, forces.reshape(-1, 3))


def of_smooth_potential(phi: Field, radii: Array, l_max: int, angles: int) -> tuple[Array, ...]:
    """Return radii, Φ_lm and slopes on a given grid, with no check."""
    values = fields.expand(phi, radii, l_max, angles, "potential")
    slopes = make_interp_spline(np.log(radii), values, k=7)(np.log(radii), nu=1)
    # A spline's slope is at its worst at the ends, from which the potential is continued.
    return radii[2:-2], values[2:-2], slopes[2:-2]


def of_potential(phi: Field, found: Survey, l_max: int) -> Expansion:
    """Project a potential onto the harmonics."""
    angles = 1 if found.spherical else l_max // 2 + 8
    for refinement in _REFINEMENTS:
        grid = log_grid(found.low, found.high, PER_DECADE * refinement)
        grid = grid if len(grid) > 24 else np.geomspace(found.low, found.high, 25)
        radii, values, slopes = of_smooth_potential(phi, grid, l_max, angles)
        half = make_interp_spline(np.log(radii[::2]), values[::2, 0], k=7)
        miss = abs(half(np.log(radii), nu=1) / slopes[:, 0] - 1)[4:-4]
        if miss.max() < max(10 * _RADIAL_ERROR, 300 * found.noise):
            break
    _require_attraction(radii, slopes[:, 0])
    escape = _value_at_infinity(radii, values[:, 0], slopes[:, 0])
    values[:, 0] -= escape
    rows = np.union1d(np.arange(1, len(radii) - 2, 6 * refinement), miss.argmax() + 4)
    points = on_rays(np.sqrt(radii[rows] * radii[rows + 1]), _CHECKS)
    step = max(1e-3, found.noise**0.25 / 10) * np.linalg.norm(points, axis=1)
    shifts = np.array([-2, -1, 1, 2])[:, None, None, None] * np.eye(3)[:, None] * step[:, None]
    around = fields.checked(phi, (points + shifts).reshape(-1, 3), "potential").reshape(4, 3, -1)
    forces = (8 * (around[1] - around[2]) - (around[0] - around[3])).T / (12 * step[:, None])
    return Expansion(radii, values, slopes, escape, points, forces)


def _require_attraction(radii: Array, slopes: Array) -> None:
    falling = radii[slopes <= 0]
    if len(falling) == len(radii):
        raise ValueError("the potential must rise outwards at every radius: check its sign")
    if len(falling):
        raise ValueError(
            f"the potential is not monotonic: at radii between {falling[0]:.3g} and "
            f"{falling[-1]:.3g} its mean falls outwards, so the force there is repulsive and the "
            "enclosed mass negative. Smooth the ripple or bump, or leave it out with r_min and r_max"
        )


def _value_at_infinity(radii: Array, values: Array, slopes: Array) -> float:
    """Extrapolate a monopole to infinity."""
    back = max(len(radii) // 12, 1)  # a long base, which a ripple does not upset
    power = np.log(slopes[-1] / slopes[-1 - back]) / np.log(radii[-1] / radii[-1 - back])
    if power > 0.3:
        raise ValueError(
            f"the potential has no finite value at infinity and grows as r^{power:.2f}; "
            "growth faster than a logarithm's is not supported"
        )
    if power > -0.05:
        return float(values[-1] + slopes[-1])
    tail = -slopes[-1] / power
    return 0.0 if abs(values[-1] + tail) < 0.2 * tail else float(values[-1] + tail)
