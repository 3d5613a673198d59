"""The radial functions Φ_lm(r): splines on a grid, continued beyond it as power laws."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline

from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.multipole import BLOCK, PIECES, POWERS, RoughTable, Table
from triaxial.kernels.simd import LANES
from triaxial.potential.harmonics import to_polynomial

_MARGIN = 46  # octaves of r² by which the kernels' table is continued, which is a factor 10⁷ in r
_CANCELLING = 20  # the terms of the radial force over their sum; a high order can reach 10⁹
NO_TABLE: RoughTable = np.empty((0, 0, 0, 0), np.float32), 1.0
_LOBATTO = 0.5 + 0.5 * np.array([-1.0, -np.sqrt(3 / 7), 0.0, np.sqrt(3 / 7), 1.0])

#: From a derivative at those nodes to the coefficients of t, t², … in its integral.
_INTEGRATE = np.linalg.inv(np.vander(_LOBATTO, increasing=True)) / np.arange(1, POWERS)[:, None]


class RadialFunctions:
    """Φ_lm and its slope dΦ_lm/d ln r at any radius, with Φ = 0 at infinity.

    The slope has a spline of its own. Deep in a core, differences of Φ are all rounding.
    """

    def __init__(self, radii: Array, values: Array, slopes: Array) -> None:
        self.radii, self.values, self.slopes = radii, values, slopes
        self._spline = make_interp_spline(np.log(radii), np.stack([values, slopes], 1), k=5)
        #: The monopole goes as a constant plus r^inner_power towards the centre.
        self.inner_power = float(np.log(slopes[4, 0] / slopes[0, 0]) / np.log(radii[4] / radii[0]))
        self.inner_power = min(self.inner_power, 6.0)  # at the rim of a hollow it is enormous
        if abs(self.inner_power) < 1e-6:
            self.inner_power = -1e-6

    @property
    def centre(self) -> float:
        """Φ at the origin; -inf in a steep cusp."""
        if self.inner_power < 0:
            return -np.inf
        return float(self.values[0, 0] - self.slopes[0, 0] / self.inner_power)

    def _powers(self, end: int) -> Array:
        """Return each harmonic's power of r beyond one `end`. None may outgrow the monopole."""
        value, slope = self.values[end], self.slopes[end]
        power = np.divide(slope, value, out=np.zeros_like(slope), where=value != 0)
        if end == 0:
            return np.r_[self.inner_power, np.clip(power[1:], self.inner_power, 40.0)]
        return np.clip(power, -40.0, power[0])

    def _inner_monopole(self, log: Array) -> Array:
        """Return Φ₀₀ where ln r is `log` above that of the first radius."""
        growth = np.expm1(self.inner_power * log) / self.inner_power
        return self.values[0, 0] + self.slopes[0, 0] * growth

    def __call__(self, r: Array) -> tuple[Array, Array]:
        """Return the values and slopes, each of shape (radius, harmonic)."""
        values, slopes = self._spline(np.log(np.clip(r, *self.radii[[0, -1]]))).transpose(1, 0, 2)
        for end, beyond in ((0, r < self.radii[0]), (-1, r > self.radii[-1])):
            if not beyond.any():
                continue
            value, slope, power = self.values[end], self.slopes[end], self._powers(end)
            log = np.log(r[beyond, None] / self.radii[end])
            values[beyond] = value * np.exp(power * log)
            slopes[beyond] = power * values[beyond]
            if end == 0:
                values[beyond, 0] = self._inner_monopole(log[:, 0])
                slopes[beyond, 0] = slope[0] * np.exp(power[0] * log[:, 0])
        return values, slopes

    @cached_property
    def l_max(self) -> int:
        """The highest order present."""
        return round(np.sqrt(8 * self.values.shape[1] + 1)) - 3

    def _quintics(self, starts: Array) -> Array:
        """Return coefficients (piece, power of t, harmonic), given r² where each piece starts."""
        width = np.diff(starts)[:, None]
        r2 = np.append(starts[:-1, None] + width * _LOBATTO[:-1], starts[-1])
        (values, slopes), step = self(np.sqrt(r2)), len(_LOBATTO) - 1
        nodes = sliding_window_view(slopes / (2 * r2[:, None]), len(_LOBATTO), axis=0)[::step]
        rises = _INTEGRATE @ nodes.transpose(0, 2, 1) * width[:, None]
        return np.concatenate([values[:-1:step, None], rises], axis=1)

    @cached_property
    def table(self) -> Table:
        """The table that the kernels read; see `triaxial.kernels.multipole`."""
        low, high = np.floor(2 * np.log2(self.radii[[0, -1]])) + [-1, 1]
        octaves = 2.0 ** np.arange(low - _MARGIN, high + _MARGIN + 1)
        starts = np.outer(octaves, 1 + np.arange(PIECES) / PIECES).ravel()
        extra = _MARGIN * PIECES
        near = self._quintics(starts[extra : 1 - extra])
        matrix = to_polynomial(self.l_max)
        matrix = np.pad(matrix, ((0, 0), (0, -len(matrix) % BLOCK)))

        def continued(octave: Array, end: int, steps: Array) -> Array:
            """Each octave of a power law is a multiple of the last."""
            factors = 2.0 ** np.outer(steps / 2, self._powers(end))
            return (octave * factors[:, None, None]).reshape(extra, POWERS, -1)

        inner = continued(near[:PIECES], 0, np.arange(-_MARGIN, 0))
        inner[:, 0, 0] = self._inner_monopole(np.log(np.sqrt(starts[:extra]) / self.radii[0]))
        quintics = np.concatenate(
            [inner, near, continued(near[-PIECES:], -1, 1 + np.arange(_MARGIN))]
        )
        polynomial = quintics.reshape(-1, len(matrix)) @ matrix
        blocks = polynomial.reshape(len(quintics), POWERS, -1, BLOCK).transpose(0, 2, 1, 3)
        return (
            aligned(blocks),
            float(octaves[0]),
            float(np.nextafter(2 * octaves[-1], 0)),
            self.l_max // 2,
        )

    @cached_property
    def rough_table(self) -> RoughTable:
        """The same in single precision; or `NO_TABLE` if its terms cancel too much for that."""
        blocks = self.table[0]
        terms = blocks.transpose(0, 2, 1, 3).reshape(len(blocks), POWERS, -1)
        along_z = terms[:, 1, self.values.shape[1] - 1]
        if np.any(abs(terms[:, 1]).sum(axis=1) > _CANCELLING * abs(along_z)):
            return NO_TABLE
        unit = float(self.slopes[len(self.radii) // 2, 0])
        terms = np.pad(terms / unit, ((0, 0), (0, 0), (0, -terms.shape[2] % LANES)))
        terms[abs(terms) < 1e-37] = 0  # denormal numbers are slow
        blocks = terms.reshape(len(blocks), POWERS, -1, LANES).transpose(0, 2, 1, 3)
        return aligned(blocks.astype(np.float32)), unit
