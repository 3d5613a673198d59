"""A model's moments on a grid that covers the sphere, for interpolation along lines of sight.

The radial coordinate is ξ = ln r - ln(1 - r/R), where R is the edge of the model in that direction,
or infinity. A density goes as a power of r at the centre and of R - r at an edge, so ln ρ is
straight in ξ at both ends.

1. Find the edge on each ray of one octant, and compute the moments at nodes evenly spaced in ξ.
2. Unfold the octant until θ and φ both run to 2π. Splines in both angles are then periodic.
3. Compare the table's density with the model's between the nodes, and if need be try a finer grid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from scipy import ndimage

from triaxial.errors import ResolutionWarning, warn
from triaxial.model.base import BaseModel
from triaxial.observe.sight import IMAGES, unfolded_sphere
from triaxial.support.arrays import Array, direction, log_grid

Span: TypeAlias = tuple[float, float]
EVERYWHERE = (0.0, np.inf)

#: Radii to a decade and angles to a quadrant, tried in turn. Each costs over three times the last.
_RESOLUTIONS = ((6, 8), (9, 12), (14, 18))
#: The error allowed in the density, and the share of the checked points that must be within it.
#: The rest are exempt, since the fudge is discontinuous at some places.
_ALLOWED, _SHARE_WITHIN = 0.02, 0.95
#: The number of points checked. Each costs a density.
_CHECKS = 120
#: They stay these factors inside the two ends of the model's extent, where little of the light is.
_CHECK_INNER_MARGIN, _CHECK_OUTER_MARGIN = 10, 3
#: They also stay within this share of the way to an edge, at which relative errors are unbounded.
_CHECK_RIM = 0.9
#: Their angles run up to this, which is a quadrant.
_CHECK_ANGLE = 1.57
#: A point whose ρ r³ is below this share of the largest is too faint for its error to count.
_TOO_FAINT = 1e-9

#: Nodes added at each end in ξ, over which the effect of a spline's end dies away.
_PAD = 5
#: The share of the way to an edge at which the table ends, since ξ is infinite at the edge itself.
_RIM = 0.99
#: Zero ρ becomes this share of its least positive value: faint, yet no spline rings.
_HOLLOW = 1e-3

#: An edge is where ρ r³ falls below this share of its peak, so an exponential tail has one too.
_EMPTY = 1e-25
#: Radii to a decade at which that peak is looked for. Only its order of magnitude matters.
_PEAK_PER_DECADE = 3
#: An edge is sought out to this factor beyond the extent, which an exponential tail can pass.
_EDGE_REACH = 100
#: Bisections in ln r, which place an edge well within the table's `_RIM`.
_BISECTIONS = 16


def _edges(model: BaseModel, rays: Array, accuracy: float) -> Array:
    """Return the radius on each ray at which the density ends; infinity if it never does."""
    if not all(df.mass_profile.truncated for df in model.dfs):
        return np.full(len(rays), np.inf)
    inner, outer = model.extent
    r = log_grid(inner, outer, _PEAK_PER_DECADE)
    floor = _EMPTY * np.max(model.density(np.outer(r, rays[0]), accuracy) * r**3)
    low = np.full(len(rays), inner)
    high = np.full(len(rays), _EDGE_REACH * outer)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        filled = model.density(middle[:, None] * rays, min(accuracy, 1)) * middle**3 > floor
        low = np.where(filled, middle, low)
        high = np.where(filled, high, middle)
    return low


class Grid:
    """Nodes in (ξ, θ, φ). Only those that are needed for the radii within `span` are kept.

    Attributes
    ----------
    stretched : array
        e^ξ of the nodes, which is their radius if the model has no edge.
    edge : float
        The radius of the farthest part of the edge, or infinity.
    points : array (N, 3)
        The nodes in the first octant.
    signs : array (θ, φ, 3)
        The signs of x, y and z in each direction of the unfolded grid.
    """

    def __init__(
        self, model: BaseModel, accuracy: float, per_decade: int, angles: int, span: Span
    ) -> None:
        self._angles = angles
        directions, fold = unfolded_sphere(angles)
        self._unfolding: Any = (Ellipsis, *np.ix_(fold, fold))
        self.signs = np.sign(directions)

        rays = directions[:angles, :angles].reshape(-1, 3)
        edges = _edges(model, rays, accuracy)
        self.edge = float(edges.max())
        inverse_edges = (1 / edges).reshape(angles, angles)[self._unfolding]
        self._inverse_edge = ndimage.spline_filter(inverse_edges, mode="grid-wrap")

        inner, outer = model.extent
        low, high = span
        if self.edge < np.inf:
            outer = edges.min() * _RIM / (1 - _RIM)
            high = np.inf  # ξ then depends on direction too, so every outer node is kept
        self.stretched = _covering(log_grid(inner, outer, per_decade), low, high)
        radii = 1 / (1 / self.stretched[:, None] + 1 / edges)
        self.points = (radii[..., None] * rays).reshape(-1, 3)

    def unfold(self, values: Array) -> Array:
        """Copy values (N, ...) at the `points` to the whole grid; the shape is (ξ, θ, φ, ...)."""
        octant = values.reshape(len(self.stretched), self._angles, self._angles, -1)
        components_first = np.moveaxis(octant, -1, 0)
        whole = np.moveaxis(components_first[self._unfolding], 0, -1)
        return whole.reshape(*whole.shape[:3], *values.shape[1:])

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return which `points` (N, 3) lie inside the edge, and their places (3, n) in the grid."""
        x, y, z = points.T
        theta = np.arctan2(np.hypot(x, y), z)
        phi = np.arctan2(y, x)
        angular = np.array([theta, phi]) * (2 * self._angles / np.pi) - 0.5
        inverse = 1 / np.linalg.norm(points, axis=1)  # e^-ξ = 1/r - 1/R
        if self.edge < np.inf:
            inverse -= _periodic_spline(self._inverse_edge, angular)
        inside = inverse > 0
        first, second = self.stretched[:2]
        radial = -np.log(inverse[inside] * first) / np.log(second / first)
        return inside, np.vstack([radial, angular[:, inside]])


