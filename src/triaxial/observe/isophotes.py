"""Ellipses fitted to the contours of a projection (§4.1 of the paper).

1. Fit an ellipse to the contour at the mean level of each ring of the polar image.
2. Interpolate between those for the levels whose ellipses have the sizes asked for.
3. Fit the contours at those levels, and measure how they turn and how they depart from ellipses.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from triaxial.model.shapes import contour_radii, fit_conic
from triaxial.support.arrays import Array, as_radii
from triaxial.support.datasets import is_physical, variable

#: An isophote less flattened than this is round within the noise of a model, and has no angle.
ROUND = 3e-3
#: The number of isophotes through which a twist is fitted.
TWIST_ISOPHOTES = 19
#: The default semi-major axes, in scale radii: steps of 0.05 over the window of the twist.
_DEFAULT_SIZES = np.linspace(0.1, 1, TWIST_ISOPHOTES)
#: Empty parts of an image count as this share of its faintest light, so that ln Σ is finite.
_EMPTY = 0.1
#: A twist is given only if more than this share of the isophotes have an angle.
_SHARE_WITH_ANGLES = 0.5
#: Particles are too few further in.
_OF_PARTICLES = np.linspace(0.8, 2.5, 18)


class _Ellipses(NamedTuple):
    """The ellipses of some contours. All are NaN for a contour that does not close."""

    a: Array
    axis_ratio: Array  # b/a
    angle: Array  # of the major axis, in radians
    a4: Array  # over a


def _log_column(image: xr.Dataset) -> Array:
    column = image.polar_surface_density.values
    return np.log(np.maximum(column, _EMPTY * column[column > 0].min()))


def _fit(image: xr.Dataset, levels: Array) -> _Ellipses:
    """Fit the contours at some `levels` of ln Σ."""
    azimuth = np.radians(image.azimuth.values)
    radius = contour_radii(np.log(image.radius.values), _log_column(image), levels)
    xx, yy, xy = fit_conic(radius * np.cos(azimuth), radius * np.sin(azimuth), tilted=True)
    # The eigenvalues of the quadratic form are 1/a² and 1/b².
    mean = 0.5 * (xx + yy)
    half_difference = 0.5 * np.hypot(xx - yy, xy)
    with np.errstate(invalid="ignore"):
        a = (mean - half_difference) ** -0.5
        b = (mean + half_difference) ** -0.5
        angle = 0.5 * np.arctan2(-xy, yy - xx)
        aligned = radius * np.exp(1j * (azimuth - angle[:, None]))
        a4 = _fourth_harmonic(aligned.real / a[:, None] + 1j * aligned.imag / b[:, None])
    return _Ellipses(a=a, axis_ratio=b / a, angle=angle, a4=a4)


def _fourth_harmonic(contours: Array) -> Array:
    """Return the cos 4t term of the radius of each row of points x + i y.

    In the frame where a contour's ellipse is the unit circle, that is a4/a.
    """
    radius = abs(contours)
    t = np.unwrap(np.angle(contours), axis=1)
    wrapped = np.hstack([t[:, -1:] - 2 * np.pi, t, t[:, :1] + 2 * np.pi])
    weight = (wrapped[:, 2:] - wrapped[:, :-2]) / (2 * np.pi)  # dt/π, by the trapezium rule
    mean_radius = 0.5 * np.sum(weight * radius, axis=1, keepdims=True)
    return np.sum(weight * (radius - mean_radius) * np.cos(4 * t), axis=1)


def fit_isophotes(image: xr.Dataset, a: ArrayLike | None = None) -> xr.Dataset:
    """Fit ellipses to the contours of an image.

    Parameters
    ----------
    image : xarray.Dataset
        A result of `project`, in model units or converted. The result has the same units.
    a : array, optional
        The semi-major axes; by default 19 equal steps from 0.1 to 1 scale radius, or for particles from
        0.8 to 2.5.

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
    sizes = _semi_major_axes(image, a)
    levels = _levels_with_sizes(image, sizes)
    ellipses = _fit(image, levels)
    ellipticity = 1 - ellipses.axis_ratio
    flattened = ellipticity > ROUND
    angle = np.full(len(sizes), np.nan)
    angle[flattened] = np.degrees(np.unwrap(ellipses.angle[flattened], period=np.pi))

    out = {
        "surface_density": variable("a", np.exp(levels), "surface_density"),
        "ellipticity": variable("a", ellipticity),
        "position_angle": variable("a", angle, "angle"),
        "a4": variable("a", ellipses.a4),
        "is_round": variable("a", ~flattened),
    }
    if np.ptp(sizes) > 0:
        twist = _twist(sizes, angle, flattened)
        out["twist"] = variable("", twist, "twist")
        out["twist_per_scale_radius"] = variable("", twist * image.attrs["scale_radius"], "angle")
    if "polar_velocity" in image and image.polar_velocity.any():
        receding = _kinematic_angle(image, radii=sizes * np.sqrt(ellipses.axis_ratio))
        out["kinematic_angle"] = variable("a", receding, "angle")
        out["misalignment"] = variable("a", abs((receding - angle + 90) % 180 - 90), "angle")

    fits = xr.Dataset(out, coords={"a": variable("a", sizes, "length")}, attrs=image.attrs)
    if is_physical(image):
        labels = {"a": "kpc", "twist": "deg / kpc", "surface_density": image.surface_density.units}
        for name in labels.keys() & fits.variables.keys():
            fits[name].attrs.update(units=labels[name], physical=1)
    return fits


