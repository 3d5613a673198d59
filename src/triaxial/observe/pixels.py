"""Averages over the pixels of a map that is point-symmetric and may have a cusp at its centre.

Each pixel is a cell with a two-point Gauss-Legendre rule along each side. Near the centre a quadtree
divides the cells, so that every cell is small beside its distance from the cusp.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triaxial.support.arrays import Array
from triaxial.support.threads import by_blocks

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
#: The Gauss nodes of a cell, and the middles of its quarters, in widths from its own middle.
_GAUSS, _QUARTERS = _CORNERS / np.sqrt(12), _CORNERS / 4
#: A cell is quartered within this many of its widths from the centre. More is slower, and more exact.
_NEAR = 5


def grid_points(x: Array, y: Array) -> Array:
    """Return the points (N, 2) of a rectangular grid, with x varying fastest."""
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


class CellNodes(NamedTuple):
    """Points that average a map over some cells."""

    points: Array  # (node, 2)
    cell: Array  # (node,): the number of its cell
    share: Array  # (node,): its share of that cell's area


def cell_nodes(middles: Array, size: Array, smallest: float) -> CellNodes:
    """Return nodes for cells with these `middles` (N, 2) and `size`, divided down to `smallest`."""
    cell = np.arange(len(middles))
    fraction = 1.0  # of the whole cell's width
    points, cells, shares = [], [], []
    while len(middles):
        width = fraction * size
        divided = (np.hypot(*middles.T) < _NEAR * width.max()) & (width.max() > smallest)
        nodes = (middles[~divided, None] + width * _GAUSS).reshape(-1, 2)
        points.append(nodes)
        cells.append(np.repeat(cell[~divided], 4))
        shares.append(np.full(len(nodes), fraction**2 / 4))

        middles = (middles[divided, None] + width * _QUARTERS).reshape(-1, 2)
        cell = np.repeat(cell[divided], 4)
        fraction /= 2
    return CellNodes(np.concatenate(points), np.concatenate(cells), np.concatenate(shares))


def pixel_averages(
    surface: Callable[[Array], Array], centres: Array, smallest: float, parity: Array
) -> Array:
    """Average surface(sky) -> (K, N) over the pixels; the shape is (K, y, x).

    Cells near the centre are divided down to the size `smallest`, so that a nucleus keeps its mass
    however small it is. `parity` is each quantity's sign under (x, y) → (-x, -y).
    """
    count = len(centres)
    size = np.full(2, centres[1] - centres[0])

    def average(pixels: Array) -> list[Array]:
        row, column = np.divmod(pixels, count)
        nodes = cell_nodes(np.column_stack([centres[column], centres[row]]), size, smallest)
        return [
            np.bincount(nodes.cell, values * nodes.share, minlength=len(pixels))
            for values in surface(nodes.points)
        ]

    # The second half of the pixels is the first in reverse, apart from any on the very centre.
    first_half = np.array(by_blocks(average, np.arange((count**2 + 1) // 2)))
    second_half = parity[:, None] * first_half[:, : count**2 // 2][:, ::-1]
    return np.hstack([first_half, second_half]).reshape(-1, count, count)
