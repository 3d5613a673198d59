"""A model's moments on a grid that covers the sphere, for interpolation along lines of sight."""

from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from triaxial.arrays import Array, direction, log_grid, on_rays
from triaxial.model.base import BaseModel

_ANGLES = 8  # per quadrant
_PAD = 5
_tables: WeakKeyDictionary[BaseModel, dict[float, "Intrinsic"]] = WeakKeyDictionary()


@cache
def _sphere() -> tuple[Array, Any]:
    """Return directions for θ and φ both running to 2π, and the index of each in the first octant."""
    angles = (np.arange(4 * _ANGLES) + 0.5) * np.pi / (2 * _ANGLES)
    folded = np.tile(np.r_[:_ANGLES, _ANGLES - 1 : -1 : -1], 2)
    return direction(angles[:, None], angles), (slice(None), *np.ix_(folded, folded))


class Intrinsic:
    """ln ρ, v̄ and <v_i v_j>, each with leading dimensions (r, θ, φ)."""

    def __init__(self, model: BaseModel, accuracy: float) -> None:
        directions, unfold = _sphere()
        self.radii = log_grid(*model.extent, 6)
        shape = (len(self.radii), _ANGLES, _ANGLES)
        points = on_rays(self.radii, directions[:_ANGLES, :_ANGLES].reshape(-1, 3))
        moments, signs = model.moments(points, accuracy), np.sign(directions)
        density = moments.density.values.reshape(shape)
        # Beyond the edge of a truncated model, the floor is too faint to see and too mild to ring.
        floor = (
            1e-9
            * np.max(density * self.radii[:, None, None] ** 3)
            / (self.radii + model.potential.scale) ** 3
        )
        self.log_density = np.log(np.maximum(density, floor[:, None, None] * (density == 0)))[
            unfold
        ]
        self.second = (
            moments.second_moment.values.reshape(*shape, 3, 3)[unfold]
            * signs[..., :, None]
            * signs[..., None, :]
        )
        self.mean = np.zeros((*self.log_density.shape, 3))
        if model.rotates:
            # Streaming is odd under x → -x, but has no one parity under a single reflection.
            for flip in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]):
                mean = model.moments(points * flip, accuracy).mean_velocity.values.reshape(
                    *shape, 3
                )[unfold]
                self.mean += mean * (signs @ flip / 3).astype(int)[..., None]

    def interpolate(self, table: Array, points: Array, power_law: bool = False) -> Array:
        """Interpolate a scalar table to `points` (..., 3).

        Beyond the grid it is held constant or, for the logarithm of a `power_law`, continued.
        """
        x, y, z = np.moveaxis(points, -1, 0)
        radial = np.log(np.linalg.norm(points, axis=-1) / self.radii[0]) / np.log(
            self.radii[1] / self.radii[0]
        )
        theta, phi = (
            np.array([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]) * (2 * _ANGLES / np.pi)
            - 0.5
        )
        held = np.clip(radial, 0, len(table) - 1)
        slopes = np.diff(table.mean(axis=(1, 2))) * power_law
        # Straight extensions keep the spline's mirrored ends away from the data.
        padded = np.pad(table, ((_PAD, _PAD), (0, 0), (0, 0)), "reflect", reflect_type="odd")
        for axis, mode in enumerate(("mirror", "grid-wrap", "grid-wrap")):
            padded = ndimage.spline_filter1d(padded, axis=axis, mode=mode)
        inside = ndimage.map_coordinates(
            padded, [held + _PAD, theta, phi], prefilter=False, mode="grid-wrap"
        )
        return inside + (radial - held) * np.where(radial < 0, slopes[0], slopes[-1])


def intrinsic(model: BaseModel, accuracy: float) -> Intrinsic:
    """Return the model's table, which is kept for as long as the model is."""
    known = _tables.setdefault(model, {})
    if accuracy not in known:
        known[accuracy] = Intrinsic(model, accuracy)
    return known[accuracy]