def _semi_major_axes(image: xr.Dataset, a: Any) -> Array:
    """Check the sizes asked for, and return them as plain numbers in the image's unit of length."""
    if a is None:
        sizes = _OF_PARTICLES if "particles" in image.attrs else _DEFAULT_SIZES
        a = sizes * image.attrs["scale_radius"]
    elif is_physical(image) and hasattr(a, "unit"):
        a = a.to_value("kpc")
    elif is_physical(image) and hasattr(a, "dims"):
        a = a.values
    return as_radii(a, "a")


def _levels_with_sizes(image: xr.Dataset, wanted: Array) -> Array:
    """Return the ln Σ of the isophotes whose semi-major axes are `wanted`."""
    filled_rings = (image.polar_surface_density.values > 0).all(axis=1)
    levels = _log_column(image).mean(axis=1)[filled_rings]
    sizes = _fit(image, levels).a
    closed = np.isfinite(sizes)
    levels, sizes = levels[closed], sizes[closed]
    # The spline needs sizes that rise, so each must pass all those before it.
    largest_before = np.maximum.accumulate(np.append(0, sizes))[:-1]
    rising = sizes > largest_before
    levels, sizes = levels[rising], sizes[rising]

    if len(sizes) < 2 or wanted.min() < sizes[0] or wanted.max() > sizes[-1]:
        span = f"{sizes[0]:.3g} to {sizes[-1]:.3g}" if len(sizes) else "none"
        raise ValueError(
            f"the isophotes asked for lie outside the closed ones of this image (a = {span}): "
            "change its extent"
        )
    return CubicSpline(np.log(sizes), levels)(np.log(wanted))


def _twist(sizes: Array, angle: Array, flattened: Array) -> float:
    """Return the slope of a straight line through the angles, or NaN if too few isophotes have one."""
    if flattened.mean() <= _SHARE_WITH_ANGLES or np.ptp(sizes[flattened]) == 0:
        return np.nan
    slope, _ = np.polyfit(sizes[flattened], angle[flattened], 1)
    return slope


def _kinematic_angle(image: xr.Dataset, radii: Array) -> Array:
    """Return the azimuth of the receding side, from the first harmonic of the velocity on circles."""
    on_circles = CubicSpline(np.log(image.radius), image.polar_velocity)(np.log(radii))
    first_harmonic = on_circles @ np.exp(1j * np.radians(image.azimuth.values))
    return np.degrees(np.angle(first_harmonic))
