"""Laying pixels over a field whose spaxels, or whose bins' centres, are given as points."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from triaxial.errors import DataWarning, warn
from triaxial.support.arrays import Array

#: Points lie on a lattice if each is within this share of a pixel of a node. It allows for rounded text.
_ON_NODE = 0.12
#: A lattice with fewer than this share of its nodes in use is a coincidence of rounding.
_LEAST_FILLED = 0.1
#: The default pixel is at least the field's width over this, which bounds the grid's size.
_MOST_PIXELS = 400
#: A Voronoi cell ends at this share of the mean distance to its two nearest neighbours. That fills a
#: square lattice, and bounds the outermost cells.
_REACH = 0.75
#: It always reaches just past the corners of its own pixel.
_HALF_DIAGONAL = 0.71
#: Patches of equal pixels count as bins if there are this many, and they merge this share of pixels.
_FEWEST_BINS, _LEAST_MERGED = 6, 0.15


class Pixels(NamedTuple):
    """A grid on the sky, in arcsec."""

    size: Array  # along x and y
    corner: Array  # the lower edges
    labels: Array  # (ny, nx): what each pixel belongs to, counted from 0, with -1 for nothing

    def mirrored(self) -> "Pixels":
        """Return these pixels with x reversed."""
        far_edge = self.corner[0] + self.size[0] * self.labels.shape[1]
        return Pixels(self.size, np.array([-far_edge, self.corner[1]]), self.labels[:, ::-1])

    def relabelled(self, new_label: Array) -> "Pixels":
        """Return the grid with each label replaced by its entry in `new_label`."""
        return self._replace(labels=np.append(new_label, -1)[self.labels])


def _step(coordinates: Array) -> float | None:
    """Return the spacing of the lattice that some coordinates lie on, if there is one."""
    distinct = np.unique(coordinates)
    gaps = np.diff(distinct)
    if not len(gaps):
        return None
    gaps = gaps[gaps > _ON_NODE * np.quantile(gaps, 0.95)]
    span = np.ptp(distinct)
    step = span / np.round(gaps / np.median(gaps)).sum()
    nodes = (coordinates - distinct[0]) / step
    return float(step) if abs(nodes - np.round(nodes)).max() < _ON_NODE else None


def on_lattice(points: Array) -> Pixels | None:
    """Give each point its own pixel, if the points are the nodes of a lattice along x and y."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    steps = [_step(coordinates) for coordinates in points[placed].T]
    if None in steps:
        return None
    size = np.array(steps, float)
    first = points[placed].min(axis=0)
    column, row = np.round((points[placed] - first) / size).astype(int).T
    shape = row.max() + 1, column.max() + 1
    if len(placed) < _LEAST_FILLED * np.prod(shape):
        return None
    labels = np.full(shape, -1)
    labels[row, column] = placed
    if np.count_nonzero(labels >= 0) < len(placed):  # two points share a node
        return None
    return Pixels(size, first - size / 2, labels)


def voronoi(points: Array, pixel_size: float | None, name: str) -> Pixels:
    """Return the Voronoi tessellation of `points` on pixels, cut off at the field's edge."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    centres = points[placed]
    if len(centres) < 3:
        raise ValueError(f"{name} has fewer than 3 rows with an x and a y")
    tree = KDTree(centres)
    gaps, _ = tree.query(centres, [2, 3])
    if not gaps.min() > 0:
        row = placed[gaps[:, 0].argmin()] + 1
        raise ValueError(f"{name}: row {row} has the same x and y as another")

    innermost = centres[np.hypot(*centres.T).argmin()]
    if pixel_size is None:
        extent = np.ptp(centres, axis=0).max()
        size = max(np.quantile(gaps[:, 0], 0.05) / 2, extent / _MOST_PIXELS)
        node = innermost + size / 2  # so that four pixels share that bin
    else:
        size = pixel_size
        node = innermost
    reach = np.maximum(_REACH * gaps.mean(axis=1), _HALF_DIAGONAL * size)
    low = np.floor(((centres - reach[:, None]).min(axis=0) - node) / size)
    high = np.ceil(((centres + reach[:, None]).max(axis=0) - node) / size)
    if np.max(high - low) > 10 * _MOST_PIXELS:
        raise ValueError(
            f"{name}: the field would be {np.max(high - low):.0f} pixels of {size:g}″ wide. "
            "Check pixel_size, and the units of x and y"
        )
    x, y = (node[i] + size * np.arange(low[i], high[i] + 1) for i in range(2))
    distances, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1), k=3)
    # Between a small bin and a large one, the large one's reach closes the gap.
    in_field = distances[..., 0] < reach[nearest].max(axis=-1)
    labels = np.where(in_field, nearest[..., 0], -1)

    # A point that is nearest to no pixel's middle still gets the pixel that it lies in.
    first = np.array([x[0], y[0]])
    column, row = np.round((centres - first) / size).astype(int).T
    lost = ~np.isin(np.arange(len(centres)), labels)
    labels[row[lost], column[lost]] = np.flatnonzero(lost)
    crowded_out = len(centres) - len(np.unique(labels[labels >= 0]))
    if crowded_out:
        warn(
            f"{name}: pixels of {size:.3g}″ are too large to hold {crowded_out} of the bins. Give a "
            "smaller pixel_size, or split the table into an inner and an outer one",
            DataWarning,
        )
    return Pixels(np.array([size, size]), first - size / 2, labels).relabelled(placed)


def equal_neighbours(pixels: Pixels, table: Array) -> Array | None:
    """Label the connected components of pixels with equal rows of `table`, if they look like bins.

    The labels of `pixels` are those rows. A row that has no pixel, or only NaNs, gets -1.
    """
    _, kind = np.unique(np.nan_to_num(table), axis=0, return_inverse=True)
    kind = kind.ravel()
    has_data = np.isfinite(table).any(axis=1) & np.isin(np.arange(len(table)), pixels.labels)
    labels = np.pad(pixels.labels, 1, constant_values=-1)
    links = []
    for shift in ((0, 1), (1, 0), (1, 1), (1, -1)):
        other = np.roll(labels, shift, axis=(0, 1))
        same = (labels >= 0) & (other >= 0) & (kind[labels] == kind[other])
        links.append([labels[same], other[same]])
    first, second = np.hstack(links)
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(table),) * 2)
    _, patch = connected_components(graph, directed=False)

    count = len(np.unique(patch[has_data]))
    # In a binned map every patch has values of its own. In a coarsely rounded one they recur.
    distinct = len(np.unique(kind[has_data])) > (1 - _LEAST_MERGED) * count
    merged = _FEWEST_BINS <= count <= (1 - _LEAST_MERGED) * has_data.sum()
    return np.where(has_data, patch, -1) if distinct and merged else None
