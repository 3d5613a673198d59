"""Orbits in a multipole potential, by the eighth-order Runge-Kutta method DOP853.

`integrate_orbits` is for users, and checks its arguments and its results. The functions named
`follow` serve the rest of the library. In those each star has its own unit of time, such as its period.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from triaxial.errors import ConvergenceWarning, warn
from triaxial.kernels.orbits import integrate
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.radial import NO_TABLE
from triaxial.support import progress
from triaxial.support.arrays import Array, as_rows, plain, within
from triaxial.support.threads import in_chunks

#: `follow_for` stops a star after so many periods. More would mix it better, and take longer.
MOST_PERIODS = 25
#: The tolerance of `follow_for`, whose stars need only keep to their orbits and not to their phases.
_MIXING_TOLERANCE = 1e-7
#: It counts a star as not followed if its binding energy changes by this share.
_MIXING_ENERGY_ERROR = 0.01
#: From this tolerance up, single precision is enough for the force.
_ROUGH = 2e-7
#: The relative error of its energy at which an orbit means nothing.
_LOST = 0.1
#: A warning needs an error of the energy over this many times the tolerance, which is for one step.
_ERROR_OVER_TOLERANCE = 100
#: It also needs one over this, so that a tight tolerance does not bring warnings of harmless errors.
_HARMLESS_ERROR = 1e-4
#: `integrate_orbits` returns from its kernel so many times along the orbits, for progress and for Ctrl-C.
_SPANS = 16
#: The points whose energies are checked at a time, which bounds the working memory.
_POINTS_PER_CHECK = 1000


@cache
def _tableau() -> Array:
    """Return the rows of DOP853: its stages, its weights, and its two estimates of the error."""
    from scipy.integrate import DOP853

    return np.ascontiguousarray(np.vstack([DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]]))


def follow_into(
    potential: Multipole,
    stars: Array,
    units: Array,
    times: Array,
    tolerance: float,
    out: Array,
    firsts: Array | None = None,
    parts: int = 1,
) -> None:
    """Do as `follow` does, but write the orbits to `out`, a contiguous array of rows of 6.

    Each orbit starts at its row in `firsts`. By default each comes straight after the last.
    """
    if firsts is None:
        firsts = parts * len(times) * np.arange(len(stars))
    rough_table = potential.radial.rough_table if tolerance >= _ROUGH else NO_TABLE
    tables = (potential.table, rough_table)
    unit_column = units.reshape(-1, 1).copy()
    rows = out.reshape(-1, 6)
    integrate(tables, _tableau(), tolerance, stars, unit_column, times, parts, firsts, rows)


def follow(
    potential: Multipole, stars: Array, units: Array, times: Array, tolerance: float, parts: int = 1
) -> Array:
    """Integrate on one thread, each star to `times` in its own unit. Failures are NaN.

    Each interval gives so many evenly spaced outputs, or `parts`. All but its last are interpolated.
    """
    out = np.empty((len(stars), parts * len(times), 6))
    follow_into(potential, stars, units, times, tolerance, out, parts=parts)
    return out


def follow_all(
    potential: Multipole, stars: Array, units: Array, times: Array, tolerance: float, out: Array
) -> None:
    """Do as `follow` does on all threads, and fill `out`. Raise an error if any orbit fails."""
    lost: list[int] = []

    def work(part: slice) -> None:
        own = np.ascontiguousarray(stars[part])
        out[part] = follow(potential, own, units[part], times, tolerance)
        failed = np.isnan(out[part, -1].sum(axis=1))
        lost.extend(part.start + np.flatnonzero(failed))

    in_chunks(work, len(stars), size=16 * LANES)
    if lost:
        raise RuntimeError(
            f"{len(lost)} orbits, the first being {min(lost)}, took too many steps between two "
            "outputs: ask for more output times or a looser tolerance"
        )


def _follow_in_spans(potential: Multipole, stars: Array, times: Array, tolerance: float) -> Array:
    """Return the orbits. Each span of time starts from the last outputs of the one before."""
    out = np.empty((len(stars), len(times), 6))
    units = np.broadcast_to(1.0, len(stars))
    now = 0.0
    with progress.task("following orbits", len(times)) as count:
        for places in filter(len, np.array_split(np.arange(len(times)), _SPANS)):
            span = slice(places[0], places[-1] + 1)
            follow_all(potential, stars, units, times[span] - now, tolerance, out[:, span])
            stars, now = out[:, places[-1]], times[places[-1]]
            count(len(places))
    return out


def follow_for(
    potential: Multipole, stars: Array, time: float, periods: float = MOST_PERIODS
) -> Array:
    """Return stars after a `time`, or after so many `periods` of their own if that is sooner.

    The few stars deep in a cusp would take nearly all the work, and are well mixed by then. A star
    that cannot be followed, as through a point mass, stays where it was.
    """
    energy = potential.energy(stars)
    durations = np.minimum(time, periods * circular_period(potential, energy))
    moved = np.empty_like(stars)

    def work(part: slice) -> None:
        orbits = follow(potential, stars[part], durations[part], np.ones(1), _MIXING_TOLERANCE)
        moved[part] = orbits[:, 0]

    in_chunks(work, len(stars), size=64 * LANES)
    binding = potential.escape_energy - energy
    followed = abs(potential.energy(moved) - energy) < _MIXING_ENERGY_ERROR * binding
    return np.where(followed[:, None], moved, stars)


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
    out = _follow_in_spans(potential, stars, outputs, tolerance)
    allowed = min(max(_HARMLESS_ERROR, _ERROR_OVER_TOLERANCE * tolerance), _LOST)
    _check_energy(potential, stars, out, allowed)
    return out[0] if single else out


def _energy_errors(potential: Multipole, stars: Array, orbits: Array) -> Array:
    """Return the change of energy (N, T) over the sum of the initial kinetic energy and |depth|."""
    kinetic = 0.5 * np.sum(stars[:, 3:] ** 2, axis=1)
    scale = kinetic - potential.depth(stars[:, :3])
    energy = potential.energy(orbits.reshape(-1, 6)).reshape(len(orbits), -1)
    return abs(energy - potential.energy(stars)[:, None]) / scale[:, None]


def _check_energy(potential: Multipole, stars: Array, orbits: Array, allowed: float) -> None:
    """Warn of orbits whose energy has changed, and blank those that are lost."""
    if not orbits.size:
        return
    faulty: list[int] = []
    worst = 0.0
    stars_per_check = max(1, _POINTS_PER_CHECK // orbits.shape[1])
    for first in range(0, len(stars), stars_per_check):
        part = slice(first, first + stars_per_check)
        errors = _energy_errors(potential, stars[part], orbits[part])
        lost = np.logical_or.accumulate(errors > _LOST, axis=1)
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


def circular_period(potential: Multipole, energy: Array) -> Array:
    """Return the period of the circular orbit of each energy in the spherical average."""
    grid = potential.radial.radii
    # Beyond its grid the potential is a power law, for which one radius to a decade is enough.
    inside = grid[0] * np.geomspace(1e-6, 0.1, 6)
    outside = grid[-1] * np.geomspace(10, 1e6, 6)
    r = np.concatenate([inside, grid, outside])
    values, slopes = potential.radial(r)
    speed_squared = slopes[:, 0]
    binding = -values[:, 0] - 0.5 * speed_squared
    log_period = np.log(2 * np.pi * r / np.sqrt(speed_squared))

    # The period is interpolated against -ln(binding energy), which rises outwards.
    with np.errstate(invalid="ignore"):
        levels = -np.log(binding)
    bound = np.isfinite(levels)
    rising = np.maximum.accumulate(levels[bound])
    wanted = -np.log(potential.escape_energy - energy)
    return np.exp(np.interp(wanted, rising, log_period[bound]))
