"""Closed loop orbits, and the foci of the ellipses through their intercepts (App. A).

This is a shooting method. A star is launched at right angles from the y axis, towards x or z, for a
quarter turn. Its miss is v_r / v_φ on reaching the other axis. The orbit is a closed loop if that is zero.

1. Most loops are nearly round, so a secant search starts from the launch of most angular momentum.
2. Where that finds no round loop, launches all along the axis bracket one, and the search is repeated.
3. The ellipse through the two intercepts has Δ² equal to the difference of their squares.
"""

import numpy as np

from triaxial.kernels.loops import quarter_orbits
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

#: The launches among which the most angular momentum is sought, as shares of the zero-velocity radius.
_CIRCULAR_TRIALS = np.linspace(0.3, 0.9, 21)
#: The first two launches of a search, as multiples of that one. They are meant to straddle the loop.
_FIRST_PAIR = (0.97, 1.03)
#: The launches of a scan, as shares of the zero-velocity radius. A thin loop may start close to it.
_SCAN_TRIALS = np.linspace(0.2, 0.995, 12)
#: The most steps that a search takes. More would close a few more loops, which are interpolated.
_MAX_SECANT_STEPS = 6
#: The relative step at which it may end early. The miss cannot end it: in a core every miss is small.
_STEP_TOLERANCE = 1e-12
#: An orbit whose last miss is larger than this does not count as closed.
_LARGEST_MISS = 1e-6
#: Runge-Kutta steps in a quarter orbit. The foci of a round loop are a small difference of two
#: intercepts, so it needs more.
_ROUND_STEPS, _THIN_STEPS = 32, 20
#: A loop with a lower axis ratio may not be the only one of its energy.
_ROUND = 0.7
#: The search for round loops gives up at this axis ratio, which leaves room for it to rise again.
_NOT_ROUND = 0.9 * _ROUND
#: The least axis ratio of a usable loop. A thinner one is near its bifurcation from an axial orbit.
_THINNEST = 0.4


def on_y_axis(y: Array) -> Array:
    """Return the points (0, y, 0), with the shape (N, 3)."""
    return y.reshape(-1, 1) * [0.0, 1.0, 0.0]


def _axis_ratio(y: Array, other: Array) -> Array:
    return np.minimum(y / other, other / y)


