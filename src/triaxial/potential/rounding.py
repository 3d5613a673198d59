"""Finding the radii at which a user's formula is not dominated by rounding error.

1. Around each radius the field is sampled on a `STENCIL` so short that a parabola should fit it.
2. The residual of that least-squares fit measures the noise.
3. A radius is reliable if its noise is not much above that of the quietest radii.
4. The longest run of reliable radii is kept.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from triaxial.support.arrays import Array

#: A density below this is about to underflow, and counts as zero.
EMPTY = 1e-280
#: Uneven steps in ln r, so short that whatever a parabola does not fit is rounding.
STENCIL = 1e-5 * np.array([0.0, -3.1, -1.9, -0.8, 1.1, 2.3, 3.0])
#: The parabola's variable is ln r times this, so that its design matrix is of order 1.
_MAGNIFICATION = 1e5
_DESIGN = np.vander(_MAGNIFICATION * STENCIL, 3)
#: The relative rounding error of a double, which is there even if the residuals happen to vanish.
_EPSILON = 2e-16
#: The usual noise is this order statistic, not the minimum, since a few radii are quiet by chance.
_NOISE_RANK = 8
#: A radius is reliable if its noise is within this factor of the usual noise.
_NOISE_MARGIN = 30
#: Noise below these is always accepted. A potential's is lower, since it is differentiated.
_HARMLESS_NOISE = {"density": 1e-6, "potential": 3e-9}
#: Noise above this is never accepted, since it is the accuracy that an expansion aims at.
_WORST_NOISE = 1e-3
#: A shorter run of reliable radii is too short to show the profile.
_SHORTEST_RUN = 6


def reliable_range(samples: Array, name: str) -> tuple[slice, float]:
    """Return the longest run of reliable radii, and the largest relative noise accepted in it.

    `samples` holds a "density" or a "potential", with the shape (radius, point of the stencil).
    """
    empty = np.zeros(len(samples), bool)
    if name == "density":
        empty[:] = (abs(samples) < EMPTY).any(axis=1)
    noise = np.where(empty, 0.0, _relative_noise(samples, name))
    # A median filter: a kink or an edge spoils one radius at most, and rounding spoils them all.
    neighbours = sliding_window_view(np.pad(noise, 1, "edge"), 3)
    noise = np.median(neighbours, axis=1)

    ranked = np.sort(noise[np.isfinite(noise) & ~empty])
    usual = ranked[min(_NOISE_RANK, len(ranked) - 1)] if len(ranked) else 0.0
    limit = float(np.clip(_NOISE_MARGIN * usual, _HARMLESS_NOISE[name], _WORST_NOISE))

    runs = np.ma.clump_unmasked(np.ma.masked_greater_equal(noise, limit))
    if all(run.stop - run.start < _SHORTEST_RUN for run in runs):
        raise ValueError(f"the {name} is constant, not finite, or lost in rounding at every radius")
    # Empty radii are reliable, but add nothing to the length of a run.
    return max(runs, key=lambda run: np.sum(~empty[run])), limit


def _relative_noise(samples: Array, name: str) -> Array:
    """Return the rounding error of ln ρ, or that of Φ over dΦ/d ln r; infinite if it is unknown."""
    values = np.log(abs(samples)) if name == "density" else samples
    change = values - values[:, :1]
    parabola = change @ np.linalg.pinv(_DESIGN).T
    noise = abs(change - parabola @ _DESIGN.T).max(axis=1)
    if name == "potential":  # it is the force that matters
        slope = _MAGNIFICATION * parabola[:, 1]
        noise = np.maximum(noise, _EPSILON * abs(values[:, 0])) / abs(slope)
    return np.nan_to_num(noise, nan=np.inf, posinf=np.inf)
