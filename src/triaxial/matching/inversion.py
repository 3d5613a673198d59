"""The weights of the splines that give one density, by least squares.

1. Choose the basis, and the points at which to fit.
2. Find the density and the anisotropy that each term of the basis gives at each point, once it has been
   averaged along orbits.
3. Write what is wanted as groups of linear conditions on the weights: the density, the anisotropy
   and the mass. A model that is not averaged must also have the right shape after its stars have moved.
4. Find the weights ≥ 0 that best meet them all, with a penalty on roughness.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.basis import response, solver, splines
from triaxial.basis.response import DensityRows, Points
from triaxial.basis.roughness import roughness
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.matching import averaged
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.calibration import AVERAGED_WEIGHT, calibrate
from triaxial.model.quadrature import raised_accuracy
from triaxial.support.arrays import Array

# These four hold at a resolution of 1. More of each follows finer structure, and takes longer.
#: Knots to a decade of radius.
_KNOTS_PER_DECADE = 5
#: Splines in circularity and in inclination.
_CIRCULARITIES, _INCLINATIONS = 9, 8
#: Fitted radii for each spline in size. There are more radii, so that a fit cannot swing between them.
_RADII_PER_SPLINE = 1.5
#: Steps of the fitted directions from pole to equator.
_POLAR_STEPS = 6
#: With fewer steps, hardly a direction would lie off the planes of symmetry.
_FEWEST_POLAR_STEPS = 3
#: The fewest quadratic splines that span a coordinate. A round model needs no more in inclination.
_FEWEST_SPLINES = 3
#: A round model is fitted along one ray, so it can afford a velocity rule so many times as fine.
_ROUND_REFINEMENT = 2

#: Each group of conditions adds its mean square to the sum that is minimised, times the square of its
#: importance. The relative error of the density has the largest, so that it comes first.
_DENSITY, _ANISOTROPY, _MASS, _AVERAGED_SHAPE, _ROUGHNESS = 1.0, 0.05, 0.6, 0.6, 0.02
#: The duality gap at which each of the two passes stops. The first only finds the sizes of the weights.
_FIRST_GAP, _SECOND_GAP = 3e-6, 1e-7
#: Added to the weights against which roughness is measured, so that those near zero can still move.
_LEAST_SCALE = 0.3


class _Conditions(NamedTuple):
    """A group of conditions `rows` @ weights ≈ `goal`."""

    rows: Array
    goal: Array
    importance: float


class Inversion(NamedTuple):
    """One density, and the options of `match`."""

    target: Target
    finder: StaeckelFudge
    anisotropy: Callable[[Array], Array]
    resolution: float
    smoothing: float
    accuracy: float

    @property
    def is_round(self) -> bool:
        """Whether neither the density nor the potential has any axis."""
        return self.target.spherical and isinstance(self.finder, SphericalActions)

    def basis(self) -> SplineDF:
        """Return the reference function."""
        inclinations = splines.at_resolution(_INCLINATIONS, self.resolution)
        circularities = splines.at_resolution(_CIRCULARITIES, self.resolution)
        return splines.reference(
            self.target,
            self.finder.potential,
            per_decade=_KNOTS_PER_DECADE * self.resolution,
            across=(circularities, _FEWEST_SPLINES if self.is_round else inclinations),
            span=self.target.span,
        )


def solve(problem: Inversion, df: SplineDF, orbits: Orbits | None, is_averaged: bool) -> SplineDF:
    """Return the weights of the basis `df` that match a density.

    If it `is_averaged`, the `orbits` correct all that the terms give, and otherwise only their shape.
    """
    target, finder, anisotropy, resolution, smoothing, accuracy = problem
    is_round = problem.is_round
    if is_round:
        accuracy = raised_accuracy(accuracy, _ROUND_REFINEMENT)
    points = _fitted_points(target, df, resolution, is_round)
    log_pressure = np.log(target.pressure(finder.potential))

    def pressure(r: Array) -> Array:
        return np.exp(np.interp(np.log(r), np.log(target.radii), log_pressure))

    beta = points.from_radii(anisotropy(points.radii))
    calibration = calibrate(df, finder, AVERAGED_WEIGHT if is_averaged else 1.0)
    terms = response.respond(df, finder, points.positions, beta, accuracy, calibration)
    if orbits and is_averaged:
        variance = np.exp(log_pressure) / target.mean
        change = averaged.change_of_response(
            df, orbits, target, anisotropy, variance, points.positions
        )
        terms = response.Response(*map(np.add, terms, change))
    mass_shares = df.integrals() / df.integral
    density = DensityRows.of(terms, target, points)

    conditions = [
        _Conditions(density.rows, density.goal, _DENSITY),
        _on_anisotropy(terms.excess_pressure, pressure(points.radii), points),
        _Conditions(rows=mass_shares[None], goal=np.ones(1), importance=_MASS),
    ]
    if orbits and not is_averaged:
        rows, goal = averaged.shape_rows(df, orbits, target, points, terms.density)
        conditions.append(_Conditions(rows, goal, _AVERAGED_SHAPE))

    design, goal = _stacked(conditions)
    shape = df.weights.shape
    if is_round:  # no axis is special, so the weights do not depend on the inclination
        design = design.reshape(len(design), -1, _FEWEST_SPLINES).sum(axis=-1)
        shape = (*shape[:2], 1)
    weights = _smooth_weights(design, goal, shape, _ROUGHNESS * smoothing * resolution**2)

    found = df.replace(weights=np.broadcast_to(weights, df.weights.shape))
    return found.with_mass(target.mass * mass_shares @ found.weights.ravel())


def _fitted_points(target: Target, df: SplineDF, resolution: float, is_round: bool) -> Points:
    steps = 0 if is_round else max(round(_POLAR_STEPS * resolution), _FEWEST_POLAR_STEPS)
    return Points.over(target, target.span, round(_RADII_PER_SPLINE * len(df.weights)), steps)


def _on_anisotropy(excess_pressure: Array, pressure: Array, points: Points) -> _Conditions:
    """Ask that the excess of radial pressure vanish on each sphere. A row is about the error of β."""
    r = points.radii
    by_ray = excess_pressure.reshape(len(r), len(points.rays), -1)
    on_spheres = np.einsum("a,rak->rk", points.areas, by_ray)
    rows = on_spheres / (2 * pressure[:, None])
    return _Conditions(rows, goal=np.zeros(len(r)), importance=_ANISOTROPY)


def _stacked(conditions: list[_Conditions]) -> tuple[Array, Array]:
    """Return the design matrix and the goal of all the groups together."""
    design = [group.importance * group.rows / np.sqrt(len(group.goal)) for group in conditions]
    goal = [group.importance * group.goal / np.sqrt(len(group.goal)) for group in conditions]
    return np.vstack(design), np.concatenate(goal)


def _smooth_weights(design: Array, goal: Array, shape: tuple[int, ...], importance: float) -> Array:
    """Return the weights ≥ 0 that best meet the `goal`, with a penalty of this `importance` on roughness."""
    normal, right, *_ = solver.normal_equations([(design, goal)], design.shape[1])
    strength = importance**2 / len(right)

    penalty = strength * roughness(shape).toarray()
    first = solver.nonnegative(normal + penalty, right, _FIRST_GAP, start=np.ones(len(right)))

    # The second pass measures roughness against the first one's weights, which may span decades.
    penalty = strength * roughness(shape, scale=first + _LEAST_SCALE).toarray()
    second = solver.nonnegative(
        normal + penalty, right, _SECOND_GAP, start=first + solver.OFF_BOUNDS
    )
    return second.reshape(shape)
