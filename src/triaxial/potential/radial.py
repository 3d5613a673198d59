"""The radial functions Φ_lm(r): splines on a grid, continued beyond it as power laws.

The kernels read them from a table of quintics in r² (see `triaxial.kernels.multipole`):

1. Each octave of r² that the grid reaches is cut into pieces.
2. On each piece a quartic is fitted to dΦ_lm/dr² and integrated, so the force keeps its precision.
   The tiny step that is left in Φ is spread over the piece, since a thin orbit would feel it.
3. The first and last octaves are scaled, to continue the table as power laws.
4. The harmonics are recombined into the kernels' polynomial in x²/r² and y²/r².
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline

from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.multipole import BLOCK, PIECES, POWERS, SingleTable, Table
from triaxial.kernels.simd import LANES
from triaxial.potential.harmonics import to_polynomial

#: The octaves of r² by which the kernels' table is continued, which is a factor 10⁷ in r.
_MARGIN = 46
#: The slope at the centre is measured over this many cells, to average out the noise of any one.
_INNER_CELLS = 4
#: The cap on that power of r, which at the rim of a hollow is enormous.
_MAX_INNER_POWER = 6.0
#: The power is a divisor, so a logarithmic cusp is given minus this in place of zero.
_MIN_INNER_POWER = 1e-6
#: The steepest power of any other harmonic beyond the grid. One that is all rounding could have any.
_STEEPEST = 40.0
#: Single precision is refused if the terms of the radial force exceed their sum by this factor.
#: At a high order the factor can reach 10⁹.
_MAX_CANCELLATION = 20
#: Smaller numbers are set to zero in single precision, since denormal ones are slow.
_SMALLEST_SINGLE = 1e-37
#: What the kernels get in place of a table in single precision.
NO_TABLE: SingleTable = np.empty((0, 0, 0, 0), np.float32), 1.0

#: The Gauss-Lobatto nodes of a piece. They include its ends, so that the force is continuous.
_LOBATTO = 0.5 + 0.5 * np.array([-1.0, -np.sqrt(3 / 7), 0.0, np.sqrt(3 / 7), 1.0])
#: From a derivative at those nodes to the coefficients of t, t², … in its integral.
_INTEGRATE = np.linalg.inv(np.vander(_LOBATTO, increasing=True)) / np.arange(1, POWERS)[:, None]
#: The same coefficients of the smoothstep, 3t² - 2t³.
_SMOOTH_STEP = np.array([0.0, 3.0, -2.0, 0.0, 0.0])
#: A step is spread only if it is below this share of the monopole's rise. Deep in a core it is rounding,
#: and would spoil the force.
_HARMLESS_STEP = 1e-7


def _inner_power(radii: Array, slopes: Array) -> float:
    """Return the power of r with which the monopole's `slopes` start."""
    rise = np.log(slopes[_INNER_CELLS] / slopes[0])
    run = np.log(radii[_INNER_CELLS] / radii[0])
    power = min(float(rise / run), _MAX_INNER_POWER)
    return -_MIN_INNER_POWER if abs(power) < _MIN_INNER_POWER else power


def _in_blocks(terms: Array, size: int) -> Array:
    """Rearrange (piece, power of t, term) as (piece, block, power of t, term in a block of `size`)."""
    return terms.reshape(len(terms), POWERS, -1, size).transpose(0, 2, 1, 3)


