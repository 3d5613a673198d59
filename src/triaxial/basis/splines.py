"""The basis of B-splines in the actions: its reference function and its knots.

The reference f₀ is the isotropic distribution function of the spherically averaged density. It
carries the many decades over which f varies, so that the weights stay of order 1.

1. Find f₀ as a function of energy; see `isotropic`.
2. Find the actions of the radial and the circular orbit of each energy. They define a size h of any
   orbit's actions, which is nearly a function of its energy; see `triaxial.kernels.splines`.
3. Tabulate ln f₀ at equal steps of ln h, and give its ends slopes that keep the mass finite.
4. Space the knots in ln h: closely in the bulk of the mass and in a cut-off, and widely elsewhere.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from triaxial.actions.fudge import SphericalActions
from triaxial.basis import isotropic
from triaxial.basis.target import PER_DECADE, Target
from triaxial.df.spline import SplineDF
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, log_grid

#: The step of the reference's curves in ln h, which is far finer than the knots.
_STEP = 0.05
#: At an edge f falls to nothing within a few per cent of h. So the step is finer there, and f is
#: continued with this slope. Stars beyond the edge would otherwise outweigh all its faint outskirts.
_STEP_AT_EDGE, _EDGE_SLOPE = 0.005, -100
#: Where v_c² is under this share of |Φ|, rounding spoils the differences of energy that actions need.
_LEAST_FORCE = 1e-7
#: Circular orbits start this factor further in than radial ones, which reach further at one energy.
_CIRCULAR_MARGIN = 10
#: Quadrature nodes in the action of a radial orbit. There are few such orbits, so many are affordable.
_RADIAL_NODES = 48
#: The curves start this far above the smallest ln h, at which f₀ and the actions are least sure.
_INNER_MARGIN = 0.5
#: J_r/L of the two orbits of one energy lies between that of a harmonic core and that of a point mass.
_HARMONIC_RATIO, _KEPLER_RATIO = 0.5, 1
#: The mass is finite if f falls faster than h⁻³ outside and more slowly inside. These leave a margin.
_OUTER_SLOPE, _INNER_SLOPE = -3.2, -2.8
#: The widths, in steps, over which J_r/L and the spacing of knots are smoothed to remove their kinks.
_RATIO_SMOOTHING, _KNOT_SMOOTHING = 2.0, 1.0

#: Knots reach this factor beyond the span, since stars within it have apocentres outside it.
_KNOTS_BEYOND = 2
#: The fewest intervals between knots, so that even a short span has some freedom in radius.
_FEWEST_INTERVALS = 4
#: The shares of the mass between which lies its bulk, where an error matters most.
_BULK = 0.003, 0.93
#: The density of knots far from the bulk, where ρ is near a power law, and what the bulk adds to it.
_KNOT_DENSITY_OUTSIDE, _KNOT_DENSITY_ADDED = 0.4, 0.6
#: A cut-off is where f, or ρ, falls faster than this power of r, as neither does in a usual envelope.
_CUT_OFF_SLOPE_OF_F, _CUT_OFF_SLOPE_OF_DENSITY = 3, 4.5
#: Each 3 of further slope adds 1 to the density of knots. The cap stops an edge taking every knot.
_SLOPE_PER_KNOT_DENSITY, _STEEPEST = 3, 8
#: Radii to a decade in the table from which the fitted ones are interpolated, far more than there are.
_FINE_PER_DECADE = 40


def reference(
    target: Target,
    potential: Multipole,
    per_decade: float,
    across: tuple[int, int],
    span: tuple[float, float],
    count: int | None = None,
    packing: tuple[float, float] = (0.0, 0.0),
) -> SplineDF:
    """Return the reference function with weights of 1.

    There are `per_decade` knots to a factor of ten in radius where most of the mass is, fewer
    towards the ends of the `span`, and more where the density is cut off. A `count` fixes their total.
    `across` has the numbers of splines in circularity and in inclination, and `packing` draws their
    knots towards circular orbits and towards the plane z = 0; see `triaxial.kernels.splines`.
    """
    sphere = potential.monopole()
    log_f_of_energy = isotropic.log_df(target, sphere)
    orbits = _extreme_orbits(target, sphere)

    # The size h of a radial orbit is its J_r.
    sizes = np.log(orbits.radial_action)
    step = _STEP_AT_EDGE if target.has_edge else _STEP
    log_h = np.arange(sizes[0] + _INNER_MARGIN, sizes[-1], step)
    of_energy = [log_f_of_energy[orbits.resolved], np.log(target.radii[orbits.resolved])]
    log_f, log_r = PchipInterpolator(sizes, of_energy, axis=1)(log_h)
    log_f = _with_finite_mass(log_f, step, target.has_edge)

    knot_coordinate = _knot_coordinate(target, log_r, log_f, span)
    length = knot_coordinate[-1]
    count = count or max(round(per_decade * length / np.log(10)), _FEWEST_INTERVALS)

    curves = [
        _action_ratio(orbits, log_h),
        log_f - log_f[len(log_h) // 2],
        np.clip(knot_coordinate / length, 0, 1),
    ]
    return SplineDF(
        weights=np.ones((count + 2, *across)),  # quadratic splines outnumber their intervals by 2
        grid=[log_h[0], step, *packing],
        curves=curves,
        mass=target.mass,
        scale_radius=target.scale,
    )


class _ExtremeOrbits(NamedTuple):
    """The radial and the circular orbit with the energy of a star at rest at each resolved radius."""

    resolved: Array  # which of the target's radii those are
    radial_action: Array  # J_r of the radial orbit, in the DF's unit
    log_momentum: Array  # ln L of the circular orbit, in that unit


def _extreme_orbits(target: Target, sphere: Multipole) -> _ExtremeOrbits:
    unit = np.sqrt(target.mass * target.scale)
    depth, speed2 = _depth_and_speed2(sphere, target.radii)
    resolved = speed2 > -_LEAST_FORCE * depth
    apocentres = target.radii[resolved]

    at_rest = np.zeros((len(apocentres), 6))
    at_rest[:, 0] = apocentres
    radial_action = SphericalActions(sphere, _RADIAL_NODES)(at_rest).J_r / unit

    r = log_grid(apocentres[0] / _CIRCULAR_MARGIN, target.radii[-1], 2 * PER_DECADE)
    log_momentum = _circular_log_momentum(sphere, r, unit, energy=depth[resolved])
    return _ExtremeOrbits(resolved, radial_action, log_momentum)


def _circular_log_momentum(sphere: Multipole, r: Array, unit: float, energy: Array) -> Array:
    """Return ln(L/`unit`) of the circular orbit of each `energy`, from those at the radii `r`."""
    depth, speed2 = _depth_and_speed2(sphere, r)
    binding = np.maximum(-depth - speed2 / 2, 1e-300)
    log_momentum = np.log(r * np.sqrt(speed2) / unit)
    # This rises with the energy, except where rounding leaves it level.
    level = np.maximum.accumulate(-np.log(binding))
    rising = np.append(True, np.diff(level) > 0)
    return PchipInterpolator(level[rising], log_momentum[rising])(-np.log(-energy))


def _depth_and_speed2(sphere: Multipole, r: Array) -> tuple[Array, Array]:
    """Return Φ less the escape energy, and v_c²."""
    values, slopes = sphere.radial(r)
    return values[:, 0], slopes[:, 0]


def _action_ratio(orbits: _ExtremeOrbits, log_l: Array) -> Array:
    """Return J_r/L, for the circular orbit of each ln L and the radial one of the same energy."""
    ratio = orbits.radial_action / np.exp(orbits.log_momentum)
    ratio = np.clip(ratio, _HARMONIC_RATIO, _KEPLER_RATIO)
    return gaussian_filter1d(np.interp(log_l, orbits.log_momentum, ratio), _RATIO_SMOOTHING)


def _with_finite_mass(log_f: Array, step: float, has_edge: bool) -> Array:
    """Straighten the last two and the first four steps, whose slopes continue f beyond its table."""
    log_f = log_f.copy()
    outer_step = min(log_f[-3] - log_f[-4], _OUTER_SLOPE * step)
    if has_edge:
        outer_step = min(outer_step, _EDGE_SLOPE * step)
    log_f[-2:] = log_f[-3] + np.arange(1, 3) * outer_step
    inner_step = np.clip(np.diff(log_f)[4:12].mean(), _INNER_SLOPE * step, 0)
    log_f[:4] = log_f[4] - np.arange(4, 0, -1) * inner_step
    return log_f


def _knot_coordinate(
    target: Target, log_r: Array, log_f: Array, span: tuple[float, float]
) -> Array:
    """Return the coordinate in which knots are evenly spaced. In the bulk it rises as ln r does."""
    low, high = span
    steepness = -np.gradient(log_f, log_r) - _CUT_OFF_SLOPE_OF_F
    rise = _knot_density(target, log_r, steepness) * np.gradient(log_r)
    inside = (log_r > np.log(low)) & (log_r < np.log(_KNOTS_BEYOND * high))
    return np.cumsum(gaussian_filter1d(np.where(inside, rise, 0.0), _KNOT_SMOOTHING))


def _knot_density(target: Target, log_r: Array, steepness: Array) -> Array:
    """Return how closely to space knots or points: 1 in the bulk, less beyond it, more in a cut-off."""
    inner, outer = np.log(target.lagrangian_radius(np.array(_BULK)))
    beyond = np.maximum(np.maximum(inner - log_r, log_r - outer), 0)
    for_bulk = _KNOT_DENSITY_ADDED * np.exp(-(beyond**2) / 2)
    for_cut_off = np.clip(steepness, 0, _STEEPEST) / _SLOPE_PER_KNOT_DENSITY
    return _KNOT_DENSITY_OUTSIDE + for_bulk + for_cut_off


def at_resolution(splines: int, resolution: float) -> int:
    """Multiply the intervals by `resolution`. Quadratic splines outnumber their intervals by 2."""
    return round(2 + (splines - 2) * resolution)


def fitted_radii(target: Target, span: tuple[float, float], count: int) -> Array:
    """Return radii that are closest together where the knots are."""
    low, high = span
    log_r = np.log(log_grid(low, high, _FINE_PER_DECADE))
    log_density = np.interp(log_r, np.log(target.radii), np.log(target.mean))
    steepness = -np.gradient(log_density, log_r) - _CUT_OFF_SLOPE_OF_DENSITY
    coordinate = np.cumsum(_knot_density(target, log_r, steepness))
    evenly = np.linspace(coordinate[0], coordinate[-1], count)
    return np.exp(np.interp(evenly, coordinate, log_r))
