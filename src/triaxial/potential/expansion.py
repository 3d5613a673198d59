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

#: Radii to a decade before any refinement. More cost time, and help only at a sharp feature.
PER_DECADE = 24
#: The factors by which the grid is made finer, in turn.
_REFINEMENTS = (1, 2, 4, 8)
#: On an ellipsoidal edge the angular error is the larger, so the finest grids would be wasted.
_FLATTENED_REFINEMENTS = _REFINEMENTS[:2]
#: A grid on which the relative error of the force is below this is not refined.
_RADIAL_ERROR = 2e-5
#: Nor is a potential's if that error is within this factor of its noise, which no grid can cure.
_ERROR_OVER_NOISE = 300
#: A density gets this many angles over its axis ratio, so that some fall within a thin disc.
_ANGLES_PER_THICKNESS = 4
#: The most angles that thinness may ask for, since the cost goes as their square.
_MAX_ANGLES = 64
#: Where the force grows by this factor between two radii, they are at the rim of a central hollow.
_RIM_GROWTH = 1.5
#: The fewest radii that a density must fill: half of them have to carry a quintic spline.
_MIN_FILLED_RADII = 12
#: The fewest radii for a potential: without the ends, half have to carry a spline of degree 7.
_MIN_POTENTIAL_RADII = 25
#: The radii at each end that are left out of a potential's error, since a spline is poor there.
_UNCHECKED_ENDS = 4
#: A component counts as at least this share of its force, since on a plane it vanishes.
_SMALLEST_COMPONENT = 0.02
#: The weight of one component's relative error against that of the whole force.
_COMPONENT_WEIGHT = 0.2
#: The step of a central difference in angle, which balances truncation against rounding.
_ANGULAR_STEP = 1e-5
#: The least relative step for differences of a potential. A noisy one takes longer steps.
_MIN_FORCE_STEP = 1e-3
#: Far out, dΦ/d ln r goes as a power of r. Between these two powers Φ counts as logarithmic.
_LOGARITHMIC_POWERS = (-0.05, 0.3)
#: Φ(∞) is taken to be 0 if it is within this share of the rise that was extrapolated to find it.
_EXTRAPOLATION_ERROR = 0.2

#: The directions in which forces are checked. They crowd towards the plane of a disc and the axes.
_LATITUDES = np.array([0.004, 0.012, 0.04, 0.12, 0.004, 0.04, 0.3, 0.5, 0.7, 1.0, 1.3, 1.53])
_AZIMUTHS = np.array([0.8, 0.03, 0.5, 0.12, 1.55, 1.4, 0.02, 0.9, 1.5, 0.3, 1.1, 0.7])
_CHECKS = direction(np.pi / 2 - _LATITUDES, _AZIMUTHS)


class RadialTable(NamedTuple):
    """Φ_lm and dΦ_lm/d ln r at some radii, with the shape (radius, harmonic)."""

    radii: Array
    values: Array
    slopes: Array


class Expansion(NamedTuple):
    """The arguments of a `Multipole`, and the true `forces` at some `points`."""

    table: RadialTable
    escape_energy: float
    points: Array
    forces: Array


def force_error(found: Array, true: Array) -> Array:
    """Return the relative error of each force, or a fifth of that of its worst component.

    The second measure catches a thin disc, whose vertical force is a small part of the whole force.
    """
    size = np.linalg.norm(true, axis=1)
    whole = np.linalg.norm(found - true, axis=1) / size
    components = abs(found - true) / np.maximum(abs(true), _SMALLEST_COMPONENT * size[:, None])
    return np.maximum(whole, _COMPONENT_WEIGHT * components.max(axis=1))


def of_density(rho: Field, survey: Survey, l_max: int) -> Expansion:
    """Solve Poisson's equation.

    The solution has twice the radii that are kept and, but for a sphere, a higher order.
    """
    if survey.spherical:
        order = l_max
        angles = 1
        refinements: tuple[int, ...] = _REFINEMENTS
    else:
        order = min(2 * l_max + 8, l_max + 24)
        angles = _angles_for(rho, survey, order)
        refinements = _FLATTENED_REFINEMENTS

    def density(r: Array) -> Array:
        return fields.expand(rho, r, order, angles, "density")

    for refinement in refinements:
        count = len(log_grid(survey.low, survey.high, PER_DECADE * refinement))
        radii = np.geomspace(survey.low, survey.high, 2 * count - 1)
        values, slopes = poisson.solve(density, radii, order, smooth=False)
        fine = _outside_hollow(RadialTable(radii, values, slopes))
        errors = _errors_at_odd_radii(fine)
        if errors.max() < _RADIAL_ERROR:
            break

    # The even radii are kept. Every other odd one is checked, and so is the worst.
    worst = 2 * errors.argmax() + 1
    checked = np.union1d(np.arange(1, len(fine.radii) - 1, 4), worst)
    kept = np.s_[::2, : len(orders(l_max))]
    return Expansion(
        table=RadialTable(fine.radii[::2], fine.values[kept], fine.slopes[kept]),
        escape_energy=0.0,
        points=on_rays(fine.radii[checked], _CHECKS),
        forces=_forces_from_table(fine, checked, order),
    )


def _angles_for(rho: Field, survey: Survey, order: int) -> int:
    """Return enough angles for both the order of the expansion and the thinness of the density."""
    axis_ratio = fields.flattening(rho, log_grid(survey.low, survey.high, per_decade=8))
    for_order = order // 2 + 4
    for_thinness = min(_ANGLES_PER_THICKNESS / axis_ratio, _MAX_ANGLES)
    return int(max(for_order, for_thinness))