class RadialFunctions:
    """Φ_lm and its slope dΦ_lm/d ln r at any radius, with Φ = 0 at infinity.

    The slope has a spline of its own. Deep in a core, differences of Φ are all rounding.
    """

    def __init__(self, radii: Array, values: Array, slopes: Array) -> None:
        self.radii = radii
        self.values = values
        self.slopes = slopes
        self._spline = make_interp_spline(np.log(radii), np.stack([values, slopes], 1), k=5)
        #: The monopole goes as a constant plus r^inner_power towards the centre.
        self.inner_power = _inner_power(radii, slopes[:, 0])

    @property
    def centre(self) -> float:
        """Φ at the origin; -inf in a steep cusp."""
        if self.inner_power < 0:
            return -np.inf
        return float(self.values[0, 0] - self.slopes[0, 0] / self.inner_power)

    def _powers(self, end: int) -> Array:
        """Return each harmonic's power of r beyond an `end`, 0 or -1. None may outgrow the monopole."""
        value, slope = self.values[end], self.slopes[end]
        power = np.divide(slope, value, out=np.zeros_like(slope), where=value != 0)
        if end == 0:
            return np.r_[self.inner_power, np.clip(power[1:], self.inner_power, _STEEPEST)]
        return np.clip(power, -_STEEPEST, power[0])

    def _inner_monopole(self, log_ratio: Array) -> Array:
        """Return Φ₀₀ inside the grid, given the logarithm of r over the first radius."""
        growth = np.expm1(self.inner_power * log_ratio) / self.inner_power
        return self.values[0, 0] + self.slopes[0, 0] * growth

    def _beyond(self, r: Array, end: int) -> tuple[Array, Array]:
        """Return the values and slopes at radii beyond one `end` of the grid."""
        powers = self._powers(end)
        log_ratio = np.log(r / self.radii[end])
        values = self.values[end] * np.exp(powers * log_ratio[:, None])
        slopes = powers * values
        if end == 0:
            values[:, 0] = self._inner_monopole(log_ratio)
            slopes[:, 0] = self.slopes[0, 0] * np.exp(self.inner_power * log_ratio)
        return values, slopes

    def laplacian(self, r: Array, degrees: Array) -> Array:
        """Return that of each term, whose harmonics have these `degrees` l."""
        values, slopes = self(r)
        bends = self._spline(np.clip(np.log(r), *np.log(self.radii[[0, -1]])), nu=1)[:, 1]
        for beyond, end in ((r < self.radii[0], 0), (r > self.radii[-1], -1)):
            bends[beyond] = self._powers(end) * slopes[beyond]
        return (bends + slopes - degrees * (degrees + 1) * values) / r[:, None] ** 2

    def __call__(self, r: Array) -> tuple[Array, Array]:
        """Return the values and slopes, each of shape (radius, harmonic)."""
        low, high = self.radii[[0, -1]]
        on_grid = np.clip(r, low, high)
        values, slopes = self._spline(np.log(on_grid)).transpose(1, 0, 2)
        for end, beyond in ((0, r < low), (-1, r > high)):
            if beyond.any():
                values[beyond], slopes[beyond] = self._beyond(r[beyond], end)
        return values, slopes

    @cached_property
    def l_max(self) -> int:
        """The highest order present, from the number of harmonics, (l_max + 2)(l_max + 4)/8."""
        return round(np.sqrt(8 * self.values.shape[1] + 1)) - 3

    def _quintics(self, starts: Array) -> Array:
        """Return coefficients (piece, power of t, harmonic), given r² where each piece starts."""
        width = np.diff(starts)[:, None]
        stride = len(_LOBATTO) - 1  # the last node of a piece is the first of the next
        r2 = np.append(starts[:-1, None] + width * _LOBATTO[:-1], starts[-1])
        values, slopes = self(np.sqrt(r2))
        derivatives = slopes / (2 * r2[:, None])  # with respect to r²
        by_piece = sliding_window_view(derivatives, len(_LOBATTO), axis=0)[::stride]
        rises = _INTEGRATE @ by_piece.transpose(0, 2, 1) * width[:, None]
        steps = np.diff(values[::stride], axis=0) - rises.sum(axis=1)
        harmless = abs(steps) < _HARMLESS_STEP * abs(rises[:, :, :1].sum(axis=1))
        rises += _SMOOTH_STEP[:, None] * np.where(harmless, steps, 0.0)[:, None]
        return np.concatenate([values[:-1:stride, None], rises], axis=1)

    def _extrapolated(self, octave: Array, end: int, steps: Array) -> Array:
        """Return the quintics that are `steps` octaves from an `octave` that lies beyond one `end`.

        Each octave of a power law is a multiple of the last.
        """
        factors = 2.0 ** np.outer(steps / 2, self._powers(end))
        return (octave * factors[:, None, None]).reshape(len(steps) * PIECES, POWERS, -1)

    @cached_property
    def table(self) -> Table:
        """The table that the kernels read; see `triaxial.kernels.multipole`."""
        # One more octave is fitted at each end, wholly beyond the grid, to be continued from.
        low, high = np.floor(2 * np.log2(self.radii[[0, -1]])) + [-1, 1]
        octaves = 2.0 ** np.arange(low - _MARGIN, high + _MARGIN + 1)
        starts = np.outer(octaves, 1 + np.arange(PIECES) / PIECES).ravel()
        margin = _MARGIN * PIECES
        fitted = self._quintics(starts[margin : 1 - margin])

        inner = self._extrapolated(fitted[:PIECES], end=0, steps=np.arange(-_MARGIN, 0))
        outer = self._extrapolated(fitted[-PIECES:], end=-1, steps=1 + np.arange(_MARGIN))
        # Towards the centre the monopole has a constant too, which does not scale.
        inner_radii = np.sqrt(starts[:margin])
        inner[:, 0, 0] = self._inner_monopole(np.log(inner_radii / self.radii[0]))
        quintics = np.concatenate([inner, fitted, outer])

        matrix = to_polynomial(self.l_max)
        matrix = np.pad(matrix, ((0, 0), (0, -len(matrix) % BLOCK)))
        terms = (quintics.reshape(-1, len(matrix)) @ matrix).reshape(len(quintics), POWERS, -1)
        lowest_r2 = float(octaves[0])
        highest_r2 = float(np.nextafter(2 * octaves[-1], 0))
        return aligned(_in_blocks(terms, BLOCK)), lowest_r2, highest_r2, self.l_max // 2

    @cached_property
    def single_table(self) -> SingleTable:
        """The same in single precision; or `NO_TABLE` if its terms cancel too much for that."""
        blocks = self.table[0]
        terms = blocks.transpose(0, 2, 1, 3).reshape(len(blocks), POWERS, -1)
        force_terms = terms[:, 1]
        along_z = force_terms[:, self.values.shape[1] - 1]  # the term with no power of x or y
        if np.any(abs(force_terms).sum(axis=1) > _MAX_CANCELLATION * abs(along_z)):
            return NO_TABLE
        unit = float(self.slopes[len(self.radii) // 2, 0])
        terms = np.pad(terms / unit, ((0, 0), (0, 0), (0, -terms.shape[2] % LANES)))
        terms[abs(terms) < _SMALLEST_SINGLE] = 0
        return aligned(_in_blocks(terms, LANES).astype(np.float32)), unit
