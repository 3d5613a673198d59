"""Whether a live model keeps its axis ratios and its bar, at one share of its mass.

A limit on the axis ratios cannot judge a bar that is weaker than that limit. So the bar is also compared
with its initial size. Each answer must be clear by two standard errors, or it is undecided.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.study.stability.growth import SIGNIFICANT, autocorrelation_time
from triaxial.support.arrays import Array

#: Axis ratios are kept if neither changes by this.
KEPT = 0.05
#: A bar is kept if it has this share of its first size.
_BAR_KEPT = 0.5
_CLEAR = 2  # standard errors
_ENDING = 5  # the final ratios are means over the last fifth of a run
YES, NO, UNDECIDED, NO_BAR = "yes", "no", "undecided", "no bar"


def _is_positive(margin: float, error: float) -> str:
    if abs(margin) < _CLEAR * error:
        return UNDECIDED
    return YES if margin > 0 else NO


class Ratios(NamedTuple):
    """b/a and c/a at the start and at the end, and the error of the larger change."""

    first: Array
    last: Array
    error: float

    @classmethod
    def of(cls, part: xr.Dataset) -> "Ratios":
        """Measure them in the history of one share."""
        late = max(part.sizes["time"] // _ENDING, 1)
        ratios = np.column_stack([part.b, part.c])
        errors = np.column_stack([part.b_error, part.c_error]).mean(axis=0)
        last = ratios[-late:].mean(axis=0)
        worst = abs(last - ratios[0]).argmax()
        return cls(ratios[0], last, error=errors[worst] * np.sqrt(1 + 1 / late))

    @property
    def change(self) -> float:
        """The larger change."""
        return float(abs(self.last - self.first).max())

    @property
    def kept(self) -> str:
        """Whether they are kept."""
        return _is_positive(KEPT - self.change, self.error)


class AlignedBar(NamedTuple):
    """The mean of (x² - y²)/r² against time, and the sampling error of one snapshot."""

    size: Array
    noise: float

    @classmethod
    def of(cls, part: xr.Dataset) -> "AlignedBar":
        """Measure it in the history of one share."""
        quadrupole = part.quadrupole.values
        # Turned by 45°, x² - y² is 2xy.
        noise = 2 * np.sqrt(np.mean(part.quadrupole_error.values[:, 0, 1] ** 2))
        return cls(quadrupole[:, 0, 0] - quadrupole[:, 1, 1], float(noise))

    @property
    def late(self) -> tuple[float, float]:
        """Its mean over the second half of the run, and the error of that. A weak bar oscillates."""
        values = self.size[len(self.size) // 2 :]
        scatter = max(values.std(ddof=1), self.noise)
        independent = max(len(values) / autocorrelation_time(values - values.mean()), 1)
        return float(values.mean()), float(scatter / np.sqrt(independent))

    @property
    def kept(self) -> str:
        """Whether it keeps its direction, and over half of its size."""
        if not self.size[0] > SIGNIFICANT * self.noise:
            return NO_BAR
        mean, error = self.late
        margin = mean - _BAR_KEPT * self.size[0]
        return _is_positive(margin, np.hypot(error, _BAR_KEPT * self.noise))
