"""Averages over the pixels of a map that is point-symmetric and may have a cusp at its centre."""

from collections.abc import Callable

import numpy as np

from triaxial.arrays import Array
from triaxial.threads import by_blocks

_GAUSS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / np.sqrt(12)
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
_NEAR = 5  # a cell is quartered while it lies within this many of its widths from the centre


def pixel_averages(
    surface: Callable[[Array], Array], centres: Array, smallest: float, parity: Array
) -> Array:
    """Average surface(sky) -> (K, N) over the pixels; the shape is (K, y, x).

    Cells near the centre are divided down to the size `smallest`, so that a nucleus keeps its mass
    however small it is. `parity` is each quantity's sign under (x, y) → (-x, -y).
    """
    count, size = len(centres), centres[1] - centres[0]

    def average(pixels: Array) -> list[Array]:
        cells, owner, width = (
            centres[np.array(np.divmod(pixels, count))[::-1].T],
            np.arange(len(pixels)),
            size,
        )
        nodes, owners, weights = [], [], []
        while len(cells):
            near = (np.hypot(*cells.T) < _NEAR * width) & (width > smallest)
            nodes.append((cells[~near, None] + width * _GAUSS).reshape(-1, 2))
            owners.append(np.repeat(owner[~near], 4))
            weights.append(np.full(len(nodes[-1]), (width / size) ** 2 / 4))
            cells = (cells[near, None] + width * _QUARTERS).reshape(-1, 2)
            owner, width = np.repeat(owner[near], 4), width / 2
        values = surface(np.concatenate(nodes)) * np.concatenate(weights)
        return [np.bincount(np.concatenate(owners), row, len(pixels)) for row in values]

    half = np.array(by_blocks(average, np.arange((count**2 + 1) // 2)))
    mirrored = parity[:, None] * half[:, : count**2 // 2][:, ::-1]
    return np.hstack([half, mirrored]).reshape(-1, count, count)
