"""The radial functions Φ_lm(r): splines on a grid, continued beyond it as power laws."""

from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.multipole import BLOCK, PIECES, POWERS, RoughTable, Table
from triaxial.kernels.simd import LANES
from triaxial.potential.harmonics import to_polynomial

_MARGIN = 1e7  # how far the kernels' table reaches beyond each end of the grid
_CANCELLING = 20  # the terms of the radial force over their sum; a high order can reach 10⁹
NO_TABLE: RoughTable = np.empty((0, 0, 0, 0), np.float32), 1.0
_LOBATTO = 0.5 + 0.5 * np.array([-1.0, -np.sqrt(3 / 7), 0.0, np.sqrt(3 / 7), 1.0])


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

    def __call__(self, r: Array) -> tuple[Array, Array]:
        """Return the values and slopes, each of shape (radius, harmonic)."""
        values, slopes = self._spline(np.log(np.clip(r, *self.radii[[0, -1]]))).transpose(1, 0, 2)
        for end, beyond in ((0, r < self.radii[0]), (-1, r > self.radii[-1])):
            if not beyond.any():
                continue
            value, slope = self.values[end], self.slopes[end]
            power = np.divide(slope, value, out=np.zeros_like(slope), where=value != 0)
            # No harmonic may outgrow the monopole.
            if end == 0:
                power = np.clip(power, self.inner_power, 40.0)
                power[0] = self.inner_power
            else:
                power = np.clip(power, -40.0, power[0])
            log = np.log(r[beyond, None] / self.radii[end])
            values[beyond] = value * np.exp(power * log)
            slopes[beyond] = power * values[beyond]
            if end == 0:
                growth = np.expm1(power[0] * log[:, 0])
                values[beyond, 0] = value[0] + slope[0] * growth / power[0]
                slopes[beyond, 0] = slope[0] * np.exp(power[0] * log[:, 0])
        return values, slopes

    @cached_property
    def l_max(self) -> int:
        """The highest order present."""
        return round(np.sqrt(8 * self.values.shape[1] + 1)) - 3

    @cached_property
    def table(self) -> Table:
        """The table that the kernels read; see `triaxial.kernels.multipole`."""
        low, high = np.log2([self.radii[0] / _MARGIN, self.radii[-1] * _MARGIN]) * 2
        octaves = 2.0 ** np.arange(np.floor(low), np.ceil(high))
        width = np.repeat(octaves / PIECES, PIECES)[:, None]
        r2 = width * (PIECES + np.tile(np.arange(PIECES), len(octaves))[:, None] + _LOBATTO[:-1])
        values, slopes = self(np.sqrt(np.append(r2, 2 * octaves[-1])))
        by_r2 = slopes / (2 * np.append(r2, 2 * octaves[-1]))[:, None]
        nodes = np.lib.stride_tricks.sliding_window_view(by_r2, len(_LOBATTO), axis=0)[
            :: len(_LOBATTO) - 1
        ]
        integrate = (
            np.linalg.inv(np.vander(_LOBATTO, increasing=True)) / np.arange(1, POWERS)[:, None]
        )
        quintics = np.concatenate(
            [
                values[: -1 : len(_LOBATTO) - 1, None],
                integrate @ nodes.transpose(0, 2, 1) * width[:, None],
            ],
            axis=1,
        )
        matrix = to_polynomial(self.l_max)
        polynomial = quintics @ np.pad(matrix, ((0, 0), (0, -len(matrix) % BLOCK)))
        blocks = polynomial.reshape(len(width), POWERS, -1, BLOCK).transpose(0, 2, 1, 3)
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
