"""The growth rate of a bar in a live sphere.

1. The bar's amplitude is the norm of the quadrupole of the inner quarter of the mass, which does
   not depend on where the bar points.
2. A line is fitted to its logarithm, from the end of the first fifth of the run, when a seed has
   mixed, to the time at which the bar saturates. The error allows for correlated residuals.
3. A bar grows if the rate is over 3 errors and the bar ends at over 3 times the sampling noise.
   Otherwise the limit is the rate plus 2 errors; it holds for a mode that starts as strong as the noise.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.support.arrays import Array

_SHARE = 0.25  # of the mass
_MIXING = 5  # the first of so many parts of a run is left out
_LAST = 3  # outputs over which the final amplitude is averaged
_SIGNIFICANT = 3  # errors of the rate, or times the noise
_LIMIT = 2  # errors that an upper limit adds
_SATURATED = 0.7  # of its greatest amplitude, beyond which a bar no longer grows exponentially
_FEWEST = 4  # outputs in a fit
_MOST_CORRELATED = 0.9  # keeps the error finite


class Bar(NamedTuple):
    """A bar's amplitude against time in half-mass dynamical times, and that of sampling noise."""

    time: Array
    size: Array
    noise: float

    @classmethod
    def of(cls, history: xr.Dataset) -> "Bar":
        """Measure it in the `history` of a run."""
        part = history.sel(share=_SHARE)
        return cls(
            time=(part.time / part.dynamical_time).values,
            size=np.linalg.norm(part.quadrupole, axis=(1, 2)),
            noise=float(np.linalg.norm(part.quadrupole_error, axis=(1, 2)).mean()),
        )

    @property
    def final_over_noise(self) -> float:
        """The amplitude at the end, over that of the noise."""
        return float(self.size[-_LAST:].mean() / self.noise)


class Growth(NamedTuple):
    """A growth rate, its error, and whether a bar grows."""

    rate: float
    error: float
    grows: bool

    @property
    def upper_limit(self) -> float:
        """The limit on the rate, if no bar grows."""
        return max(self.rate, 0) + _LIMIT * self.error


def growth_of(bar: Bar) -> Growth:
    """Fit the growth rate of a `bar`."""
    ends_barred = bar.final_over_noise > _SIGNIFICANT
    first, last = len(bar.time) // _MIXING, len(bar.time)
    if ends_barred and bar.size[first:].max() > _SIGNIFICANT * bar.size[first]:
        rising = int(np.argmax(bar.size[first:] > _SATURATED * bar.size.max())) + 1
        last = first + max(rising, _FEWEST)
    rate, error = _slope(bar.time[first:last], np.log(bar.size[first:last]))
    return Growth(rate, error, grows=ends_barred and rate > _SIGNIFICANT * error)


def _slope(t: Array, y: Array) -> tuple[float, float]:
    """Fit a line, with the error that residuals give if each is correlated with the one before."""
    t = t - t.mean()
    slope = t @ y / (t @ t)
    residual = y - y.mean() - slope * t
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + 1e-300)
    correlation = np.clip(correlation, 0, _MOST_CORRELATED)
    variance = residual @ residual / (len(t) - 2) / (t @ t)
    return float(slope), float(np.sqrt(variance * (1 + correlation) / (1 - correlation)))
