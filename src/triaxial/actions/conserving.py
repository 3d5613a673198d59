"""Shrinking the foci to the size that best conserves the actions of real orbits.

Closed loops fix the foci from the thinnest tubes alone, and the fudge lets no tube come inside its
foci. Near a black hole real tubes do come there, so the fudge takes them for boxes.

1. At each of a few energies, follow a fixed sample of orbits of all kinds for some periods.
2. Find the actions along them, with the foci multiplied by each of a few factors.
3. Keep the factor with which the actions vary least along the orbits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import qmc

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.loops import on_y_axis
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import circular_period, follow_all
from triaxial.support.arrays import Array, direction

#: The factors that are tried on Δ₁² and Δ₂² together.
_FACTORS = 2.5 ** -np.arange(6.0)
#: Energies to a decade of radius, and orbits at each. The choice is smoothed over neighbouring energies.
_PER_DECADE, _ORBITS, _SMOOTHING = 3, 96, 0.7
#: The range of those energies, in steps from the black hole's radius of influence.
_STEPS = -3, 13
#: The factor fades to 1 between these shares of the hole in the enclosed mass, so that a model
#: without a hole is the limit of one with a small hole.
_TAPER = 0.003, 0.03
#: The samples along each orbit, and its length in periods of the circular orbit of its energy.
_SAMPLES, _PERIODS = 16, 3.3
_TOLERANCE = 1e-6
#: Orbits start between these shares of their zero-velocity radius.
_STARTS = 0.25, 0.8
#: Factors are weighted by scatter to minus this power: a soft minimum, so that a fit's score has no steps.
_SOFTMIN_POWER = 30


class Shrinking(NamedTuple):
    """The factor on the foci, against the zero-velocity radius (`reach`) of each energy."""

    reach: Array
    log_factor: Array

    @classmethod
    def around(cls, black_hole: float, potential: Multipole, foci: Foci) -> "Shrinking":
        """Measure the best factor wherever a `black_hole` matters in the whole `potential`."""
        r = potential.radial.radii
        log_share = np.log(black_hole / np.maximum.accumulate(r * potential.circular_speed(r) ** 2))
        influence = np.exp(np.interp(np.log(2), -log_share, np.log(r)))
        reach = influence * 10 ** (np.arange(*_STEPS) / _PER_DECADE)
        taper = np.interp(np.interp(np.log(reach), np.log(r), log_share), np.log(_TAPER), [0, 1])
        matters = (taper > 0) & (reach > r[0]) & (reach < r[-1])
        log_factor = np.zeros(len(reach))
        if matters.any():
            scatter = _scatter(potential, foci, _orbits(potential, reach[matters]))
            weights = (scatter / scatter.min(axis=0)) ** -_SOFTMIN_POWER
            best = np.log(_FACTORS) @ weights / weights.sum(axis=0)
            smoothed = gaussian_filter1d(best, _SMOOTHING, mode="nearest")
            log_factor = taper * np.interp(reach, reach[matters], smoothed)
        return cls(reach, log_factor)

    def applied(self, foci: Foci, potential: Multipole) -> Foci:
        """Return the shrunken foci. Further in than its table they keep the innermost factor."""
        energy = potential(on_y_axis(self.reach))
        factor = np.exp(np.interp(foci.energy, energy, self.log_factor, right=0.0))
        return _times(foci, factor)


def _times(foci: Foci, factor: Array | float) -> Foci:
    return replace(
        foci,
        delta1_squared=factor * foci.delta1_squared,
        delta2_squared=factor * foci.delta2_squared,
    )


def _orbits(potential: Multipole, reach: Array) -> Array:
    """Return stars along orbits with isotropic velocities, as (energy, orbit, sample, 6)."""
    share, *angles = qmc.Halton(5, seed=0).random(_ORBITS).T
    outward = direction(np.arccos(angles[0]), np.pi / 2 * angles[1])
    heading = direction(np.arccos(2 * angles[2] - 1), 2 * np.pi * angles[3])
    radius = reach[:, None] * (_STARTS[0] + share * (_STARTS[1] - _STARTS[0]))
    x = (radius[..., None] * outward).reshape(-1, 3)

    # Along the short axis a start may be forbidden, and that star then begins at rest.
    energies = np.repeat(potential(on_y_axis(reach)), _ORBITS)
    speed = np.sqrt(2 * np.maximum(energies - potential(x), 0))
    stars = np.hstack([x, speed[:, None] * np.tile(heading, (len(reach), 1))])
    times = np.linspace(0, _PERIODS, _SAMPLES)
    followed = follow_all(potential, stars, circular_period(potential, energies), times, _TOLERANCE)
    return followed.reshape(len(reach), _ORBITS, _SAMPLES, 6)


def _scatter(potential: Multipole, foci: Foci, orbits: Array) -> Array:
    """Return the rms scatter of the actions along an orbit, over their sum, as (factor, energy).

    The squares give weight to the few orbits that are put in the wrong family, which do the most harm.
    """
    scatter = []
    for factor in _FACTORS:
        finder = StaeckelFudge(potential, _times(foci, factor))
        J = finder(orbits.reshape(-1, 6)).for_df.reshape(*orbits.shape[:3], 3)
        relative = J.std(axis=2).sum(axis=-1) / J.mean(axis=2).sum(axis=-1)
        scatter.append(np.sqrt(np.nanmean(relative**2, axis=1)))
    return np.maximum(scatter, _TOLERANCE)
