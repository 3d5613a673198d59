"""`integrate_orbits`, which checks its arguments and its results, and shows its progress."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from triaxial.dimensions import as_pair, with_quantities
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
#: The kernel returns after each of this many equal spans of time, for progress and for Ctrl-C.
_SPANS = 16
#: The points whose energies are checked at a time, which bounds the working memory.
_POINTS_PER_CHECK = 1000


@with_quantities(as_pair, owner=as_multipole, xv="stars", times="time")
def integrate_orbits(
    potential: Multipole, xv: ArrayLike, times: ArrayLike, tolerance: float = 1e-10
) -> Array:
    """Integrate stars from t = 0, and return them at `times` with shape (N, T, 6).

    Parameters
    ----------
    potential : potential
    xv : array (N, 6)
        One star of shape (6,) gives a result of shape (T, 6). If the potential has units, this may be a pair
        of quantities (positions, velocities), or `Particles`. The result is then such a pair.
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
    stars, single = as_rows(xv, 6, "xv", finite=True)
    outputs = np.array(plain(times, "times"), ndmin=1)
    if outputs.ndim != 1 or not np.isfinite(outputs).all():
        raise ValueError("times must be a 1-D array of finite numbers")
    tolerance = within(tolerance, "tolerance", 1e-14, 1e-3)
    _check_radii(potential, stars)

    out = _integrate(potential, stars, outputs, tolerance)
    allowed = min(max(_HARMLESS_ERROR, _ERROR_OVER_TOLERANCE * tolerance), _LOST)
    _check_energy(potential, stars, out, _branches(outputs), allowed)
    return out[0] if single else out


def _branches(times: Array) -> list[Array]:
    """Return the indices of the future `times` and of the past ones, if any, in order from t = 0."""
    order = np.argsort(abs(times), kind="stable")
    is_past = times[order] < 0
    return [branch for branch in (order[~is_past], order[is_past]) if len(branch)]


def _integrate(potential: Multipole, stars: Array, times: Array, tolerance: float) -> Array:
    """Integrate forwards and then backwards from t = 0, one span of time after another."""
    out = np.empty((len(stars), len(times), 6))

    def advance(state: Array, indices: Array, elapsed: Array, part: slice) -> None:
        starts = np.ascontiguousarray(state[part])
        orbits = follow(potential, starts, np.ones(len(starts)), elapsed, tolerance)
        out[part, indices] = orbits[:, :-1]
        state[part] = orbits[:, -1]
        count(len(starts))

    branches = _branches(times)
    with progress.task("following orbits", len(branches) * _SPANS * len(stars)) as count:
        for branch in branches:
            state = out[:, branch[-1]]  # kept in the last output, so that it needs no memory
            state[:] = stars
            edges = np.linspace(0, times[branch[-1]], _SPANS + 1)
            cuts = np.searchsorted(abs(times[branch]), abs(edges[1:-1]), side="right")
            for span, indices in enumerate(np.split(branch, cuts)):
                elapsed = np.append(times[indices], edges[span + 1]) - edges[span]
                in_chunks(partial(advance, state, indices, elapsed), len(stars), STARS_AT_ONCE)
                require_followed(state)
    return out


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
    potential: Multipole, stars: Array, orbits: Array, branches: list[Array], allowed: float
) -> None:
    """Warn of orbits whose energy has changed, and set a lost one to NaN from there on."""
    if not orbits.size:
        return
    faulty: list[int] = []
    worst = 0.0
    stars_per_check = max(1, _POINTS_PER_CHECK // orbits.shape[1])
    for first in range(0, len(stars), stars_per_check):
        part = slice(first, first + stars_per_check)
        errors = _energy_errors(potential, stars[part], orbits[part])
        lost = errors > _LOST
        for branch in branches:
            lost[:, branch] = np.logical_or.accumulate(lost[:, branch], axis=1)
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
