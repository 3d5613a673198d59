"""A source as it is seen on the sky: Σ, Σ v̄ and Σ <v²> at any point.

The observer is far away along (θ, φ). On the sky, x points along φ̂ and y along -θ̂, so the model's z
axis points up. Positive velocities recede.

1. Integrate along the lines of sight of a polar grid, which resolves a cusp.
2. Pass a spline through that grid, and check it against more lines between its nodes.
3. If it passes, it serves for all other points. If not, as at a sharp edge, each point has its own
   line of sight, and the polar grid is made finer for the sake of the isophotes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from triaxial.observe.columns import columns
from triaxial.observe.emission import Source
from triaxial.observe.sight import polar_points
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction, log_grid, radians

#: Takes points (N, 2) on the sky, and returns Σ and any of Σ v̄ and Σ <v²> as (K, N).
Surface = Callable[[Array], Array]

#: Azimuths over half a turn; the other half follows from x → -x. More would suit thinner images.
_HALF_TURN = 32
#: The azimuths of the polar grid.
AZIMUTHS = np.arange(2 * _HALF_TURN) * np.pi / _HALF_TURN
#: The signs of Σ, Σ v̄ and Σ <v²> under x → -x.
PARITY = np.array([1.0, -1.0, 1.0])
#: By default the innermost ring is at most this share of the extent, so that a cusp is resolved.
FINEST_RING = 1e-3
#: The outermost ring over the extent, so that flat isophotes close and the spline's end is far off.
_OUTERMOST_RING = 4
#: Rings to a decade: enough for a smooth image, and for one that a spline could not follow.
_PER_DECADE, _PER_DECADE_IF_ROUGH = 8, 40
#: The error allowed in the spline's Σ. A lower one would integrate more images point by point.
_SPLINE_ERROR = 2e-3
#: The spline is checked out to this many extents, which takes in the corners of a square map.
_CHECKED_RADIUS = 1.5
#: It is checked at every nth azimuth, so that the check costs far less than the grid.
_CHECK_STRIDE = 4
#: Lines of sight end this factor beyond the map and the source's bulk, to gather a slow tail.
_DEPTH = 1e3


def sky_axes(theta: Any, phi: Any) -> Array:
    """Return the rows x and y of the sky, and the direction towards the observer, as (..., 3, 3)."""
    x = np.stack([-np.sin(phi), np.cos(phi), np.zeros(np.shape(phi))], axis=-1)
    y = direction(theta - np.pi / 2, phi)
    return np.stack([x, y, direction(theta, phi)], axis=-2)


def viewing_angles(theta: Any, phi: Any) -> tuple[float, float]:
    """Check the direction of an observer."""
    return radians(theta, "theta", 0, np.pi), radians(phi, "phi", -2 * np.pi, 2 * np.pi)


def per_mass(values: Array) -> Array:
    """Turn Σ, Σ v̄ and Σ <v²> into Σ, v̄ and <v²>. Where Σ = 0 all are 0."""
    column, weighted = values[:1], values[1:]
    return np.concatenate([column, weighted / np.where(column > 0, column, np.inf)])


class Sky(NamedTuple):
    """Σ, Σ v̄ and Σ <v²> as a function of points on the sky, and on the polar grid."""

    surface: Surface
    radii: Array
    polar: Array  # (K, radius, azimuth)
    density: Field  # in space
    far: float  # the distance from the centre at which lines of sight end

    def surface_density(self, points: Array) -> Array:
        """Return Σ alone."""
        return self.surface(points)[0]


def observe(source: Source, axes: Array, extent: float, finest: float = FINEST_RING) -> Sky:
    """Observe out to `extent` with the sky's `axes`, resolving at least the share `finest` of it."""
    far = min(_DEPTH * max(extent, source.outer), source.edge)
    innermost = min(extent * finest, source.inner)

    def direct(points: Array) -> Array:
        return columns(source.emission, axes, points, far)

    radii = log_grid(innermost, _OUTERMOST_RING * extent, _PER_DECADE)
    polar = _on_rings(direct, radii)
    if polar[0].min() > 0:
        spline = _spline(polar, radii)
        if _error_between_nodes(spline, direct, radii, extent) < _SPLINE_ERROR:
            return Sky(surface=spline, radii=radii, polar=polar, density=source.density, far=far)

    radii = log_grid(innermost, _OUTERMOST_RING * extent, _PER_DECADE_IF_ROUGH)
    polar = _on_rings(direct, radii)
    return Sky(surface=direct, radii=radii, polar=polar, density=source.density, far=far)


def _on_rings(surface: Surface, radii: Array) -> Array:
    """Tabulate a surface on the polar grid, from half of its points."""
    points = polar_points(radii, AZIMUTHS[:_HALF_TURN])
    half = surface(points).reshape(-1, len(radii), _HALF_TURN)
    opposite = PARITY[: len(half), None, None] * half
    return np.concatenate([half, opposite], axis=2)


def _spline(polar: Array, radii: Array) -> Surface:
    """Interpolate a polar table of Σ > 0. Inside its first ring Σ continues as a power law."""
    log_r = np.log(radii)
    log_column = np.log(polar[0])
    tables = [log_column, *per_mass(polar)[1:]]
    # With a turn on either side, the spline is periodic over the middle one.
    three_turns = np.concatenate([AZIMUTHS + 2 * np.pi * turn for turn in (-1, 0, 1)])
    splines = [RectBivariateSpline(log_r, three_turns, np.tile(table, 3)) for table in tables]
    inner_slope = np.mean(log_column[1] - log_column[0]) / (log_r[1] - log_r[0])

    def surface(points: Array) -> Array:
        x, y = points.T
        log_radius = np.log(np.hypot(x, y))
        azimuth = np.arctan2(y, x)
        held = np.maximum(log_radius, log_r[0])
        values = np.array([spline.ev(held, azimuth) for spline in splines])
        column = np.exp(values[0] + inner_slope * (log_radius - held))
        return np.concatenate([column[None], column * values[1:]])

    return surface


def _error_between_nodes(spline: Surface, direct: Surface, radii: Array, extent: float) -> float:
    """Return the spline's largest relative error in Σ, at the middles of some cells of its grid."""
    between = np.sqrt(radii[1:] * radii[:-1])
    azimuths = AZIMUTHS[:_HALF_TURN:_CHECK_STRIDE] + AZIMUTHS[1] / 2
    points = polar_points(between[between < _CHECKED_RADIUS * extent], azimuths)
    return abs(spline(points)[0] / direct(points)[0] - 1).max()
