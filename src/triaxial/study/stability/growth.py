"""The growth rate of a bar in a live sphere.

1. A bar's amplitude is the norm of a quadrupole, which does not depend on where the bar points. There
   is one for the mass inside each of the `SHARES`, and one that weighs each shell by the relaxation's mode.
2. A line is fitted to its logarithm, up to the time at which the bar saturates. The first fifth of
   that time is left out, while a seed settles. The error allows for correlated residuals.
3. A bar grows if the rate is over 3 errors and the bar ends at over 3 times the sampling noise.
   Otherwise the limit is the rate plus 2 errors; it holds for a mode that starts as strong as the noise.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.study.stability.plan import SHARES
from triaxial.support.arrays import Array

MODE = "mode"
SIGNIFICANT = 3  # the detection threshold, in standard errors
_SETTLING = 5  # the first fifth of a fit is left out
_LAST = 3  # outputs over which the final amplitude is averaged
_LIMIT = 2  # errors that an upper limit adds
_SATURATED = 0.7  # of its greatest amplitude, beyond which a bar no longer grows exponentially
_FEWEST = 5  # the fewest outputs up to the end of a fit
_MOST_CORRELATED = 0.9  # a cap on the lag-1 autocorrelation, which keeps the error finite


class Bar(NamedTuple):
    """A bar's amplitude against time in half-mass dynamical times, and that of sampling noise."""

    time: Array
    size: Array
    noise: float
    local_time: float  # the dynamical time where the bar is, in the same unit

    @property
    def final_over_noise(self) -> float:
        """The amplitude at the end, over that of the noise."""
        return float(self.size[-_LAST:].mean() / self.noise)


def bars_of(history: xr.Dataset) -> dict[str, Bar]:
    """Measure the relaxation's mode and every share, in the `history` of a run."""
    time = (history.time / history.dynamical_time).values
    noise = np.sqrt((history.quadrupole_error**2).sum(["i", "j"]).mean("time"))
    local_time = history.local_time / history.dynamical_time

    shares = history.share.values
    widths = np.diff(shares, prepend=0)
    weights = history.mode_weight.values / (widths @ abs(history.mode_weight.values))
    inside = history.quadrupole.values * shares[:, None, None]
    mode = np.einsum("s,tsij->tij", weights, np.diff(inside, axis=1, prepend=0))
    # Particles have equal masses, so a shell's variance goes as its width.
    mode_noise = float(noise[-1]) * np.sqrt(shares[-1] * widths @ weights**2)
    peak_time = float(history.peak_time / history.dynamical_time)

    bars = {MODE: Bar(time, np.linalg.norm(mode, axis=(1, 2)), mode_noise, peak_time)}
    for share in SHARES:
        bars[f"{share:.0%}"] = Bar(
            time=time,
            size=np.linalg.norm(history.quadrupole.sel(share=share), axis=(1, 2)),
            noise=float(noise.sel(share=share)),
            local_time=float(local_time.sel(share=share)),
        )
    return bars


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
    ends_barred = bar.final_over_noise > SIGNIFICANT
    last = len(bar.time)
    if ends_barred and bar.size.max() > SIGNIFICANT * max(bar.size[0], bar.noise):
        saturated = int(np.argmax(bar.size > _SATURATED * bar.size.max()))
        last = min(max(saturated + 1, _FEWEST), last)
    fitted = slice(last // _SETTLING, last)
    rate, error = _slope(bar.time[fitted], np.log(bar.size[fitted]))
    return Growth(rate, error, grows=ends_barred and rate > SIGNIFICANT * error)


def _slope(t: Array, y: Array) -> tuple[float, float]:
    t = t - t.mean()
    slope = t @ y / (t @ t)
    residual = y - y.mean() - slope * t
    variance = residual @ residual / (len(t) - 2) / (t @ t)
    return float(slope), float(np.sqrt(variance * autocorrelation_time(residual)))


def autocorrelation_time(residual: Array) -> float:
    """Return the integrated autocorrelation time in outputs, for an AR(1) `residual`."""
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + 1e-300)
    correlation = np.clip(correlation, 0, _MOST_CORRELATED)
    return float((1 + correlation) / (1 - correlation))
