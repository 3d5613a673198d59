"""Logarithms, exponentials and angles of vectors, good to a few ulp.

Without Intel's SVML, Numba calls the C library for these one lane at a time. Each function here
reduces its argument to a short interval and sums a Taylor series there.
"""

import math

from triaxial.kernels.jit import inline, routine
from triaxial.kernels.simd import Vec, exponent, floor, larger, smaller, splat, two_to, where

#: Coefficients, with the highest power first. Each series stops where its terms reach the rounding
#: of a double, on the interval to which its argument is reduced.
_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ARTANH = tuple(1 / n for n in range(21, 0, -2))
_ARCTAN = tuple((-1) ** (n // 2) / n for n in range(39, 0, -2))
_SIN = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(17, 0, -2))
_COS = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(16, -1, -2))
#: The same to the rounding of single precision, for angles up to π/2.
_SINGLE_SIN, _SINGLE_COS = _SIN[-6:], _COS[-7:]

#: Bounds a little inside the range of normal doubles, which is all that `exponent` and `two_to` handle.
_TINY, _HUGE = 1e-300, 1e300
#: The whole numbers between which eˣ is a normal double.
_UNDERFLOW, _OVERFLOW = -708.0, 709.0


@inline
def _series(coefficients: tuple[float, ...], x: Vec) -> Vec:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


@routine
def log(x: Vec) -> Vec:
    """Return ln x, for x from 1e-300 to 1e300; NaN for any other."""
    # With x = 2ⁿ m and m within a factor √2 of 1, ln m = 2 artanh((m - 1)/(m + 1)).
    power = exponent(math.sqrt(2.0) * x)
    mantissa = x * two_to(-power)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    value = power * math.log(2.0) + 2.0 * s * _series(_ARTANH, s * s)
    return where((x >= _TINY) & (x <= _HUGE), value, math.nan)


@routine
def exp(x: Vec) -> Vec:
    """Return eˣ, taken as 0 below x = -708 and as infinite above 709."""
    power = floor(x * (1.0 / math.log(2.0)) + 0.5)
    value = _series(_EXP, x - power * math.log(2.0)) * two_to(power)
    return where(x < _UNDERFLOW, 0.0, where(x > _OVERFLOW, math.inf, value))


@routine
def arctan2(y: Vec, x: Vec) -> Vec:
    """Return the angle of a finite (x, y), from -π to π; 0 at the origin."""
    # Reflect the point into the first octant, and turn it back by π/4 if it lies beyond π/8.
    steep = abs(y) > abs(x)
    low = smaller(abs(x), abs(y))
    high = larger(_TINY, larger(abs(y), abs(x)))
    turned = low > math.tan(math.pi / 8) * high
    t = where(turned, low - high, low) / where(turned, low + high, high)
    angle = where(turned, math.pi / 4, splat(0.0)) + t * _series(_ARCTAN, t * t)
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)


@inline
def _cos_sin(
    angle: Vec, halvings: int, cos_series: tuple[float, ...], sin_series: tuple[float, ...]
) -> tuple[Vec, Vec]:
    """Wrap and halve the angle, sum the series, and apply the double-angle formulas."""
    turns = floor(angle * (0.5 / math.pi) + 0.5)
    x = (1.0 / (1 << halvings)) * (angle - turns * (2.0 * math.pi))
    cos, sin = _series(cos_series, x * x), x * _series(sin_series, x * x)
    for _ in range(halvings):
        cos, sin = 1.0 - 2.0 * sin * sin, 2.0 * sin * cos
    return cos, sin


@routine
def cos_sin(angle: Vec) -> tuple[Vec, Vec]:
    """Return the cosine and sine of an angle of a few turns at most."""
    return _cos_sin(angle, 2, _COS, _SIN)


@inline
def single_cos_sin(angle: Vec) -> tuple[Vec, Vec]:
    """Return the same in single precision."""
    return _cos_sin(angle, 1, _SINGLE_COS, _SINGLE_SIN)
