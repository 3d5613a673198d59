"""A model's moments on a grid that covers the sphere, for interpolation along lines of sight.

The radial coordinate is ξ = ln r - ln(1 - r/R), where R is the edge of the model in that direction,
or infinity. A density goes as a power of r at the centre and of R - r at an edge, so ln ρ is
straight in ξ at both ends. The table is compared with the model between its nodes, and refined.
"""

from functools import cache
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from triaxial.errors import ResolutionWarning, warn
from triaxial.model.base import BaseModel
from triaxial.support.arrays import Array, direction, log_grid

_GRIDS = ((6, 8), (9, 12), (14, 18))  # radii to a decade, and angles to a quadrant
_ALLOWED = 0.02  # the error of the density at 95% of the points checked
_PAD = 5
_RIM = 0.99  # the share of the way to an edge at which the table ends
Span: TypeAlias = tuple[float, float]
EVERYWHERE = (0.0, np.inf)
_tables: WeakKeyDictionary[BaseModel, dict[tuple[float, Span], "Intrinsic"]] = WeakKeyDictionary()


@cache
def _sphere(count: int) -> tuple[Array, Any]:
    """Return directions for θ and φ both running to 2π, and the index of each in the first octant."""
    angles = (np.arange(4 * count) + 0.5) * np.pi / (2 * count)
    folded = np.tile(np.r_[:count, count - 1 : -1 : -1], 2)
    return direction(angles[:, None], angles), (Ellipsis, *np.ix_(folded, folded))


def _edges(model: BaseModel, rays: Array, accuracy: float) -> Array:
    """Return the radius on each ray at which the density ends; infinity if it never does."""
    if not all(df.mass_profile.truncated for df in model.dfs):
        return np.full(len(rays), np.inf)
    low, high = np.full(len(rays), model.extent[0]), np.full(len(rays), 100 * model.extent[1])
    r = log_grid(*model.extent, 3)
    floor = 1e-25 * np.max(model.density(np.outer(r, rays[0]), accuracy) * r**3)
    for _ in range(16):
        middle = np.sqrt(low * high)
        filled = model.density(middle[:, None] * rays, min(accuracy, 1)) * middle**3 > floor
        low, high = np.where(filled, middle, low), np.where(filled, high, middle)
    return low