def _covering(nodes: Array, low: float, high: float) -> Array:
    """Keep the `nodes` that bracket `low` to `high`, and enough of them for a padded spline."""
    fewest = 2 * _PAD
    first, last = np.searchsorted(nodes, [low, high])
    start = max(min(first - 1, last - fewest), 0)
    stop = max(last + 1, fewest)
    return nodes[start:stop]


def _periodic_spline(coefficients: Array, place: Array | list[Array]) -> Array:
    return ndimage.map_coordinates(coefficients, place, prefilter=False, mode="grid-wrap")


def interpolator(values: Array, power_law: bool = False) -> Callable[[Array], Array]:
    """Return a function of places in a grid that interpolates `values` (ξ, θ, φ).

    Beyond the grid they are held constant or, for the logarithm of a `power_law`, continued.
    """
    inner_slope = outer_slope = 0.0
    if power_law:
        inner_slope, outer_slope = np.diff(values.mean(axis=(1, 2)))[[0, -1]]
    # Straight extensions keep the spline's mirrored ends away from the data.
    coefficients = np.pad(values, ((_PAD, _PAD), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    for axis, mode in enumerate(("mirror", "grid-wrap", "grid-wrap")):
        coefficients = ndimage.spline_filter1d(coefficients, axis=axis, mode=mode)

    def interpolate(place: Array) -> Array:
        radial, theta, phi = place
        held = np.clip(radial, 0, len(values) - 1)
        within = _periodic_spline(coefficients, [held + _PAD, theta, phi])
        return within + (radial - held) * np.where(radial < 0, inner_slope, outer_slope)

    return interpolate


class Velocities(NamedTuple):
    """The velocity moments on a grid."""

    mean: Array  # (ξ, θ, φ, 3): v̄
    second: Array  # (ξ, θ, φ, 3, 3): <v_i v_j>


class Table(NamedTuple):
    """A model's ln ρ on a grid, and its velocity moments if they were asked for."""

    grid: Grid
    log_density: Array  # (ξ, θ, φ)
    velocities: Velocities | None


_tables: WeakKeyDictionary[BaseModel, dict[tuple[float, Span, bool], Table]] = WeakKeyDictionary()


def intrinsic(
    model: BaseModel, accuracy: float, span: Span = EVERYWHERE, velocities: bool = True
) -> Table:
    """Return the model's table for the radii within `span`. It is kept for as long as the model is."""
    known = _tables.setdefault(model, {})
    key = (accuracy, span, velocities or (accuracy, span, True) in known)
    if key not in known:
        known[key] = _tabulate(model, accuracy, span, velocities)
    return known[key]


def _tabulate(model: BaseModel, accuracy: float, span: Span, velocities: bool) -> Table:
    # A coarse velocity rule is noisy, which no finer table would mend.
    allowed = _ALLOWED / min(accuracy, 1) ** 3
    for per_decade, angles in _RESOLUTIONS:
        grid = Grid(model, accuracy, per_decade, angles, span)
        moments = model.moments(grid.points, accuracy) if velocities else None
        density = (
            model.density(grid.points, accuracy) if moments is None else moments.density.values
        )
        log_density = _logarithm(grid.unfold(density))
        error = _density_error(model, accuracy, grid, log_density)
        if error < allowed:
            break
    else:
        warn(
            f"the table of the model's density is off by {error:.1%} between its nodes, and the "
            "projection may be too: the model is very flat, or its density is noisy",
            ResolutionWarning,
        )
    if moments is None:
        return Table(grid, log_density, velocities=None)
    return Table(grid, log_density, _velocities(model, accuracy, grid, moments))


def _logarithm(density: Array) -> Array:
    floor = _HOLLOW * np.min(density, where=density > 0, initial=np.inf)
    return np.log(np.maximum(density, floor))


def _velocities(model: BaseModel, accuracy: float, grid: Grid, moments: xr.Dataset) -> Velocities:
    """Carry the `moments` in the first octant over to the whole grid."""
    signs = grid.signs
    second = grid.unfold(moments.second_moment.values) * signs[..., :, None] * signs[..., None, :]
    mean = np.zeros(second.shape[:-1])
    if model.rotates:
        for axis, part in _streaming_by_axis(model, accuracy, grid.points, moments).items():
            mean += grid.unfold(part) * signs * _sense(signs, axis)[..., None]
    return Velocities(mean, second)


def _sense(signs: Array, axis: int) -> Array:
    """Return -1 where the reflection with these `signs` reverses rotation about an `axis`, and else 1."""
    return signs.prod(axis=-1) * signs[..., axis]


def _streaming_by_axis(
    model: BaseModel, accuracy: float, points: Array, moments: xr.Dataset
) -> dict[int, Array]:
    """Split the mean velocity into that of the tubes about each axis, by how it changes in a mirror.

    Each axis costs the moments in one octant. No tube circles y if the fudge's axes are in order.
    """
    foci = getattr(model.finder, "foci", None)
    in_order = foci is not None and min(foci.delta1_squared.min(), foci.delta2_squared.min()) >= 0
    axes = (2, 0) if in_order else (2, 0, 1)
    images = IMAGES[: len(axes)]
    found = [moments, *(model.moments(points * image, accuracy) for image in images[1:])]
    mirrored_back = images[:, None] * np.array([there.mean_velocity.values for there in found])
    senses = np.transpose([_sense(images, axis) for axis in axes])
    return dict(zip(axes, np.tensordot(np.linalg.inv(senses), mirrored_back, 1), strict=True))


def _density_error(model: BaseModel, accuracy: float, grid: Grid, log_density: Array) -> float:
    """Return the `_SHARE_WITHIN` quantile of a table's relative error at random points."""
    inner, outer = model.extent
    inner = _CHECK_INNER_MARGIN * inner
    outer = min(outer / _CHECK_OUTER_MARGIN, _CHECK_RIM * grid.edge)
    low, high = np.log(np.clip([inner, outer], grid.stretched[0], grid.stretched[-1]))
    rng = np.random.default_rng(0)
    radii = np.exp(rng.uniform(low, high, (_CHECKS, 1)))
    theta, phi = rng.uniform(0, _CHECK_ANGLE, (2, _CHECKS))
    points = radii * direction(theta, phi)

    inside, place = grid.locate(points)
    true = model.density(points[inside], accuracy)
    found = np.exp(interpolator(log_density, power_law=True)(place))
    mass = true * np.linalg.norm(points[inside], axis=1) ** 3
    counted = mass > _TOO_FAINT * mass.max()
    return float(np.quantile(abs(found[counted] / true[counted] - 1), _SHARE_WITHIN))
