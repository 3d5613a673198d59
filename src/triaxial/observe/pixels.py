"""Averages over the pixels of a map that is point-symmetric and may have a cusp at its centre."""

from collections.abc import Callable

import numpy as np

from triaxial.support.arrays import Array
from triaxial.support.threads import by_blocks

_GAUSS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / np.sqrt(12)
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
_NEAR = 5  # a cell is quartered while it lies within this many of its widths from the centre


def cell_nodes(cells: Array, size: Array, smallest: float) -> tuple[Array, Array, Array]:
    """Return points that average over `cells` (N, 2), the cell of each, and its share of that cell."""
    owner, part, found = np.arange(len(cells)), 1.0, []
    while len(cells):
        width = part * size
        near = (np.hypot(*cells.T) < _NEAR * width.max()) & (width.max() > smallest)
        nodes = (cells[~near, None] + width * _GAUSS).reshape(-1, 2)
        found.append((nodes, np.repeat(owner[~near], 4), np.full(len(nodes), part**2 / 4)))
        cells = (cells[near, None] + width * _QUARTERS).reshape(-1, 2)
        owner, part = np.repeat(owner[near], 4), part / 2
    nodes, owners, shares = map(np.concatenate, zip(*found, strict=True))
    return nodes, owners, shares


def pixel_averages(
    surface: Callable[[Array], Array], centres: Array, smallest: float, parity: Array
) -> Array:
    """Average surface(sky) -> (K, N) over the pixels; the shape is (K, y, x).

    Cells near the centre are divided down to the size `smallest`, so that a nucleus keeps its mass
    however small it is. `parity` is each quantity's sign under (x, y) → (-x, -y).
    """
    count, size = len(centres), centres[1] - centres[0]

    def average(pixels: Array) -> list[Array]:
        cells = centres[np.array(np.divmod(pixels, count))[::-1].T]
        nodes, owner, share = cell_nodes(cells, np.array([size, size]), smallest)
        return [np.bincount(owner, row * share, len(pixels)) for row in surface(nodes)]

    half = np.array(by_blocks(average, np.arange((count**2 + 1) // 2)))
    mirrored = parity[:, None] * half[:, : count**2 // 2][:, ::-1]
    return np.hstack([half, mirrored]).reshape(-1, count, count)
