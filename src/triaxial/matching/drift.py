"""How the density of each term of a basis changes once its stars have moved along their orbits.

The fudge's actions vary a little along an orbit, so f(J) does too, and a model's shape drifts to
the orbit-averaged one. For any quantity q, the change is ∫ f (q̄ - q) d⁶z, where q̄ is the mean along
the orbit. That is minus the covariance of f and q along each orbit, summed over orbits. It vanishes
orbit by orbit when the actions are exact, so a few thousand orbits measure it with little noise.
It is linear in the weights, so `match` can ask that the orbit-averaged density has the target's
shape too.

1. Draw stars evenly in ln r, with the isotropic sphere's velocities, and follow their orbits.
2. Weight each orbit by the volume of phase space that it stands for.
3. For q, take each of the two quadrupoles times each of some windows in radius.
4. Add the change of q to its present value, for each term of the basis.
"""

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import circular_period, follow
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: The stars drawn, and the samples along each orbit. More of either lowers the noise and takes longer.
_ORBITS, _SAMPLES = 6000, 32
#: The circular periods for which an orbit is followed. A longer time would see slower drifts.
_PERIODS = 10.0
#: The integrator's tolerance, which is far below the few per cent by which the actions vary.
_TOLERANCE = 1e-6
#: The shares of the mass between which the shape is held. Few stars lie outside them.
_SHARES = np.array([0.02, 0.87])
#: Stars start up to this much further in and out, in ln r, so that the end windows are covered too.
_MARGIN = 1
#: The spacing and half-width of the radial windows, in ln r. Narrower ones hold fewer orbits.
_WINDOW = 0.7
#: A star is left out unless bound by this share of the local depth, since it would stay far outside.
_LEAST_BINDING = 0.02
#: Widens the range of starting radii, so that rounding cannot put a star's own start outside it.
_ROUNDING = 1.0001
#: An action at which f vanishes. It stands for those that could not be found.
_UNBOUND = 1e30


class _Starts:
    """The distribution of the orbits' starting points: even in ln r, isotropic and Maxwellian."""

    def __init__(self, target: Target, potential: Multipole) -> None:
        first, last = np.log(target.lagrangian_radius(_SHARES))
        self._low, self._high = first - _MARGIN, last + _MARGIN
        self._log_radii = np.log(target.radii)
        self._variances = target.pressure(potential) / target.mean

    def draw(self) -> Array:
        """Return stars (N, 6)."""
        stars = np.random.default_rng(0).normal(size=(_ORBITS, 6))
        log_r = np.linspace(self._low, self._high, _ORBITS)
        stars[:, :3] *= (np.exp(log_r) / np.linalg.norm(stars[:, :3], axis=1))[:, None]
        stars[:, 3:] *= np.sqrt(self._variance(log_r))[:, None]
        return stars

    def volumes(self, orbits: Array) -> Array:
        """Return the volume of phase space that each of `orbits` (N, T, 6) stands for.

        An orbit was drawn with the mean, along it, of the density of the starting points.
        """
        log_r = 0.5 * np.log(np.sum(orbits[..., :3] ** 2, axis=2))
        speed2 = np.sum(orbits[..., 3:] ** 2, axis=2)
        variance = self._variance(log_r)
        density = np.exp(-3 * log_r - 0.5 * speed2 / variance) * (2 * np.pi * variance) ** -1.5
        width = self._high - self._low
        inside = abs(2 * log_r - self._low - self._high) <= _ROUNDING * width
        mean_density = np.where(inside, density, 0.0).mean(axis=1)
        return 4 * np.pi * width / (_ORBITS * mean_density)

    def _variance(self, log_r: Array) -> Array:
        return np.interp(log_r, self._log_radii, self._variances)


def _orbits(potential: Multipole, stars: Array) -> Array:
    """Return the orbits (N, T, 6) of those `stars` that are well bound and can be followed."""
    highest_energy = potential.escape_energy + _LEAST_BINDING * potential.depth(stars[:, :3])
    stars = stars[potential.energy(stars) < highest_energy]
    periods = circular_period(potential, potential.energy(stars))
    times = np.linspace(0, _PERIODS, _SAMPLES)
    orbits = np.empty((len(stars), _SAMPLES, 6))

    def work(part: slice) -> None:
        orbits[part] = follow(potential, stars[part], periods[part], times, _TOLERANCE)

    in_chunks(work, len(stars), size=256)
    return orbits[np.isfinite(orbits).all(axis=(1, 2))]


def _window(log_r: Array, centre: float) -> Array:
    return np.maximum(1 - abs(log_r - centre) / _WINDOW, 0)


def _change(df: SplineDF, actions: Array, q: Array, volumes: Array) -> Array:
    """Return ∫ f (q̄ - q) d⁶z as (quantity, term), for two quantities `q` (2, orbit, time)."""
    values = (q.mean(axis=2, keepdims=True) - q) * volumes[:, None] / _SAMPLES
    one_owner = np.zeros(len(volumes), int)
    return df.amplitude * df.responses(actions, values, one_owner, 1)[0].T


def _quadrupoles(x: Array) -> tuple[Array, Array]:
    """Return ln r, and the two harmonics of order 2 along a new first dimension."""
    x2, y2, z2 = np.moveaxis(x**2, -1, 0)
    r2 = x2 + y2 + z2
    return 0.5 * np.log(r2), np.array([5**0.5 * (3 * z2 - r2), 15**0.5 * (x2 - y2)]) / (2 * r2)


def averaged_shape(
    df: SplineDF, target: Target, finder: StaeckelFudge, points: Array, masses: Array, true: Array
) -> tuple[Array, Array]:
    """Return each term's orbit-averaged quadrupoles in radial windows (row, term), and the target's.

    `masses` (point, term) is what each term puts in the volume of each of `points`, and `true` is
    the mass that the target puts there. Rows are relative to the mass in their window.
    """
    starts = _Starts(target, finder.potential)
    orbits = _orbits(finder.potential, starts.draw())
    volumes = starts.volumes(orbits)
    actions = np.nan_to_num(finder(orbits.reshape(-1, 6)).for_df / df.scale_action, nan=_UNBOUND)
    actions = np.ascontiguousarray(actions.T).reshape(3, -1, _SAMPLES)
    orbit_log_r, orbit_quadrupoles = _quadrupoles(orbits[..., :3])
    point_log_r, point_quadrupoles = _quadrupoles(points)

    rows, goals = [], []
    first, last = np.log(target.lagrangian_radius(_SHARES))
    for centre in np.arange(first, last, _WINDOW):
        on_orbits = _window(orbit_log_r, centre)
        crossing = on_orbits.any(axis=1)
        q_on_orbits = orbit_quadrupoles[:, crossing] * on_orbits[crossing]
        change = _change(df, actions[:, crossing], q_on_orbits, volumes[crossing])

        on_points = _window(point_log_r, centre)
        q_on_points = point_quadrupoles * on_points
        present = np.einsum("qp,pk->qk", q_on_points, masses)
        mass = on_points @ true
        rows.append((present + change) / mass)
        goals.append(q_on_points @ true / mass)
    return np.vstack(rows), np.concatenate(goals)