class Intrinsic:
    """ln ρ, v̄ and <v_i v_j>, each with leading dimensions (ξ, θ, φ).

    Only the nodes that are needed for the radii within `span` are kept.
    """

    def __init__(
        self, model: BaseModel, accuracy: float, per_decade: int, count: int, span: Span
    ) -> None:
        directions, unfold = _sphere(count)
        rays, signs = directions[:count, :count].reshape(-1, 3), np.sign(directions)
        edges = _edges(model, rays, accuracy)
        self.count, self.edge = count, float(edges.max())
        self._inverse_edge = ndimage.spline_filter(
            (1 / edges).reshape(count, count)[unfold], mode="grid-wrap"
        )
        outer = model.extent[1] if self.edge == np.inf else edges.min() * _RIM / (1 - _RIM)
        stretched = log_grid(model.extent[0], outer, per_decade)  # e^ξ
        first, last = np.searchsorted(
            stretched, [span[0], span[1] if self.edge == np.inf else np.inf]
        )
        self.stretched = stretched[
            max(min(first - 1, last - 2 * _PAD), 0) : max(last + 1, 2 * _PAD)
        ]
        shape = (len(self.stretched), count, count)
        points = ((1 / (1 / self.stretched[:, None] + 1 / edges))[..., None] * rays).reshape(-1, 3)

        def spread(values: Any) -> Array:
            grid = np.moveaxis(np.reshape(values.values, (*shape, -1)), -1, 0)[unfold]
            return np.moveaxis(grid, 0, -1).reshape(-1, 4 * count, 4 * count, *values.shape[1:])

        moments = model.moments(points, accuracy)
        density = spread(moments.density)
        # Where a model is hollow, the floor is too faint to see and too mild to ring.
        floor = 1e-3 * np.min(density, where=density > 0, initial=np.inf)
        self.log_density = np.log(np.maximum(density, floor))
        self.second = spread(moments.second_moment) * signs[..., :, None] * signs[..., None, :]
        self.mean = np.zeros((*density.shape, 3))
        if model.rotates:
            # Streaming is odd under x → -x, but has no one parity under a single reflection.
            for flip in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]):
                mean = spread(model.moments(points * flip, accuracy).mean_velocity)
                self.mean += mean * (signs @ flip / 3).astype(int)[..., None]

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return which `points` (N, 3) lie inside the edge, and their places (3, n) in the table."""
        x, y, z = points.T
        angles = np.array([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        angles = angles * (2 * self.count / np.pi) - 0.5
        inverse = 1 / np.linalg.norm(points, axis=1)
        if self.edge < np.inf:
            inverse -= ndimage.map_coordinates(
                self._inverse_edge, angles, prefilter=False, mode="grid-wrap"
            )
        inside, first = inverse > 0, self.stretched[0]
        radial = -np.log(inverse[inside] * first) / np.log(self.stretched[1] / first)
        return inside, np.vstack([radial, angles[:, inside]])

    @staticmethod
    def interpolator(table: Array, power_law: bool = False) -> Any:
        """Return a function of places that interpolates a scalar table.

        Beyond the grid it is held constant or, for the logarithm of a `power_law`, continued.
        """
        slopes = np.diff(table.mean(axis=(1, 2))) * power_law
        # Straight extensions keep the spline's mirrored ends away from the data.
        padded = np.pad(table, ((_PAD, _PAD), (0, 0), (0, 0)), "reflect", reflect_type="odd")
        for axis, mode in enumerate(("mirror", "grid-wrap", "grid-wrap")):
            padded = ndimage.spline_filter1d(padded, axis=axis, mode=mode)

        def interpolate(place: Array) -> Array:
            held = np.clip(place[0], 0, len(table) - 1)
            inside = ndimage.map_coordinates(
                padded, [held + _PAD, place[1], place[2]], prefilter=False, mode="grid-wrap"
            )
            return inside + (place[0] - held) * np.where(place[0] < 0, slopes[0], slopes[-1])

        return interpolate

    def error(self, model: BaseModel, accuracy: float) -> float:
        """Return the error of the density that 95% of some random points stay within."""
        rng = np.random.default_rng(0)
        ends = 10 * model.extent[0], min(model.extent[1] / 3, 0.9 * self.edge)
        low, high = np.log(np.clip(ends, *self.stretched[[0, -1]]))
        points = np.exp(rng.uniform(low, high, (120, 1))) * direction(
            *rng.uniform(0, 1.57, (2, 120))
        )
        inside, place = self.locate(points)
        true = model.density(points[inside], accuracy)
        found = np.exp(self.interpolator(self.log_density, True)(place))
        mass = true * np.linalg.norm(points[inside], axis=1) ** 3
        seen = mass > 1e-9 * mass.max()
        return float(np.quantile(abs(found[seen] / true[seen] - 1), 0.95))


def intrinsic(model: BaseModel, accuracy: float, span: Span = EVERYWHERE) -> Intrinsic:
    """Return the model's table, which is kept for as long as the model is."""
    known = _tables.setdefault(model, {})
    if (accuracy, span) not in known:
        # A coarse velocity rule is noisy, which no finer table would mend.
        allowed = _ALLOWED / min(accuracy, 1) ** 3
        for grid in _GRIDS:
            table = Intrinsic(model, accuracy, *grid, span)
            if (error := table.error(model, accuracy)) < allowed:
                break
        else:
            warn(
                f"the table of the model's density is off by {error:.1%} between its nodes, and the "
                "projection may be too: the model is very flat, or its density is noisy",
                ResolutionWarning,
            )
        known[accuracy, span] = table
    return known[accuracy, span]
