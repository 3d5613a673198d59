"""Moving rows of ordinary arrays into and out of vector lanes."""

from triaxial.kernels.jit import routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, Vec, lane, load, scratch


@routine
def gather(rows: Array, first: int, column: int) -> Vec:
    """Read one column of LANES rows. Past the end, the last row repeats."""
    buffer = scratch(1)
    for i in range(LANES):
        buffer[i] = rows[min(first + i, len(rows) - 1), column]
    return load(buffer, 0)


@routine
def scatter(rows: Array, first: int, column: int, values: Vec) -> None:
    """Write one column of LANES rows, or of as many as are left."""
    for i in range(min(LANES, len(rows) - first)):
        rows[first + i, column] = lane(values, i)
