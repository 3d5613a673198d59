"""`integrate_orbits`, which checks its arguments and its results, and shows its progress."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from triaxial.errors import ConvergenceWarning, ResolutionWarning, warn
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.orbits import STARS_AT_ONCE, follow, require_followed
from triaxial.support import progress
from triaxial.support.arrays import Array, as_rows, plain, within
from triaxial.support.threads import in_chunks

#: The relative error of its energy at which an orbit means nothing.
_LOST = 0.1
#: A warning needs an error of the energy over this many times the tolerance, which is for one step.
_ERROR_OVER_TOLERANCE = 100
#: It also needs one over this, so that a tight tolerance does not bring warnings of harmless errors.
_HARMLESS_ERROR = 1e-4
#: The kernel returns after each of so many equal spans of time, for progress and for Ctrl-C.
_SPANS = 16
#: The points whose energies are checked at a time, which bounds the working memory.
_POINTS_PER_CHECK = 1000


def integrate_orbits(
    potential: Multipole, xv: ArrayLike, times: ArrayLike, tolerance: float = 1e-10
) -> Array:
    """Integrate stars from t = 0, and return them at `times` with shape (N, T, 6).

    Parameters
    ----------
    potential : potential
    xv : array (N, 6)
        One star of shape (6,) gives a result of shape (T, 6).
    times : array (T,)
        In any order. Stars are followed back from t = 0 to those that are negative.
    tolerance : float
        The relative error allowed in one step of the eighth-order Runge-Kutta method.

    Warns
    -----
    ConvergenceWarning
        If an orbit does not keep its energy, as when it falls straight onto a point mass. Once the
        error passes 10%, that orbit is NaN at all times further from 0.
    ResolutionWarning
        If a star starts outside the radii at which the force is tabulated.

    Examples
    --------
    >>> tx.integrate_orbits(tx.Multipole.point_mass(1), [1, 0, 0, 0, 1, 0], np.pi)[0, 0].round(6).item()
    -1.0
    """
    potential = as_multipole(potential)
    stars, single = as_rows(xv, 6, "xv", finite=True)
    outputs = np.array(plain(times, "times"), ndmin=1)
    if outputs.ndim != 1 or not np.isfinite(outputs).all():
        raise ValueError("times must be a 1-D array of finite numbers")
    tolerance = within(tolerance, "tolerance", 1e-14, 1e-3)
    _check_radii(potential, stars)

    out = np.empty((len(stars), len(outputs), 6))
    ways = _ways(outputs)
    with progress.task("following orbits", len(ways) * _SPANS * len(stars)) as count:
        for way in ways:
            _follow_one_way(potential, stars, outputs, way, tolerance, out, count)
    allowed = min(max(_HARMLESS_ERROR, _ERROR_OVER_TOLERANCE * tolerance), _LOST)
    _check_energy(potential, stars, out, ways, allowed)
    return out[0] if single else out


def _ways(times: Array) -> list[Array]:
    """Return the places of the `times` of the future and of the past, if any, in order from t = 0."""
    order = np.argsort(abs(times), kind="stable")
    is_past = times[order] < 0
    return [way for way in (order[~is_past], order[is_past]) if len(way)]


def _follow_one_way(
    potential: Multipole,
    stars: Array,
    times: Array,
    way: Array,
    tolerance: float,
    out: Array,
    count: Callable[[int], None],
) -> None:
    """Fill the places `way` of every orbit in `out`, one span of time after another."""
    latest = out[:, way[-1]]  # the last output holds the stars on their way, which needs no memory
    latest[:] = stars

    def advance(places: Array, elapsed: Array, part: slice) -> None:
        starts = np.ascontiguousarray(latest[part])
        orbits = follow(potential, starts, np.ones(len(starts)), elapsed, tolerance)
        out[part, places] = orbits[:, :-1]
        latest[part] = orbits[:, -1]
        count(len(starts))

    edges = np.linspace(0, times[way[-1]], _SPANS + 1)
    cuts = np.searchsorted(abs(times[way]), abs(edges[1:-1]), side="right")
    for places, start, end in zip(np.split(way, cuts), edges[:-1], edges[1:], strict=True):
        elapsed = np.append(times[places], end) - start
        in_chunks(partial(advance, places, elapsed), len(stars), STARS_AT_ONCE)
        require_followed(latest)


def _check_radii(potential: Multipole, stars: Array) -> None:
    """Warn of stars that start outside the potential's table, unless they are at the very centre."""
    _, lowest, highest, _ = potential.table  # in r²
    outside = 0
    for first in range(0, len(stars), _POINTS_PER_CHECK):
        r2 = np.sum(stars[first : first + _POINTS_PER_CHECK, :3] ** 2, axis=1)
        outside += int(np.sum((r2 > highest) | ((r2 > 0) & (r2 < lowest))))
    if outside:
        warn(
            f"{outside} stars start outside the radii from {lowest**0.5:.0e} to {highest**0.5:.0e}, "
            "at which the force is tabulated, so their orbits are wrong. Check the units, or give "
            "the potential a `scale` near their radii",
            ResolutionWarning,
        )


def _energy_errors(potential: Multipole, stars: Array, orbits: Array) -> Array:
    """Return the change of energy (N, T) over the sum of the initial kinetic energy and |depth|."""
    kinetic = 0.5 * np.sum(stars[:, 3:] ** 2, axis=1)
    scale = kinetic - potential.depth(stars[:, :3])
    energy = potential.energy(orbits.reshape(-1, 6)).reshape(len(orbits), -1)
    return abs(energy - potential.energy(stars)[:, None]) / scale[:, None]


def _check_energy(
    potential: Multipole, stars: Array, orbits: Array, ways: list[Array], allowed: float
) -> None:
    """Warn of orbits whose energy has changed, and blank the rest of each way on which one is lost."""
    if not orbits.size:
        return
    faulty: list[int] = []
    worst = 0.0
    stars_per_check = max(1, _POINTS_PER_CHECK // orbits.shape[1])
    for first in range(0, len(stars), stars_per_check):
        part = slice(first, first + stars_per_check)
        errors = _energy_errors(potential, stars[part], orbits[part])
        lost = errors > _LOST
        for way in ways:
            lost[:, way] = np.logical_or.accumulate(lost[:, way], axis=1)
        orbits[part][lost] = np.nan
        faulty += (first + np.flatnonzero(errors.max(axis=1) > allowed)).tolist()
        worst = max(worst, errors.max())
    if faulty:
        warn(
            f"{len(faulty)} orbits, the first being {faulty[0]}, did not conserve energy: its "
            f"relative error reaches {worst:.1e}, and an orbit is NaN once that passes {_LOST:g}. "
            "A star with no angular momentum cannot be followed through a point mass; for any "
            "other, lower the tolerance",
            ConvergenceWarning,
        )
