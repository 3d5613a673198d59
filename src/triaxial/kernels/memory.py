"""The type of the kernels' arrays, and their alignment."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def aligned(array: Array) -> Array:
    """Copy an array to the start of a cache line, so that no vector load straddles two."""
    space = np.empty(array.size + 16, array.dtype)
    skip = -space.ctypes.data % 64 // array.itemsize
    copy = space[skip : skip + array.size].reshape(array.shape)
    copy[...] = array
    return copy
