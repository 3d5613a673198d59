"""Surface density and line-of-sight velocity moments, seen from any direction (§4.1 of the paper).

The observer is far away along (θ, φ). On the sky, x points along φ̂ and y along -θ̂, so the model's z
axis points up. Positive velocities recede. Lines of sight are integrated on a polar grid, which
resolves a cusp, and pixels are averages over that grid.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from triaxial.arrays import Array, direction, log_grid, positive, whole, within
from triaxial.datasets import variable
from triaxial.model.base import BaseModel
from triaxial.observe.intrinsic import intrinsic
from triaxial.potential.fields import Field, evaluate
from triaxial.threads import by_blocks

_AZIMUTHS = 32  # over half a turn; the other half follows from x → -x
_DEPTHS = 96
_SUBPIXELS = np.array([-3, -1, 1, 3]) / 8


def sky_axes(theta: float, phi: float) -> Array:
    """Return the rows x and y of the sky, and the direction towards the observer."""
    return np.array(
        [[-np.sin(phi), np.cos(phi), 0.0], direction(theta - np.pi / 2, phi), direction(theta, phi)]
    )


def project(
    model: BaseModel | Field,
    theta: float,
    phi: float,
    extent: float | None = None,
    pixels: int = 128,
    accuracy: float | None = None,
) -> xr.Dataset:
    """Observe a model, or any density with triaxial symmetry.

    Parameters
    ----------
    model : Model, Composite or function of positions
    theta, phi : float
        The direction of the observer, in radians.
    extent : float, optional
        Half the width of the map; by default 5 scale radii.
    pixels : int
        Pixels along each side.
    accuracy : float, optional
        Of the velocity integrals; by default the model's own.

    Returns
    -------
    xarray.Dataset
        Maps over (y, x) of `surface_density` and, for a model, `velocity` and `dispersion`. The
        same quantities on the polar grid, which `fit_isophotes` reads, have the prefix `polar_`.
    """
    axes = sky_axes(
        within(theta, "theta (radians)", 0, np.pi),
        within(phi, "phi (radians)", -2 * np.pi, 2 * np.pi),
    )
    scale = model.dfs[0].scale_radius if isinstance(model, BaseModel) else 1.0
    extent, pixels = (
        positive(5 * scale if extent is None else extent, "extent"),
        whole(pixels, "pixels", 2, 4096),
    )
    radii = log_grid(extent * min(1e-3, 0.2 / pixels), 4 * extent, 8)
    azimuths = np.arange(_AZIMUTHS) * np.pi / _AZIMUTHS
    far = 1e3 * max(extent, scale)
    span = np.arcsinh(far / radii)[:, None, None]
    u = span * (2 * (np.arange(_DEPTHS) + 0.5) / _DEPTHS - 1)
    sky = np.stack(
        np.broadcast_arrays(np.cos(azimuths)[:, None], np.sin(azimuths)[:, None], np.sinh(u)),
        axis=-1,
    )
    points = radii[:, None, None, None] * (sky @ axes)
    length = radii[:, None, None] * np.cosh(u) * 2 * span / _DEPTHS

    if isinstance(model, BaseModel):
        table = intrinsic(model, model.accuracy if accuracy is None else accuracy)
        mass = length * np.exp(table.interpolate(table.log_density, points, power_law=True))
        mean = table.interpolate(-table.mean @ axes[2], points) if model.rotates else np.zeros(1)
        second = table.interpolate(table.second @ axes[2] @ axes[2], points)
        fields = [
            np.log(mass.sum(-1)),
            *(np.sum(mass * v, -1) / mass.sum(-1) for v in (mean, second)),
        ]
    else:
        column = np.sum(
            length * evaluate(model, points.reshape(-1, 3), "density").reshape(points.shape[:-1]),
            -1,
        )
        if not np.all(np.isfinite(column) & (column >= 0)):
            raise ValueError("the density must be finite and not negative")
        fields = [np.log(np.maximum(column, 1e-30 * column.max()))]
    polar = [
        np.hstack([field, sign * field]) for field, sign in zip(fields, (1, -1, 1), strict=False)
    ]
    azimuths = np.concatenate([azimuths, azimuths + np.pi])
    centres = extent * (2 * (np.arange(pixels) + 0.5) / pixels - 1)
    maps = _observables("y x", "", *_pixel_averages(polar, radii, azimuths, centres))
    return xr.Dataset(
        maps | _observables("radius azimuth", "polar_", np.exp(polar[0]), *polar[1:]),
        coords={
            "x": variable("x", centres, "length"),
            "y": variable("y", centres, "length"),
            "radius": variable("radius", radii, "length"),
            "azimuth": variable("azimuth", np.degrees(azimuths), "angle"),
        },
        attrs={"theta": theta, "phi": phi, "scale_radius": scale},
    )


def _observables(
    dims: str, prefix: str, column: Array, *moments: Array
) -> dict[str, tuple[object, ...]]:
    out = {f"{prefix}surface_density": variable(dims, column, "surface_density")}
    if moments:
        out[f"{prefix}velocity"] = variable(
            dims, moments[0], "velocity", "mean line-of-sight velocity"
        )
        out[f"{prefix}dispersion"] = variable(
            dims, np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0)), "velocity"
        )
    return out


def _pixel_averages(
    polar: list[Array], radii: Array, azimuths: Array, centres: Array
) -> list[Array]:
    """Average Σ over each pixel, and the velocity moments with Σ as their weight."""
    turns = np.concatenate([azimuths + 2 * np.pi * k for k in (-1, 0, 1)])
    splines = [RectBivariateSpline(np.log(radii), turns, np.tile(field, 3)) for field in polar]
    offsets = _SUBPIXELS * (centres[1] - centres[0])

    def average(pixels: Array) -> list[Array]:
        row, column = np.divmod(pixels, len(centres))
        total = np.zeros((len(polar), len(pixels)))
        for dx in offsets:
            for dy in offsets:
                x, y = centres[column] + dx, centres[row] + dy
                where = np.log(np.hypot(x, y)), np.arctan2(y, x)
                values = np.array([spline.ev(*where) for spline in splines])
                total += np.exp(values[0]) * np.concatenate([np.ones_like(values[:1]), values[1:]])
        return [total[0] / len(offsets) ** 2, *(total[1:] / total[0])]

    maps = by_blocks(average, np.arange(len(centres) ** 2))
    return [values.reshape(len(centres), -1) for values in maps]
