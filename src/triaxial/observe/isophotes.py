"""Ellipses fitted to the contours of a projection (§4.1 of the paper)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from triaxial.model.shapes import contour_radii, fit_conic
from triaxial.support.arrays import Array, as_radii
from triaxial.support.datasets import is_physical, variable

#: An isophote less flattened than this is round within the noise of a model, and has no angle.
ROUND = 3e-3


def _log_column(image: xr.Dataset) -> Array:
    column = image.polar_surface_density.values
    return np.log(np.maximum(column, 0.1 * column[column > 0].min()))


def _fit(image: xr.Dataset, levels: Array) -> Array:
    """Return a, b/a, the major axis's angle and a4/a for contours of ln Σ."""
    azimuth = np.radians(image.azimuth.values)
    reach = contour_radii(np.log(image.radius.values), _log_column(image), levels)
    xx, yy, xy = fit_conic(reach * np.cos(azimuth), reach * np.sin(azimuth), tilted=True)
    mean, half = 0.5 * (xx + yy), 0.5 * np.hypot(xx - yy, xy)
    with np.errstate(invalid="ignore"):
        a, b, angle = (mean - half) ** -0.5, (mean + half) ** -0.5, 0.5 * np.arctan2(-xy, yy - xx)
        # In the frame where the ellipse is a unit circle, a4/a is the cos 4t term of the radius.
        turned = reach * np.exp(1j * (azimuth - angle[:, None]))
        point = turned.real / a[:, None] + 1j * turned.imag / b[:, None]
        t = np.unwrap(np.angle(point), axis=1)
    ends = np.hstack([t[:, -1:] - 2 * np.pi, t, t[:, :1] + 2 * np.pi])
    weight = (ends[:, 2:] - ends[:, :-2]) / (2 * np.pi)
    residual = abs(point) - 0.5 * np.sum(weight * abs(point), axis=1, keepdims=True)
    return np.array([a, b / a, angle, np.sum(weight * residual * np.cos(4 * t), axis=1)])


def fit_isophotes(image: xr.Dataset, a: ArrayLike | None = None) -> xr.Dataset:
    """Fit ellipses to the contours of an image.

    Parameters
    ----------
    image : xarray.Dataset
        A result of `project`, in model units or converted. The result has the same units.
    a : array, optional
        The semi-major axes; by default 19 equal steps from 0.1 to 1 scale radius.

    Returns
    -------
    xarray.Dataset
        Against `a`: `surface_density`, `ellipticity`, `position_angle` (of the major axis, from the
        sky's x towards its y) and `a4` (a4/a; negative is boxy). `twist` is the slope of a straight
        line through the position angles, per unit of length, and `twist_per_scale_radius` is the
        same per r₀. A model that rotates also has `kinematic_angle` (of the receding side) and
        `misalignment` (0 to 90°). Where the ellipticity is below 0.003, `is_round` is true and the
        angles of the major axis are NaN; so is the twist, if that holds for half of `a`.

    Examples
    --------
    >>> image = tx.project(tx.profiles.Plummer(c=0.6), theta=np.pi / 2, phi=0, pixels=2)
    >>> print(tx.fit_isophotes(image, [1.0]).ellipticity.values.round(3))
    [0.4]
    """
    if "polar_surface_density" not in getattr(image, "data_vars", ()):
        raise TypeError("fit_isophotes needs the Dataset that triaxial.project returns")
    if is_physical(image) and (hasattr(a, "unit") or hasattr(a, "dims")):
        a = a.to_value("kpc") if hasattr(a, "unit") else a.values  # type: ignore[attr-defined, union-attr]
    wanted = as_radii(
        np.linspace(0.1, 1, 19) * image.attrs["scale_radius"] if a is None else a, "a"
    )
    trial = _log_column(image).mean(axis=1)[(image.polar_surface_density.values > 0).all(axis=1)]
    sizes = _fit(image, trial)[0]
    closed = np.isfinite(sizes)
    closed[closed] = (
        sizes[closed] > np.maximum.accumulate(np.append(0, sizes[closed][:-1]))[: closed.sum()]
    )
    if closed.sum() < 2 or wanted.min() < sizes[closed][0] or wanted.max() > sizes[closed][-1]:
        span = f"{sizes[closed][0]:.3g} to {sizes[closed][-1]:.3g}" if closed.any() else "none"
        raise ValueError(
            f"the isophotes asked for lie outside the closed ones of this image (a = {span}): "
            "change its extent"
        )
    levels = CubicSpline(np.log(sizes[closed]), trial[closed])(np.log(wanted))
    _, ratio, angle, a4 = _fit(image, levels)
    flattened = 1 - ratio > ROUND
    angle[flattened], angle[~flattened] = (
        np.degrees(np.unwrap(angle[flattened], period=np.pi)),
        np.nan,
    )
    out = {
        "surface_density": variable("a", np.exp(levels), "surface_density"),
        "ellipticity": variable("a", 1 - ratio),
        "position_angle": variable("a", angle, "angle"),
        "a4": variable("a", a4),
        "is_round": variable("a", ~flattened),
    }
    if np.ptp(wanted) > 0:
        enough = flattened.mean() > 0.5 and np.ptp(wanted[flattened]) > 0
        twist = np.polyfit(wanted[flattened], angle[flattened], 1)[0] if enough else np.nan
        out["twist"] = variable("", twist, "twist")
        out["twist_per_scale_radius"] = variable("", twist * image.attrs["scale_radius"], "angle")
    if "polar_velocity" in image and image.polar_velocity.any():
        rings = CubicSpline(np.log(image.radius), image.polar_velocity)(
            np.log(wanted * np.sqrt(ratio))
        )
        receding = np.degrees(np.angle(rings @ np.exp(1j * np.radians(image.azimuth.values))))
        out["kinematic_angle"] = variable("a", receding, "angle")
        out["misalignment"] = variable("a", abs((receding - angle + 90) % 180 - 90), "angle")
    fits = xr.Dataset(out, coords={"a": variable("a", wanted, "length")}, attrs=image.attrs)
    if is_physical(image):
        labels = {"a": "kpc", "twist": "deg / kpc", "surface_density": image.surface_density.units}
        for name in labels.keys() & fits.variables.keys():
            fits[name].attrs.update(units=labels[name], physical=1)
    return fits