def _outside_hollow(table: RadialTable) -> RadialTable:
    """Leave out a central hollow, in which there is no force, and its rim, which has next to none."""
    monopole = table.slopes[:, 0]
    gentle = np.r_[monopole[1:] < _RIM_GROWTH * monopole[:-1], True]
    first = int(np.argmax(gentle))
    if len(table.radii) - first < _MIN_FILLED_RADII:
        raise ValueError("the density is zero everywhere")
    return RadialTable(table.radii[first:], table.values[first:], table.slopes[first:])


def _errors_at_odd_radii(table: RadialTable) -> Array:
    """Return the relative error of the monopole's force there, from a spline through the even ones."""
    spline = make_interp_spline(np.log(table.radii[::2]), table.slopes[::2, 0], k=5)
    predicted = spline(np.log(table.radii[1::2]))
    return abs(predicted / table.slopes[1::2, 0] - 1)


def _forces_from_table(table: RadialTable, rows: Array, l_max: int) -> Array:
    """Return the forces (N, 3) at some `rows` of the table, in the directions checked."""
    slopes = table.slopes[rows] @ harmonics(l_max, _CHECKS).T
    radial = slopes[..., None] * _CHECKS
    angular = np.tensordot(table.values[rows], _angular_gradients(l_max), 1)
    forces = -(radial + angular) / table.radii[rows, None, None]
    return forces.reshape(-1, 3)


@cache
def _angular_gradients(l_max: int) -> Array:
    """Return the angular gradient of each harmonic in the directions checked: (harmonic, ray, 3)."""
    differences = [
        harmonics(l_max, _CHECKS + step) - harmonics(l_max, _CHECKS - step)
        for step in _ANGULAR_STEP * np.eye(3)
    ]
    return np.transpose(differences) / (2 * _ANGULAR_STEP)


def of_smooth_potential(phi: Field, radii: Array, l_max: int, angles: int) -> RadialTable:
    """Project a potential onto the harmonics on a given grid, with no check."""
    values = fields.expand(phi, radii, l_max, angles, "potential")
    spline = make_interp_spline(np.log(radii), values, k=7)
    slopes = spline(np.log(radii), nu=1)
    # A spline's slope is at its worst at the ends, from which the potential is continued.
    return RadialTable(radii[2:-2], values[2:-2], slopes[2:-2])


def of_potential(phi: Field, survey: Survey, l_max: int) -> Expansion:
    """Project a potential onto the harmonics."""
    angles = 1 if survey.spherical else l_max // 2 + 8
    # The error is that of half the radii, so it overstates the error of the whole grid.
    tolerance = max(10 * _RADIAL_ERROR, _ERROR_OVER_NOISE * survey.noise)
    for refinement in _REFINEMENTS:
        grid = log_grid(survey.low, survey.high, PER_DECADE * refinement)
        if len(grid) < _MIN_POTENTIAL_RADII:
            grid = np.geomspace(survey.low, survey.high, _MIN_POTENTIAL_RADII)
        table = of_smooth_potential(phi, grid, l_max, angles)
        errors = _errors_of_half_the_radii(table)[_UNCHECKED_ENDS:-_UNCHECKED_ENDS]
        if errors.max() < tolerance:
            break

    radii, values, slopes = table
    _require_attraction(radii, slopes[:, 0])
    escape_energy = _value_at_infinity(radii, values[:, 0], slopes[:, 0])
    values[:, 0] -= escape_energy

    # The middles of four cells to a decade are checked, and so is the worst.
    worst = errors.argmax() + _UNCHECKED_ENDS
    cells = np.union1d(np.arange(1, len(radii) - 2, PER_DECADE // 4 * refinement), worst)
    points = on_rays(np.sqrt(radii[cells] * radii[cells + 1]), _CHECKS)
    forces = _forces_by_differences(phi, points, survey.noise)
    return Expansion(table, escape_energy, points, forces)


def _errors_of_half_the_radii(table: RadialTable) -> Array:
    """Return the relative change of the monopole's force when only the even radii are used."""
    spline = make_interp_spline(np.log(table.radii[::2]), table.values[::2, 0], k=7)
    predicted = spline(np.log(table.radii), nu=1)
    return abs(predicted / table.slopes[:, 0] - 1)


def _forces_by_differences(phi: Field, points: Array, noise: float) -> Array:
    """Return -∇Φ at `points`, by central differences of fourth order."""
    relative_step = max(_MIN_FORCE_STEP, noise**0.25 / 10)
    step = relative_step * np.linalg.norm(points, axis=1)[:, None]
    multiples = np.array([-2, -1, 1, 2])[:, None, None, None]
    shifts = multiples * np.eye(3)[:, None] * step  # (multiple, axis, point, 3)
    values = fields.checked(phi, (points + shifts).reshape(-1, 3), "potential")
    far_back, back, ahead, far_ahead = values.reshape(4, 3, -1)
    return (8 * (back - ahead) - (far_back - far_ahead)).T / (12 * step)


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
    """Extrapolate a monopole to infinity. A logarithmic one is Keplerian beyond the grid."""
    back = max(len(radii) // 12, 1)  # a long base, which a ripple does not upset
    power = np.log(slopes[-1] / slopes[-1 - back]) / np.log(radii[-1] / radii[-1 - back])
    low, high = _LOGARITHMIC_POWERS
    if power > high:
        raise ValueError(
            f"the potential has no finite value at infinity and grows as r^{power:.2f}; "
            "growth faster than a logarithm's is not supported"
        )
    if power > low:
        return float(values[-1] + slopes[-1])
    rise = -slopes[-1] / power
    at_infinity = float(values[-1] + rise)
    return 0.0 if abs(at_infinity) < _EXTRAPOLATION_ERROR * rise else at_infinity
