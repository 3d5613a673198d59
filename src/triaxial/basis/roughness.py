"""The penalty on weights that are not smooth: Tikhonov regularisation by finite differences."""

from functools import reduce

import numpy as np
from scipy import sparse

from triaxial.support.arrays import Array

#: The strength of the penalty on each order of difference, from one size of orbit to the next.
_ALONG = {1: 0.1, 2: 0.3}
#: Among orbits of one size the density says least, so there the weights are held more firmly.
_ACROSS = {1: 0.3, 2: 1.0}


def roughness(
    shape: tuple[int, ...], scale: Array | None = None, among: Array | None = None
) -> sparse.csr_array:
    """Return the matrix of the penalty on weights that are not smooth.

    It sums the squares of second differences along each axis, and of smaller first differences.
    Each is taken relative to the size `scale` of the weights nearby. Given the flags `among`, the
    matrix is for those weights alone, and has only the differences that involve no others.
    """
    size = int(np.prod(shape))
    total = sparse.csr_array((size, size))
    for axis, count in enumerate(shape):
        strengths = _ALONG if axis == 0 else _ACROSS
        for order, strength in strengths.items():
            if count > order:
                rows = _differences(shape, axis, order)
                if among is not None:
                    rows = rows[abs(rows) @ ~among == 0]
                local = np.ones(rows.shape[0]) if scale is None else abs(rows) @ scale / 2**order
                total = total + rows.T @ sparse.diags_array((strength / local) ** 2) @ rows
    return total if among is None else total[among][:, among]


def _differences(shape: tuple[int, ...], axis: int, order: int) -> sparse.csr_array:
    """Return the matrix that takes differences along one `axis` of a flattened array."""
    factors = [sparse.eye_array(count) for count in shape]
    factors[axis] = sparse.csr_array(np.diff(np.eye(shape[axis]), order, axis=0))
    return reduce(sparse.kron, factors).tocsr()
