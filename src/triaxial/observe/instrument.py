"""An integral-field instrument: a PSF, pixels, bins, a position angle and a distance."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtr

from triaxial.observe.pixels import cell_nodes
from triaxial.observe.sight import SkyGrid, folded
from triaxial.support.arrays import Array, plain, positive, whole, within
from triaxial.units import quantity

ARCSEC = np.pi / 648_000
_PSF_REACH = 4  # σ
_MOST_CELLS = 600  # along a side of the grid on which the PSF is applied


class Instrument:
    """How a galaxy is cut into bins. Lengths are in arcsec, with +y to the north and +x to the west.

    Parameters
    ----------
    pixel_size : float, or a pair for x and y
    bins : int, or array of whole numbers (ny, nx)
        Each pixel's bin, counted from 0, with -1 for none. A number n gives n × n pixels, each its
        own bin.
    psf : float, or list of pairs (σ, weight)
        The σ of one Gaussian, or several. The weights are scaled to sum to 1. 0 is no seeing.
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
        self.pixel_size = np.array(
            [
                positive(size, "pixel_size")
                for size in np.broadcast_to(plain(pixel_size, "pixel_size"), 2)
            ]
        )
        if np.ndim(bins) == 0:
            bins = np.arange(whole(bins, "bins", 1, 2000) ** 2).reshape(int(bins), -1)  # type: ignore[arg-type]
        self.bins = np.array(bins, int)
        if (
            self.bins.ndim != 2
            or not np.array_equal(self.bins, bins)
            or self.bins.min() < -1
            or self.bins.max() < 0
        ):
            raise ValueError("bins must be a 2-D array of bin numbers from 0, with -1 for none")
        self.psf = plain([(psf, 1.0)] if np.ndim(psf) == 0 else psf, "psf").copy()
        if self.psf.shape[1:] != (2,) or not (
            np.all(np.isfinite(self.psf) & (self.psf >= 0)) and self.psf[:, 1].any()
        ):
            raise ValueError(
                "psf must be one σ, or a list of pairs (σ, weight), none of them negative"
            )
        self.psf[:, 1] /= self.psf[:, 1].sum()
        self.position_angle = within(position_angle, "position_angle", -360, 360)
        self.distance = None if distance is None else quantity(distance, "Mpc", "distance")
        self.corner = (
            -0.5 * self.pixel_size * self.bins.shape[::-1]
            if corner is None
            else plain(corner, "corner")
        )

    def __len__(self) -> int:
        return int(self.bins.max()) + 1

    def __repr__(self) -> str:
        (ny, nx), sigmas = self.bins.shape, ", ".join(f"{sigma:.2g}″" for sigma in self.psf[:, 0])
        pixels = f"{nx} × {ny} pixels of {self.pixel_size[0]:.3g}″"
        return f"Instrument({len(self):,} bins on {pixels}, PSF σ {sigmas}, PA {self.position_angle:g}°)"

    def replace(self, **changes: Any) -> "Instrument":
        """Return a copy with other arguments."""
        names = ("pixel_size", "bins", "psf", "position_angle", "distance", "corner")
        return Instrument(**{name: getattr(self, name) for name in names} | changes)

    @property
    def edges(self) -> list[Array]:
        """The edges of the pixels along x and along y."""
        counts = self.bins.shape[::-1]
        return [self.corner[i] + self.pixel_size[i] * np.arange(counts[i] + 1) for i in range(2)]

    @cached_property
    def _members(self) -> sparse.csr_array:
        pixels = np.flatnonzero(self.bins >= 0)
        return sparse.csr_array(
            (np.ones(len(pixels)), (self.bins.flat[pixels], pixels)), (len(self), self.bins.size)
        )

    @cached_property
    def _pixel_centres(self) -> Array:
        return np.stack(np.meshgrid(*(0.5 * (e[1:] + e[:-1]) for e in self.edges)), -1).reshape(
            -1, 2
        )

    @property
    def centres(self) -> Array:
        """The mean x and y of each bin's pixels."""
        return (
            self._members @ self._pixel_centres / np.maximum(self._members.sum(axis=1), 1)[:, None]
        )

    @property
    def span(self) -> tuple[float, float]:
        """The smallest scale that is resolved, and the farthest radius from which light arrives."""
        farthest = (
            np.hypot(*self._pixel_centres[self.bins.ravel() >= 0].T).max() + self.pixel_size.max()
        )
        finest = np.hypot(self.psf[:, 0].min(), self.pixel_size.min() / 3)
        return float(finest), float(farthest + 2 * self.psf[:, 0].max())

    def to_galaxy(self, xy: Array) -> Array:
        """Turn points (N, 2) to axes whose x lies along the position angle."""
        angle = np.radians(90 - self.position_angle)
        return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def matrix(self, grid: SkyGrid, surface: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Return the pair of maps from the nodes of `grid` to the bins, and each bin's light.

        `grid` and `surface`(points) are in the axes of `to_galaxy`. The light is gathered in small
        cells, which the PSF then spreads over the pixels.
        """
        sigmas, cells, spreads = self.psf[:, 0], [], []
        size = self.pixel_size.min()
        parts = np.ceil(2 * size / max(sigmas[sigmas > 0].min(initial=np.inf), size / 2)) or 1
        for edges, pixel in zip(self.edges, self.pixel_size, strict=True):
            pad = np.ceil(_PSF_REACH * sigmas.max() / pixel)
            each = max(min(parts, _MOST_CELLS // (len(edges) + 2 * pad)), 1)
            middles = edges[0] + pixel * (
                (np.arange((len(edges) - 1 + 2 * pad) * each) + 0.5) / each - pad
            )
            # Gathering the light at a cell's middle blurs it a little, which the PSF need not repeat.
            widths = np.sqrt(np.maximum(sigmas**2 - (pixel / each) ** 2 / 12, 1e-12 * pixel**2))
            spreads.append(
                np.diff(ndtr((edges[:, None] - middles) / widths[:, None, None]), axis=1)
            )
            cells.append((middles, pixel / each))
        (x, dx), (y, dy) = cells
        points, owner, area = cell_nodes(
            np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), np.array([dx, dy]), 1e-4 * size
        )
        points = self.to_galaxy(points)
        light = sparse.csr_array(
            (surface(points) * area * dx * dy, (owner, np.arange(len(owner)))),
            (len(x) * len(y), len(owner)),
        )
        gathered, out = (light @ grid.interpolation(points)).tocsc(), []
        for first in range(0, gathered.shape[1], 32):
            images = gathered[:, first : first + 32].T.toarray().reshape(-1, len(y), len(x))
            seen = sum(
                w * (along_y @ images @ along_x.T)
                for w, along_x, along_y in zip(self.psf[:, 1], *spreads, strict=True)
            )
            out.append(self._members @ np.reshape(seen, (len(images), -1)).T)
        matrix = np.hstack(out)
        total = matrix.sum(axis=1)
        return folded(matrix / np.where(total > 0, total, np.inf)[:, None]), total
