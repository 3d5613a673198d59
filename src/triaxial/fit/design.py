"""The residuals of the kinematics, made linear in the weights and in the scale of velocity."""

from collections.abc import Iterator
from itertools import starmap

import numpy as np

from triaxial.basis import solver
from triaxial.fit import offsets
from triaxial.fit.losvds import Losvds
from triaxial.fit.measures import Measure, applied
from triaxial.support.arrays import Array

#: The factor on the scale of velocity in the central difference that gives the residuals' slope.
_STRETCH = 1.005
#: The data whose rows are made at once, which bounds the working memory.
_DATA_AT_ONCE = 4096


def normal_equations(
    terms: Losvds,
    x: Array,
    speed: float,
    measures: list[Measure],
    *,
    about_data: bool,
    free_speed: bool,
) -> solver.NormalEquations:
    """Return those of χ², with any `offsets` of the instruments eliminated.

    Profiles are expanded about the data, or else about those of the weights `x`. The last unknown is a step
    in ln `speed` at those weights. Its column is 0 if that is held.
    """
    transforms, k = terms.of(x), terms.k / speed
    weights = terms.rotating.shape[1] + terms.rotating.sum()
    extra = offsets.COUNT * sum(measure.is_free for measure in measures)

    def block(bins: slice, measure: Measure, earlier_offsets: int) -> tuple[Array, Array]:
        """Return the rows of A and y, for which A·unknowns - y is each residual over its error."""
        rows, goal = measure.linearised(k, None if about_data else transforms[bins])
        matrix = np.zeros((*goal.shape, weights + 1 + extra))
        terms.fill_responses(rows(k), bins, out=matrix[..., :weights])
        if free_speed:
            difference = rows(k / _STRETCH) - rows(k * _STRETCH)
            matrix[..., weights] = applied(difference, transforms[bins]) / (2 * np.log(_STRETCH))
        if measure.is_free:
            first = weights + 1 + earlier_offsets
            levers = offsets.levers(measure.values - goal * measure.errors)
            matrix[..., first : first + offsets.COUNT] = levers / measure.errors[..., None]
        return matrix.reshape(goal.size, -1), goal.ravel()

    blocks = starmap(block, _in_parts(measures))
    return offsets.eliminated(solver.normal_equations(blocks, weights + 1 + extra), extra)


def _in_parts(measures: list[Measure]) -> Iterator[tuple[slice, Measure, int]]:
    """Yield a few bins at a time, with their places among all bins, and the offsets that come before."""
    first = earlier_offsets = 0
    for measure in measures:
        count, width = measure.values.shape
        size = max(_DATA_AT_ONCE // width, 1)
        for start in range(0, count, size):
            stop = min(start + size, count)
            places = slice(first + start, first + stop)
            yield places, measure.of_bins(slice(start, stop)), earlier_offsets
        first += count
        earlier_offsets += offsets.COUNT * measure.is_free
