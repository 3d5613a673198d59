"""The resonances n·Ω = 0 among an orbit's three frequencies.

A box's frequencies are those of x, y and z. A tube's are those of its radius, of a coordinate in the
plane in which it circles, and of that along its axis.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from triaxial.support.arrays import Array

#: The largest sum of |n|. Higher orders trap few orbits, and are met more often by chance.
_HIGHEST_ORDER = 8
#: n·Ω must be below this share of the highest frequency, over the periods that it was measured for.
_TOLERANCE = 0.02
#: These hold for a tube that is not trapped: in a sphere, or if it is so thin that its radius only
#: follows the other two motions.
_UNTRAPPED = np.array([[0, 1, -1], [1, -2, 0], [1, 0, -2], [1, -1, -1]])


@cache
def _vectors() -> Array:
    """List one of each ±n that has no common factor, from the lowest order up."""
    steps = range(-_HIGHEST_ORDER, _HIGHEST_ORDER + 1)
    vectors = np.array([n for n in product(steps, repeat=3) if n > (0, 0, 0) and min(n) < 0])
    order = abs(vectors).sum(axis=1)
    kept = (order <= _HIGHEST_ORDER) & (np.gcd.reduce(vectors, axis=1) == 1)
    return vectors[kept][np.argsort(order[kept], kind="stable")]


def lowest(frequencies: Array, is_tube: Array, periods: float) -> Array:
    """Return each orbit's resonance of lowest order, or zeros. A frequency that is NaN is in none."""
    limit = _TOLERANCE / periods * np.nan_to_num(frequencies).max(axis=1, keepdims=True)

    # If two axes are equal, a box can move in a plane that is oblique to them, and so show one
    # frequency twice.
    frequencies = frequencies.copy()
    for first, second in combinations(range(3), 2):
        twice = abs(frequencies[:, first] - frequencies[:, second]) < limit[:, 0]
        frequencies[twice & ~is_tube, second] = np.nan

    def holds(vectors: Array) -> Array:
        known = np.isnan(frequencies) @ (vectors != 0).T == 0
        return known & (abs(np.nan_to_num(frequencies) @ vectors.T) < limit)

    found = holds(_vectors())
    found[is_tube & holds(_UNTRAPPED).any(axis=1)] = False
    return _vectors()[found.argmax(axis=1)] * found.any(axis=1, keepdims=True)
