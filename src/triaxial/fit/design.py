"""The residuals of the kinematics, made linear in the weights and in the scale of velocity."""

from collections.abc import Iterator

import numpy as np

from triaxial.fit.losvds import Losvds
from triaxial.fit.measures import Measure, applied
from triaxial.support.arrays import Array

#: The factor on the scale of velocity in the central difference that gives the residuals' slope.
_STRETCH = 1.005
#: The data whose rows are made at once, which bounds the working memory.
_DATA_AT_ONCE = 4096


def blocks(
    terms: Losvds,
    x: Array,
    speed: float,
    measures: list[Measure],
    *,
    about_data: bool,
    free_speed: bool,
) -> Iterator[tuple[Array, Array]]:
    """Yield the rows of A and y, for which A·unknowns - y is each residual over its error.

    Profiles are expanded about the data, or else about those of the weights `x`. The last column is the
    residuals' change with ln `speed` at those weights, or 0 if that is held.
    """
    transforms, k = terms.of(x), terms.k / speed
    unknowns = terms.rotating.shape[1] + terms.rotating.sum() + 1
    for bins, measure in _in_parts(measures):
        rows, goal = measure.linearised(k, None if about_data else transforms[bins])
        matrix = np.zeros((*goal.shape, unknowns))
        terms.fill_responses(rows(k), bins, out=matrix[..., :-1])
        if free_speed:
            difference = rows(k / _STRETCH) - rows(k * _STRETCH)
            matrix[..., -1] = applied(difference, transforms[bins]) / (2 * np.log(_STRETCH))
        yield matrix.reshape(-1, unknowns), goal.ravel()


def _in_parts(measures: list[Measure]) -> Iterator[tuple[slice, Measure]]:
    """Yield a few bins at a time, with their places among those of all instruments."""
    first = 0
    for measure in measures:
        count, width = measure.values.shape
        size = max(_DATA_AT_ONCE // width, 1)
        for start in range(0, count, size):
            stop = min(start + size, count)
            yield slice(first + start, first + stop), measure.of_bins(slice(start, stop))
        first += count
