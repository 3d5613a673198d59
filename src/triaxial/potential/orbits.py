"""Orbits in a multipole potential, by the eighth-order Runge-Kutta method DOP853.

These functions serve the rest of the library, and check little. Each star has its own unit of time,
such as its period. The call for users is in `trajectories`.
"""

from functools import cache
from typing import Any

import numpy as np

from triaxial.kernels import sundman
from triaxial.kernels.orbits import integrate
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole
from triaxial.potential.radial import NO_TABLE
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: The periods after which `follow_for` stops a star. More would phase-mix better, and take longer.
MOST_PERIODS = 25
#: The tolerance of `follow_for`, whose stars need only keep to their orbits and not to their phases.
_MIXING_TOLERANCE = 1e-7
#: It counts a star as not followed if its binding energy changes by this share.
_MIXING_ENERGY_ERROR = 0.01
#: An orbit that takes more steps than this between two outputs is given up, so that a call ends.
_MOST_STEPS = 2e7
#: An orbit takes 10 to 100 steps a period. One that takes this many has lost energy at a point mass.
MOST_STEPS_A_PERIOD = 1000
#: From this tolerance up, single precision is enough for the force.
_SINGLE_PRECISION = 2e-7
#: The stars that a thread takes at a time.
STARS_AT_ONCE = 16 * LANES


@cache
def _tableau() -> Array:
    """Return the rows of DOP853: its stages, its weights, and its two estimates of the error."""
    from scipy.integrate import DOP853

    return np.ascontiguousarray(np.vstack([DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]]))


def _stepping(potential: Multipole, tolerance: float) -> tuple[Any, Array, float]:
    """Return the first arguments of both integrators."""
    single_table = potential.radial.single_table if tolerance >= _SINGLE_PRECISION else NO_TABLE
    return (potential.table, single_table), _tableau(), tolerance


def follow_into(
    potential: Multipole,
    stars: Array,
    units: Array,
    times: Array,
    tolerance: float,
    out: Array,
    firsts: Array,
    parts: int,
    most_steps: float = _MOST_STEPS,
) -> None:
    """Do as `follow` does, but write the orbits to `out`, a contiguous array of rows of 6.

    Each orbit starts at its row in `firsts`.
    """
    unit_column = units.reshape(-1, 1).copy()
    rows = out.reshape(-1, 6)
    integrate(
        *_stepping(potential, tolerance),
        float(most_steps),
        stars,
        unit_column,
        times,
        parts,
        firsts,
        rows,
    )


def follow(
    potential: Multipole,
    stars: Array,
    units: Array,
    times: Array,
    tolerance: float,
    parts: int = 1,
    most_steps: float = _MOST_STEPS,
) -> Array:
    """Integrate on one thread, each star to `times` in its own unit. Failures are NaN.

    Each interval gives `parts` evenly spaced outputs. All but its last are interpolated.
    """
    out = np.empty((len(stars), parts * len(times), 6))
    firsts = out.shape[1] * np.arange(len(stars))
    follow_into(potential, stars, units, times, tolerance, out, firsts, parts, most_steps)
    return out


def follow_regularised(
    potential: Multipole,
    stars: Array,
    spacing: Array,
    places: Array,
    count: int,
    softening: float,
    tolerance: float,
) -> tuple[Array, Array]:
    """Return `count` points (N, count, 6) of each orbit at equal steps of Sundman's time τ, and dt/dτ.

    Each star is the point at its index in `places`. See `triaxial.kernels.sundman`.
    """
    xv, slowness = np.empty((len(stars), count, 6)), np.empty((len(stars), count))
    stepping = _stepping(potential, tolerance)
    sundman.integrate(*stepping, softening, stars, spacing, places.astype(np.int64), xv, slowness)
    return xv, slowness


def follow_all(
    potential: Multipole, stars: Array, units: Array, times: Array, tolerance: float
) -> Array:
    """Do as `follow` does on all threads. Raise an error if any orbit fails."""
    out = np.empty((len(stars), len(times), 6))

    def work(part: slice) -> None:
        out[part] = follow(potential, stars[part], units[part], times, tolerance)

    in_chunks(work, len(stars), STARS_AT_ONCE)
    require_followed(out[:, -1])
    return out


def require_followed(ends: Array) -> None:
    """Raise an error if any of the `ends` (N, 6) of some orbits is NaN."""
    lost = np.flatnonzero(np.isnan(ends[:, 0]))
    if len(lost):
        raise RuntimeError(
            f"{len(lost)} orbits, the first being {lost[0]}, took too many steps between two "
            "outputs: ask for more output times or a looser tolerance"
        )


def follow_for(
    potential: Multipole,
    stars: Array,
    time: Array | float,
    periods: Array | float = MOST_PERIODS,
    tolerance: float = _MIXING_TOLERANCE,
) -> Array:
    """Return stars after a `time`, or after their own period times `periods` if that is sooner.

    The few stars deep in a cusp would take nearly all the work, and are phase-mixed by then. A star
    that cannot be followed, as through a point mass, stays where it was.
    """
    energy = potential.energy(stars)
    durations = np.minimum(time, periods * circular_period(potential, energy))
    most_steps = MOST_STEPS_A_PERIOD * np.max(np.abs(periods), initial=1)
    moved = np.empty_like(stars)

    def work(part: slice) -> None:
        orbits = follow(
            potential, stars[part], durations[part], np.ones(1), tolerance, 1, most_steps
        )
        moved[part] = orbits[:, 0]

    in_chunks(work, len(stars), size=64 * LANES)
    binding = potential.escape_energy - energy
    followed = abs(potential.energy(moved) - energy) < _MIXING_ENERGY_ERROR * binding
    return np.where(followed[:, None], moved, stars)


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
