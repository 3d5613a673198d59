"""The definition of f̄: the mean of f over a triangular (Fejér) window of time.

    f̄(z) = ∫ (1 - |t|/T) f(z(t)) dt/T,    from -T to T,

where z(t) is the orbit through z, and T is so many periods of the circular orbit of its energy. By
Liouville's theorem f̄ has the mass of f. A star drawn from f and moved by a time drawn from the window
is a star drawn from f̄.
"""

from collections.abc import Callable

import numpy as np

from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import (
    MOST_STEPS_A_PERIOD,
    STARS_AT_ONCE,
    circular_period,
    follow,
    follow_for,
)
from triaxial.support.arrays import Array, within
from triaxial.support.threads import in_chunks

#: The default T. Regular orbits mix in a few periods, and most sticky chaotic ones in a few tens.
PERIODS = 40.0
#: The integrator's tolerance. Stars then keep their energies to about 1e-4 of the kinetic energy.
_TOLERANCE = 1e-6
#: The times on each side of the window at which `mean` reads f. Its error is then under 1%.
_QUANTILES = 48
#: The copies of a star that `moved` makes are parted by up to this share of its crossing time r/v.
_PARTING = 0.02

#: A function of stars (N, 6), which is 0 for those that are unbound or not finite.
PhaseFunction = Callable[[Array], Array]


def checked_periods(periods: float) -> float:
    """Return the half-width of a window. Under two periods not even a regular orbit is covered."""
    return within(periods, "periods", 2, 2000)


def _time_at(quantile: Array) -> Array:
    """Return |t|/T at quantiles of the window."""
    return 1 - np.sqrt(1 - quantile)


def mean(f: PhaseFunction, potential: Multipole, stars: Array, periods: float) -> Array:
    """Return f̄ at `stars`, by following each one forwards and backwards."""
    out = np.zeros(len(stars))
    energy = potential.energy(stars)
    bound = np.flatnonzero(energy < potential.escape_energy)
    half_widths = periods * circular_period(potential, energy[bound])
    times = _time_at((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    most_steps = MOST_STEPS_A_PERIOD * max(periods * np.diff(times).max(), 1)

    def work(part: slice) -> None:
        rows = bound[part]
        both_ways = np.concatenate([half_widths[part], -half_widths[part]])
        starts = np.tile(stars[rows], (2, 1))
        orbits = follow(potential, starts, both_ways, times, _TOLERANCE, 1, most_steps)
        orbits = np.where(np.isnan(orbits), starts[:, None], orbits)  # as in `follow_for`
        out[rows] = f(orbits.reshape(-1, 6)).reshape(2, len(rows), -1).mean(axis=(0, 2))

    in_chunks(work, len(bound), STARS_AT_ONCE)
    return out


def moved(
    f: PhaseFunction,
    potential: Multipole,
    stars: Array,
    periods: float,
    r_max: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Turn `stars` of f inside `r_max` into about as many of f̄; also return where each came from.

    A star that would leave stands instead for those that would enter along its orbit. So it stays, and
    is dropped or copied to give it the weight f(end)/f(start).
    """
    lags = periods * _time_at(rng.random(len(stars))) * rng.choice([-1.0, 1.0], len(stars))
    ends = follow_for(potential, stars, np.inf, lags, _TOLERANCE)
    leaves = np.linalg.norm(ends[:, :3], axis=1) > r_max
    if not leaves.any():
        return ends, stars

    weight = f(ends[leaves]) / f(stars[leaves])
    copies = (weight + rng.random(len(weight))).astype(int)
    stayers = np.repeat(stars[leaves], copies, axis=0)
    crossing = np.linalg.norm(stayers[:, :3], axis=1) / np.linalg.norm(stayers[:, 3:], axis=1)
    parted = follow_for(potential, stayers, _PARTING * crossing * rng.random(len(stayers)))
    is_inside = np.linalg.norm(parted[:, :3], axis=1, keepdims=True) < r_max
    targets = np.vstack([ends[~leaves], np.where(is_inside, parted, stayers)])
    return targets, np.vstack([stars[~leaves], np.repeat(ends[leaves], copies, axis=0)])
