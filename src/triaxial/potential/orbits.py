"""Orbits in a multipole potential."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from triaxial.errors import ConvergenceWarning, warn
from triaxial.kernels.orbits import integrate
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.radial import NO_TABLE
from triaxial.support.arrays import Array, as_rows, plain, within
from triaxial.support.threads import in_chunks

MOST_PERIODS = 25
_ROUGH = 2e-7  # from this tolerance up, single precision is enough for the force
_LOST = 0.1  # the relative error of its energy at which an orbit means nothing


@cache
def _tableau() -> Array:
    from scipy.integrate import DOP853

    return np.ascontiguousarray(np.vstack([DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]]))


def follow_into(
    potential: Multipole,
    stars: Array,
    units: Array,
    times: Array,
    tolerance: float,
    out: Array,
    firsts: Array,
    parts: int = 1,
) -> None:
    """Do as `follow` does, but write each orbit to the rows of `out` (M, 6) from its one of `firsts`."""
    tables = potential.table, potential.radial.rough_table if tolerance >= _ROUGH else NO_TABLE
    integrate(
        tables, _tableau(), tolerance, stars, units.reshape(-1, 1).copy(), times, parts, firsts, out
    )


def follow(
    potential: Multipole, stars: Array, units: Array, times: Array, tolerance: float, parts: int = 1
) -> Array:
    """Integrate on one thread, each star to `times` in its own unit. Failures are NaN.

    Each interval gives so many evenly spaced outputs, or `parts`. All but its last are interpolated.
    """
    out = np.empty((len(stars), parts * len(times), 6))
    firsts = out.shape[1] * np.arange(len(stars))
    follow_into(potential, stars, units, times, tolerance, out.reshape(-1, 6), firsts, parts)
    return out


def follow_all(
    potential: Multipole, stars: Array, units: Array, times: Array, tolerance: float
) -> Array:
    """Do as `follow` does on all threads, and raise an error if any orbit fails."""
    out = np.empty((len(stars), len(times), 6))
    lost: list[int] = []

    def work(part: slice) -> None:
        firsts = len(times) * np.arange(part.start, part.stop)
        follow_into(
            potential, stars[part], units[part], times, tolerance, out.reshape(-1, 6), firsts
        )
        lost.extend(part.start + np.flatnonzero(np.isnan(out[part].sum(axis=(1, 2)))))

    in_chunks(work, len(stars), 16 * LANES)
    if lost:
        raise RuntimeError(
            f"{len(lost)} orbits, the first being {min(lost)}, took too many steps between two "
            "outputs: ask for more output times or a looser tolerance"
        )
    return out


def follow_for(
    potential: Multipole, stars: Array, time: float, periods: float = MOST_PERIODS
) -> Array:
    """Return stars after a `time`, or after so many `periods` of their own if that is sooner.

    The few stars deep in a cusp would take nearly all the work, and are well mixed by then. A star
    that cannot be followed, as through a point mass, stays where it was.
    """
    energy, moved = potential.energy(stars), np.empty_like(stars)
    spans = np.minimum(time, periods * circular_period(potential, energy))

    def work(part: slice) -> None:
        moved[part] = follow(potential, stars[part], spans[part], np.ones(1), 1e-7)[:, 0]

    in_chunks(work, len(stars), 64 * LANES)
    kept = abs(potential.energy(moved) - energy) < 0.01 * (potential.escape_energy - energy)
    return np.where(kept[:, None], moved, stars)


def integrate_orbits(
    potential: Multipole, xv: ArrayLike, times: ArrayLike, tolerance: float = 1e-10
) -> Array:
    """Integrate stars from t = 0, and return them at `times` with shape (N, T, 6).

    Parameters
    ----------
    potential : potential
    xv : array (N, 6)
    times : array (T,)
    tolerance : float
        The relative error allowed in one step of the eighth-order Runge-Kutta method.

    Warns
    -----
    ConvergenceWarning
        If an orbit does not keep its energy, as when it falls straight onto a point mass. Once the
        error passes 10%, the rest of that orbit is NaN.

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
    out = follow_all(potential, stars, np.broadcast_to(1.0, len(stars)), outputs, tolerance)
    _check_energy(potential, stars, out, min(max(1e-4, 100 * tolerance), _LOST))
    return out[0] if single else out


def _check_energy(potential: Multipole, stars: Array, orbits: Array, allowed: float) -> None:
    """Warn of orbits whose energy has changed, and blank those that are lost."""
    faulty: list[int] = []
    worst, size = 0.0, max(1, 1000 // max(orbits.shape[1], 1))
    for first in range(0, len(stars) if orbits.size else 0, size):
        start, part = stars[first : first + size], orbits[first : first + size]
        scale = 0.5 * np.sum(start[:, 3:] ** 2, axis=1) - potential.depth(start[:, :3])
        energy = potential.energy(part.reshape(-1, 6)).reshape(len(part), -1)
        error = abs(energy - potential.energy(start)[:, None]) / scale[:, None]
        part[np.logical_or.accumulate(error > _LOST, axis=1)] = np.nan
        faulty += (first + np.flatnonzero(error.max(axis=1) > allowed)).tolist()
        worst = max(worst, error.max())
    if faulty:
        warn(
            f"{len(faulty)} orbits, the first being {faulty[0]}, did not conserve energy: its "
            f"relative error reaches {worst:.1e}, and an orbit is NaN once that passes {_LOST:g}. "
            "A star with no angular momentum cannot be followed through a point mass; for any "
            "other, lower the tolerance",
            ConvergenceWarning,
        )


def circular_period(potential: Multipole, energy: Array) -> Array:
    """Return the period of the circular orbit of each energy in the spherical average."""
    r = potential.radial.radii
    r = np.concatenate([r[0] * np.geomspace(1e-6, 0.1, 6), r, r[-1] * np.geomspace(10, 1e6, 6)])
    values, slopes = (part[:, 0] for part in potential.radial(r))
    with np.errstate(invalid="ignore"):
        depth = -np.log(-values - 0.5 * slopes)
    bound = np.isfinite(depth)
    period = np.log(2 * np.pi * r / np.sqrt(slopes))[bound]
    wanted = -np.log(potential.escape_energy - energy)
    return np.exp(np.interp(wanted, np.maximum.accumulate(depth[bound]), period))