def _shoot(
    potential: Multipole, steps: int, energy: Array, y: Array, to_x: Array
) -> tuple[Array, Array]:
    """Return the other intercept and the miss of launches from `y`; `to_x` is 1 for x, 0 for z."""
    launches = np.stack(np.broadcast_arrays(energy, y, to_x), axis=-1)
    shape = launches.shape[:-1]
    out = np.empty((launches.size // 3, 2))
    quarter_orbits(potential.table, steps, launches.reshape(-1, 3), out)
    intercept, miss = out.T
    return intercept.reshape(shape), miss.reshape(shape)


def _secants(
    potential: Multipole, energy: Array, to_x: Array, launches: Array, misses: Array, thin: bool
) -> Array:
    """Run the secant method from pairs of `launches` (2, N); return their intercepts (2, N), or NaN.

    Where the `misses` of a pair differ in sign, this is the Anderson-Björck form of false position,
    which keeps the root between them. Unless the search is for `thin` loops, it gives those up.
    """
    steps = _THIN_STEPS if thin else _ROUND_STEPS
    a, b = launches
    miss_a, miss_b = misses
    intercepts = np.full((2, len(a)), np.nan)
    active = np.arange(len(a))
    for _ in range(_MAX_SECANT_STEPS):
        secant = (a * miss_b - b * miss_a) / (miss_b - miss_a)
        y = np.where(miss_a == miss_b, b, secant)
        other, miss = _shoot(potential, steps, energy[active], y, to_x[active])
        intercepts[:, active] = np.where(abs(miss) < _LARGEST_MISS, [y, other], np.nan)

        # The next step would be miss (y - b) / (miss - miss_b).
        going = abs(miss * (y - b)) > _STEP_TOLERANCE * abs(y * (miss - miss_b))
        if not thin:
            going &= _axis_ratio(y, other) > _NOT_ROUND

        # y takes the place of b, and b that of a, unless a is needed to bracket the root.
        keep_a = (miss * miss_b > 0) & (miss_a * miss_b < 0)
        damping = np.where(miss / miss_b < 1, 1 - miss / miss_b, 0.5)
        a = np.where(keep_a, a, b)[going]
        miss_a = np.where(keep_a, miss_a * damping, miss_b)[going]
        b = y[going]
        miss_b = miss[going]
        active = active[going]
        if not len(active):
            break
    return intercepts


def _circular_launch(potential: Multipole, energy: Array, reach: Array) -> Array:
    """Return the launch that has the most angular momentum at each energy."""
    y = reach[:, None] * _CIRCULAR_TRIALS
    kinetic = energy[:, None] - potential.depth(on_y_axis(y)).reshape(y.shape)
    return reach * _CIRCULAR_TRIALS[np.argmax(y**2 * kinetic, axis=1)]


def _round_loops(potential: Multipole, energy: Array, to_x: Array, circular: Array) -> Array:
    """Find the intercepts of loops that start near the `circular` launches."""
    launches = np.outer(_FIRST_PAIR, circular)
    _, misses = _shoot(potential, _ROUND_STEPS, energy, launches, to_x)
    return _secants(potential, energy, to_x, launches, misses, thin=False)


def _scan(potential: Multipole, energy: Array, to_x: Array, reach: Array) -> Array:
    """Find the intercepts of loops of any shape, by trying launches all along the axis."""
    trials = reach[:, None] * _SCAN_TRIALS
    _, miss = _shoot(potential, _THIN_STEPS, energy[:, None], trials, to_x[:, None])
    # A launch from too far in arrives moving outwards; from too far out, moving inwards.
    crossing = (miss[:, :-1] > 0) & (miss[:, 1:] <= 0)
    bracket = crossing.argmax(axis=1)[:, None] + [0, 1]
    launches = np.take_along_axis(trials, bracket, axis=1).T
    misses = np.take_along_axis(miss, bracket, axis=1).T
    intercepts = _secants(potential, energy, to_x, launches, misses, thin=True)
    return np.where(crossing.any(axis=1), intercepts, np.nan)


def closed_loops(potential: Multipole, reach: Array) -> tuple[Array, Array]:
    """Find the loops that have the energy of a star at rest at (0, `reach`, 0).

    Returns (Δ₁², Δ₂²) with their signs, and each loop's axis ratio (at most 1). Both have the shape
    (energy, 2): the short-axis loop, then the long-axis one. They are NaN where there is no loop.
    """
    energy = potential.depth(on_y_axis(reach))
    circular = _circular_launch(potential, energy, reach)

    # Each energy has two searches, one towards x and one towards z.
    to_x = np.tile([1.0, 0.0], len(reach))
    energy = np.repeat(energy, 2)
    circular = np.repeat(circular, 2)
    reach = np.repeat(reach, 2)
    with np.errstate(all="ignore"):
        intercepts = _round_loops(potential, energy, to_x, circular)
        rest = ~(_axis_ratio(*intercepts) > _ROUND)  # which includes those not found
        if rest.any():
            intercepts[:, rest] = _scan(potential, energy[rest], to_x[rest], reach[rest])

    y, other = intercepts.reshape(2, -1, 2)
    delta = (y**2 - other**2) * [1, -1]  # y² - x², and z² - y²
    return delta, _axis_ratio(y, other)


def fill_missing(log_reach: Array, delta: Array, axis_ratio: Array) -> Array:
    """Interpolate one family's Δ² over gaps, and hold its last value into a core.

    The value held is that of the loop whose axis ratio is `_THINNEST`, so that it does not jump as
    the potential changes and loops pass from one grid point to the next. With no loops it is 0.
    """
    good = axis_ratio > _THINNEST
    if not good.any():
        return np.zeros_like(delta)
    first = int(good.argmax())
    held = delta[first]
    if first > 0 and np.isfinite(delta[first - 1]):
        pair = slice(first - 1, first + 1)
        held = np.interp(_THINNEST, axis_ratio[pair], delta[pair])
    return np.interp(log_reach, log_reach[good], delta[good], left=held)
