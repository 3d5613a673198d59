"""How the density of each term of a basis changes once its stars have moved along their orbits.

The fudge's actions vary a little along an orbit, so f(J) does too, and a model's shape drifts to
the orbit-averaged one. For any quantity q, the change is ∫ f (q̄ - q) d⁶z, where q̄ is the mean along
the orbit. That is minus the covariance of f and q along each orbit, summed over orbits. It vanishes
orbit by orbit when the actions are exact, so a few thousand orbits measure it with little noise.
It is linear in the weights, so `match` can ask that the orbit-averaged density has the target's
shape too.
"""

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.spline import SplineDF
from triaxial.matching.basis import Target
from triaxial.potential.orbits import circular_period, follow
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

_ORBITS, _SAMPLES, _PERIODS = 6000, 32, 10.0
_SHARES = np.array([0.02, 0.87])  # of the mass, between which the shape is held
_WINDOW = 0.7  # the spacing and half-width of the radial windows, in ln r


def _orbits(target: Target, finder: StaeckelFudge) -> tuple[Array, Array]:
    """Return orbits (N, T, 6), and the volume of phase space that each stands for."""
    rng, potential = np.random.default_rng(0), finder.potential
    low, high = np.log(target.radius_holding(_SHARES)) + [-1, 1]
    variances = target.pressure(potential) / target.mean

    def variance(log_r: Array) -> Array:
        return np.interp(log_r, np.log(target.radii), variances)

    stars, log_r = rng.normal(size=(_ORBITS, 6)), np.linspace(low, high, _ORBITS)
    stars[:, :3] *= (np.exp(log_r) / np.linalg.norm(stars[:, :3], axis=1))[:, None]
    stars[:, 3:] *= np.sqrt(variance(log_r))[:, None]
    stars = stars[
        potential.energy(stars) < potential.escape_energy + 0.02 * potential.depth(stars[:, :3])
    ]
    periods, times = (
        circular_period(potential, potential.energy(stars)),
        np.linspace(0, _PERIODS, _SAMPLES),
    )
    orbits = np.empty((len(stars), _SAMPLES, 6))

    def work(part: slice) -> None:
        orbits[part] = follow(potential, stars[part], periods[part], times, 1e-6)

    in_chunks(work, len(stars), 256)
    orbits = orbits[np.isfinite(orbits).all(axis=(1, 2))]
    # An orbit was drawn with the mean, along it, of the density of the starting points.
    log_r, speed2 = (
        0.5 * np.log(np.sum(orbits[..., :3] ** 2, axis=2)),
        np.sum(orbits[..., 3:] ** 2, axis=2),
    )
    spread, inside = variance(log_r), abs(2 * log_r - low - high) <= 1.0001 * (high - low)
    drawn = inside * np.exp(-3 * log_r - 0.5 * speed2 / spread) * (2 * np.pi * spread) ** -1.5
    return orbits, 4 * np.pi * (high - low) / (_ORBITS * drawn.mean(axis=1))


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
    orbits, volume = _orbits(target, finder)
    J = np.nan_to_num(finder(orbits.reshape(-1, 6)).for_df / df.scale_action, nan=1e30)
    J = np.ascontiguousarray(J.T).reshape(3, -1, _SAMPLES)
    (log_r, along), (log_grid, on_grid) = _quadrupoles(orbits[..., :3]), _quadrupoles(points)
    rows, goals = [], []
    first, last = np.log(target.radius_holding(_SHARES))
    for centre in np.arange(first, last, _WINDOW):
        window, over = (np.maximum(1 - abs(x - centre) / _WINDOW, 0) for x in (log_r, log_grid))
        near = window.any(axis=1)
        q = along[:, near] * window[near]
        values = (q.mean(axis=2, keepdims=True) - q) * volume[near, None] / _SAMPLES
        change = df.amplitude * df.responses(J[:, near], values, np.zeros(near.sum(), int), 1)[0].T
        now = np.einsum("qp,pk->qk", on_grid * over, masses)
        rows.append((now + change) / (over @ true))
        goals.append(on_grid * over @ true / (over @ true))
    return np.vstack(rows), np.concatenate(goals)
