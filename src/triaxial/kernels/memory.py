"""The type of the kernels' arrays, and their alignment."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: The bytes of a cache line, and how many single-precision numbers, the smallest used here, fill one.
_CACHE_LINE, _SPARE = 64, 16


def aligned(array: Array) -> Array:
    """Copy an array to the start of a cache line, so that no vector load straddles two."""
    space = np.empty(array.size + _SPARE, array.dtype)
    skip = (-space.ctypes.data % _CACHE_LINE) // array.itemsize
    copy = space[skip : skip + array.size].reshape(array.shape)
    copy[...] = array
    return copy
