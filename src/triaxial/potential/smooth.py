"""A smooth density that is positive everywhere: its logarithm is a sum of splines times harmonics.

    ln ρ = Σ c_kh B_k(ln m) Y_h(direction),    in the stretched coordinates (x, y/b, z/c) of radius m.

So an ellipsoid needs no harmonic but the first, and the others give its change of shape. Beyond the splines
the density is a power law.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import ndtr

from triaxial.dimensions import Scales
from triaxial.potential.fields import Field
from triaxial.potential.harmonics import octant, polynomials, projector
from triaxial.support.arrays import Array, on_rays

#: The limits of the logarithmic slope inside the splines, and outside them. They keep the mass finite.
_INNER_SLOPES, _OUTER_SLOPES = (-2.7, 0.0), (-30.0, -3.2)
#: A density falls to nothing at its `edge` over about this much in ln r.
_EDGE_WIDTH = 0.12
#: A table has knots so far apart in ln m, and so many angles to a quadrant.
_TABLE_STEP, _TABLE_ANGLES = 0.35, 5
#: In a table no direction has under this share of its radius's greatest density.
_FLOOR = 1e-3


@dataclass(frozen=True)
class Knots:
    """Cubic B-splines on so many equal `intervals` of ln m, from `low` to `high`."""

    low: float
    high: float
    intervals: int

    @classmethod
    def between(cls, inner: float, outer: float, step: float) -> "Knots":
        """Cover some radii, with about this `step` in their logarithm."""
        low, high = np.log([inner, outer])
        return cls(low, high, max(round((high - low) / step), 3))

    def spline(self, coefficients: Array) -> BSpline:
        """Return the sum with some `coefficients` (spline, ...)."""
        steps = np.arange(-3, self.intervals + 4) / self.intervals
        return BSpline(self.low + (self.high - self.low) * steps, coefficients, 3)

    def basis(self, log_m: Array) -> Array:
        """Return each spline, as (point, spline). Beyond the ends they are constant."""
        return self.spline(np.eye(self.intervals + 3))(np.clip(log_m, self.low, self.high))


@dataclass(frozen=True, eq=False)
class SmoothDensity:
    """A function of positions (N, 3). `coefficients` are (spline, harmonic), and `axes` are (1, b, c)."""

    knots: Knots
    coefficients: Array
    l_max: int
    axes: Array
    edge: float = np.inf
    scales: Scales | None = None

    def __call__(self, x: Array) -> Array:
        """Return the density."""
        stretched = x / self.axes
        m = np.maximum(np.linalg.norm(stretched, axis=1), 1e-150)
        spline = self.knots.spline(self.coefficients)
        within = np.clip(np.log(m), self.knots.low, self.knots.high)
        log_density = np.sum(
            spline(within) * polynomials(self.l_max, stretched / m[:, None]), axis=1
        )

        inner, outer = spline([self.knots.low, self.knots.high], nu=1)[:, 0]
        beyond = np.log(m) - within
        slope = np.where(beyond < 0, np.clip(inner, *_INNER_SLOPES), np.clip(outer, *_OUTER_SLOPES))
        density = np.exp(log_density + slope * beyond)
        if np.isfinite(self.edge):
            r = np.maximum(np.linalg.norm(x, axis=1), 1e-150)
            density *= ndtr(np.log(self.edge / r) / _EDGE_WIDTH)
        return density

    @classmethod
    def tabulating(cls, density: Field, inner: float, outer: float, axes: Array) -> "SmoothDensity":
        """Fit a `density` that is slow, or is noisy outside some radii. It is about as flat as the `axes`."""
        knots = Knots.between(inner, outer, _TABLE_STEP)
        log_m = np.linspace(knots.low, knots.high, 3 * knots.intervals // 2 + 4)
        rays, _ = octant(_TABLE_ANGLES)
        values = density(on_rays(np.exp(log_m), rays) * axes).reshape(len(log_m), -1)
        values = np.maximum(values, _FLOOR * values.max(axis=1, keepdims=True) + 1e-300)
        l_max = 2 * _TABLE_ANGLES - 2
        terms = np.log(values) @ projector(l_max, _TABLE_ANGLES)
        terms[:, 1:] *= abs(terms[:, 1:]).max() > 1e-9  # so that a sphere stays one
        return cls(knots, np.linalg.lstsq(knots.basis(log_m), terms)[0], l_max, axes)
