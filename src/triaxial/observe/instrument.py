"""An integral-field instrument: a PSF, pixels, bins, a position angle and a distance."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtr

from triaxial.observe.pixels import cell_nodes, grid_points
from triaxial.observe.psf import gaussians
from triaxial.observe.sight import SkyGrid, folded
from triaxial.support.arrays import Array, positive, whole, within
from triaxial.units import in_unit, quantity

ARCSEC = np.pi / 648_000
#: Light is gathered from this many σ beyond the pixels. A Gaussian has 3e-5 of its weight further out.
_PSF_REACH = 4
#: Cells to the narrowest σ of the PSF, so that the light is nearly even across each.
_CELLS_PER_SIGMA = 2
#: A σ below this share of a pixel gets no smaller cells, since it moves little light between pixels.
_NARROWEST_SIGMA = 0.5
#: The most cells along a side of the grid on which the PSF is applied, which bounds time and memory.
_MOST_CELLS = 600
#: The least variance of a Gaussian in pixels², which stands for a PSF of zero width.
_LEAST_VARIANCE = 1e-12
#: Cells at the centre are divided down to this share of a pixel, so that a cusp keeps its light.
_SMALLEST_CELL = 1e-4
#: Images that are blurred at once, which bounds the working memory.
_IMAGES_AT_ONCE = 32
#: A pixel blurs about as much as a Gaussian whose σ is its width over this.
_PIXEL_OVER_SIGMA = 3
#: The field's `span` reaches this many σ beyond its pixels, from where most stray light comes.
_SPAN_REACH = 2


class _Cells(NamedTuple):
    """The cells along x or y in which light is gathered, and where the PSF sends it."""

    middles: Array
    width: float
    spread: Array  # (Gaussian, pixel, cell): the share of a cell's light that reaches a pixel


def _checked_bins(bins: Any) -> Array:
    if np.ndim(bins) == 0:
        side = whole(bins, "bins", 1, 2000)
        return np.arange(side**2).reshape(side, side)
    numbers = np.array(bins, int)
    is_whole_image = numbers.ndim == 2 and np.array_equal(numbers, bins)
    if not is_whole_image or numbers.min() < -1 or numbers.max() < 0:
        raise ValueError("bins must be a 2-D array of bin numbers from 0, with -1 for none")
    return numbers


def checked_position_angle(angle: Any) -> float:
    """Return an angle that was given in degrees, or as a quantity."""
    return within(in_unit(angle, "deg", "position_angle"), "position_angle", -360, 360)


class Instrument:
    """How a galaxy is cut into bins. Lengths are in arcsec, with +y to the north and +x to the west.

    Lengths and angles may also be quantities.

    Parameters
    ----------
    pixel_size : float, or a pair for x and y
    bins : int, or array of whole numbers (ny, nx)
        Each pixel's bin, counted from 0, with -1 for none. A number n gives n × n pixels, each its
        own bin.
    psf : float, list of pairs (σ, weight), or dict
        The σ of one Gaussian, or several. The weights are scaled to sum to 1. 0 is no seeing.
        `{"fwhm": 1.0}` is a Gaussian too, `{"fwhm": 1.0, "beta": 2.5}` a Moffat profile, and
        `{"image": array, "pixel_size": 0.05}` an image. The last two are fitted by round Gaussians.
    position_angle : float
        In degrees from north through east, of the galaxy's major axis; for a model, of the x axis
        of `project`.
    distance : quantity or text, optional
        Such as "20 Mpc". It is needed to observe a model.
    corner : pair, optional
        The lower x and y edges of the pixels; by default the grid is centred on the galaxy.

    Examples
    --------
    >>> tx.Instrument(0.8, 20, psf=0.9, distance="20 Mpc")
    Instrument(400 bins on 20 × 20 pixels of 0.8″, PSF σ 0.9″, PA 90°)
    """

    def __init__(
        self,
        pixel_size: Any,
        bins: ArrayLike,
        psf: Any = 0.0,
        position_angle: float = 90.0,
        distance: Any = None,
        corner: ArrayLike | None = None,
    ) -> None:
        sizes = np.broadcast_to(in_unit(pixel_size, "arcsec", "pixel_size"), 2)
        self.pixel_size = np.array([positive(size, "pixel_size") for size in sizes])
        self.bins = _checked_bins(bins)
        self.psf = gaussians(psf)
        self.position_angle = checked_position_angle(position_angle)
        self.distance = None if distance is None else quantity(distance, "Mpc", "distance")
        if corner is None:
            ny, nx = self.bins.shape
            self.corner = -0.5 * self.pixel_size * (nx, ny)
        else:
            self.corner = in_unit(corner, "arcsec", "corner")

    def __len__(self) -> int:
        return int(self.bins.max()) + 1

    def __repr__(self) -> str:
        ny, nx = self.bins.shape
        sigmas = ", ".join(f"{sigma:.2g}″" for sigma in self._sigmas)
        pixels = f"{nx} × {ny} pixels of {self.pixel_size[0]:.3g}″"
        return f"Instrument({len(self):,} bins on {pixels}, PSF σ {sigmas}, PA {self.position_angle:g}°)"

    def replace(self, **changes: Any) -> Instrument:
        """Return a copy with other arguments."""
        names = ("pixel_size", "bins", "psf", "position_angle", "distance", "corner")
        return Instrument(**{name: getattr(self, name) for name in names} | changes)

    @property
    def edges(self) -> list[Array]:
        """The edges of the pixels along x and along y."""
        counts = self.bins.shape[::-1]
        return [self.corner[i] + self.pixel_size[i] * np.arange(counts[i] + 1) for i in range(2)]

    @property
    def _sigmas(self) -> Array:
        return self.psf[:, 0]

    @cached_property
    def _members(self) -> sparse.csr_array:
        """The matrix (bin, pixel) that has a 1 where the pixel belongs to the bin."""
        pixels = np.flatnonzero(self.bins >= 0)
        places = (self.bins.flat[pixels], pixels)
        return sparse.csr_array((np.ones(len(pixels)), places), shape=(len(self), self.bins.size))

    @cached_property
    def pixel_centres(self) -> Array:
        """The x and y of each pixel, in the order of `bins.ravel()`."""
        middles = [0.5 * (edges[1:] + edges[:-1]) for edges in self.edges]
        return grid_points(*middles)

    @property
    def centres(self) -> Array:
        """The mean x and y of each bin's pixels."""
        pixel_counts = np.maximum(self._members.sum(axis=1), 1)
        return self._members @ self.pixel_centres / pixel_counts[:, None]

    @property
    def span(self) -> tuple[float, float]:
        """The smallest scale that is resolved, and the farthest radius from which light arrives."""
        finest = np.hypot(self._sigmas.min(), self.pixel_size.min() / _PIXEL_OVER_SIGMA)
        used = self.pixel_centres[self.bins.ravel() >= 0]
        last_pixel = np.hypot(*used.T).max() + self.pixel_size.max()
        return float(finest), float(last_pixel + _SPAN_REACH * self._sigmas.max())

    def to_galaxy(self, xy: Array) -> Array:
        """Turn points (N, 2) to axes whose x lies along the position angle."""
        angle = np.radians(90 - self.position_angle)
        return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def bin_at(self, xy: Array) -> Array:
        """Return the bin of points (N, 2), or -1 for none."""
        pixel = np.floor((xy - self.corner) / self.pixel_size).astype(int)
        column, row = np.clip(pixel + 1, 0, np.add(self.bins.shape[::-1], 1)).T
        return np.pad(self.bins, 1, constant_values=-1)[row, column]

    def matrix(self, grid: SkyGrid, surface: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Return the pair of maps from the nodes of `grid` to the bins, and each bin's light.

        `grid` and `surface`(points) are in the axes of `to_galaxy`. The light is gathered in small
        cells, which the PSF then spreads over the pixels.
        """
        x, y = self._cells(axis=0), self._cells(axis=1)
        gathered = self._gather(grid, surface, x, y)
        blocks = [
            self._blur_and_bin(gathered[:, first : first + _IMAGES_AT_ONCE], x, y)
            for first in range(0, gathered.shape[1], _IMAGES_AT_ONCE)
        ]
        matrix = np.hstack(blocks)
        light = matrix.sum(axis=1)
        return folded(matrix / np.where(light > 0, light, np.inf)[:, None]), light

    def _cells_per_pixel(self) -> float:
        """Return how many cells the PSF needs along the side of a pixel."""
        sigmas = self._sigmas[self._sigmas > 0]
        if len(sigmas) == 0:
            return 1
        pixel = self.pixel_size.min()
        return np.ceil(_CELLS_PER_SIGMA * pixel / max(sigmas.min(), _NARROWEST_SIGMA * pixel))

    def _cells(self, axis: int) -> _Cells:
        """Divide the pixels along x (0) or y (1), and a margin for the PSF, into cells."""
        edges = self.edges[axis]
        pixel = self.pixel_size[axis]
        margin = np.ceil(_PSF_REACH * self._sigmas.max() / pixel)  # in pixels
        affordable = _MOST_CELLS // (len(edges) + 2 * margin)
        per_pixel = max(min(self._cells_per_pixel(), affordable), 1)
        count = (len(edges) - 1 + 2 * margin) * per_pixel
        middles = edges[0] + pixel * ((np.arange(count) + 0.5) / per_pixel - margin)
        width = pixel / per_pixel

        # Sheppard's correction: gathering the light at a cell's middle already blurs it a little.
        variances = np.maximum(self._sigmas**2 - width**2 / 12, _LEAST_VARIANCE * pixel**2)
        below_edge = ndtr((edges[:, None] - middles) / np.sqrt(variances)[:, None, None])
        return _Cells(middles, width, spread=np.diff(below_edge, axis=1))

    def _gather(
        self, grid: SkyGrid, surface: Callable[[Array], Array], x: _Cells, y: _Cells
    ) -> sparse.csc_array:
        """Return the light of each cell (a row), shared among the nodes of `grid` (the columns)."""
        middles = grid_points(x.middles, y.middles)
        smallest = _SMALLEST_CELL * self.pixel_size.min()
        nodes = cell_nodes(middles, np.array([x.width, y.width]), smallest)
        points = self.to_galaxy(nodes.points)
        light = surface(points) * nodes.share * x.width * y.width
        places = (nodes.cell, np.arange(len(points)))
        to_cells = sparse.csr_array((light, places), shape=(len(middles), len(points)))
        return (to_cells @ grid.interpolation(points)).tocsc()

    def _blur_and_bin(self, gathered: sparse.csc_array, x: _Cells, y: _Cells) -> Array:
        """Take images, each a column over the cells, through the PSF and into the bins."""
        images = gathered.T.toarray().reshape(-1, len(y.middles), len(x.middles))
        weights = self.psf[:, 1]
        # A Gaussian convolution is separable in x and y.
        blurred = sum(
            weight * (along_y @ images @ along_x.T)
            for weight, along_x, along_y in zip(weights, x.spread, y.spread, strict=True)
        )
        return self._members @ np.reshape(blurred, (len(images), -1)).T
