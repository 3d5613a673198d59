"""Surface density and line-of-sight velocity moments, seen from any direction (§4.1 of the paper).

The observer is far away along (θ, φ). On the sky, x points along φ̂ and y along -θ̂, so the model's z
axis points up. Positive velocities recede. Lines of sight are integrated on a polar grid, which
resolves a cusp. Pixels are averages over a spline through that grid if the spline passes a check
between its nodes. If not, as at a sharp edge, they are integrated directly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from triaxial.model.base import BaseModel
from triaxial.model.extent import radius_holding
from triaxial.observe.columns import Emission, columns
from triaxial.observe.intrinsic import intrinsic
from triaxial.observe.pixels import pixel_averages
from triaxial.potential import fields
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction, log_grid, positive, radians, whole
from triaxial.support.datasets import variable
from triaxial.support.sources import late

_AZIMUTHS = 32  # over half a turn; the other half follows from x → -x
_TURN = np.arange(2 * _AZIMUTHS) * np.pi / _AZIMUTHS
_SPLINE_ERROR = 2e-3
_PARITY = np.array([1.0, -1.0, 1.0])  # of Σ, Σ v̄ and Σ <v²>


class _Source(NamedTuple):
    """What is being observed."""

    emission: Emission
    inner: float  # inside this radius the surface density is a power law
    outer: float  # the radius that holds nearly all of it
    edge: float
    marks: dict[str, Any]


def sky_axes(theta: float, phi: float) -> Array:
    """Return the rows x and y of the sky, and the direction towards the observer."""
    return np.array(
        [[-np.sin(phi), np.cos(phi), 0.0], direction(theta - np.pi / 2, phi), direction(theta, phi)]
    )


def viewing_angles(theta: Any, phi: Any) -> tuple[float, float]:
    """Check the direction of an observer."""
    return radians(theta, "theta", 0, np.pi), radians(phi, "phi", -2 * np.pi, 2 * np.pi)


def _model_source(model: BaseModel, towards: Array, accuracy: float | None) -> _Source:
    table = intrinsic(model, model.accuracy if accuracy is None else accuracy)
    log_density = table.interpolator(table.log_density, power_law=True)
    second = table.interpolator(table.second @ towards @ towards)
    mean = table.interpolator(-table.mean @ towards) if model.rotates else lambda place: 0.0

    def emission(points: Array) -> Array:
        inside, place = table.locate(points)
        out, density = np.zeros((3, len(points))), np.exp(log_density(place))
        out[:, inside] = density, density * mean(place), density * second(place)
        return out

    return _Source(emission, model.extent[0], model.extent[1] / 10, 1.001 * table.edge, model.marks)


def _density_source(density: Field) -> _Source:
    found = fields.survey(density, "density")
    r = log_grid(found.low, found.high, 8)
    mass = fields.expand(density, r, 0, 3, "density")[:, 0] * r**3
    # Only radii that add to the mass inside them matter; a tail of infinite mass has no outer limit.
    peaks = np.flatnonzero((mass[:-1] > mass[1:]) & (mass[:-1] >= np.r_[0, mass[:-2]]))
    nucleus, outer = r[peaks[[0, -1]]] if len(peaks) else (found.scale, found.scale)
    scale = np.min(getattr(density, "scale_radius", 1.0))
    return _Source(
        lambda points: fields.checked(density, points, "density")[None],
        max(min(nucleus, found.scale) / 1e3, found.low),
        max(outer, found.scale),
        min(1.001 * found.edge, found.high),
        {"scale_radius": float(scale)},
    )


def _polar_points(radii: Array, azimuths: Array) -> Array:
    return (radii[:, None, None] * np.stack([np.cos(azimuths), np.sin(azimuths)], -1)).reshape(
        -1, 2
    )


def _whole_turn(half: Array) -> Array:
    return np.concatenate([half, _PARITY[: len(half), None, None] * half], axis=2)


def _per_mass(values: Array) -> Array:
    """Turn Σ, Σ v̄ and Σ <v²> into Σ, v̄ and <v²>. Where Σ = 0 all are 0."""
    return np.concatenate([values[:1], values[1:] / np.where(values[0] > 0, values[0], np.inf)])


def _spline(polar: Array, radii: Array, azimuths: Array) -> Callable[[Array], Array]:
    """Interpolate a polar table of Σ > 0. Inside its first ring Σ continues as a power law."""
    turns = np.concatenate([azimuths + 2 * np.pi * k for k in (-1, 0, 1)])
    tables, log_r = [np.log(polar[0]), *_per_mass(polar)[1:]], np.log(radii)
    splines = [RectBivariateSpline(log_r, turns, np.tile(table, 3)) for table in tables]
    slope = np.mean(tables[0][1] - tables[0][0]) / (log_r[1] - log_r[0])

    def surface(sky: Array) -> Array:
        where, angle = np.log(np.hypot(*sky.T)), np.arctan2(sky[:, 1], sky[:, 0])
        held = np.maximum(where, log_r[0])
        values = np.array([spline.ev(held, angle) for spline in splines])
        column = np.exp(values[0] + slope * (where - held))
        return np.concatenate([column[None], column * values[1:]])

    return surface


class Sky(NamedTuple):
    """Σ, Σ v̄ and Σ <v²> as a function of points on the sky, and on the polar grid."""

    surface: Callable[[Array], Array]
    radii: Array
    polar: Array
    density: Field
    far: float  # the distance from the centre at which lines of sight end


def _sky(source: _Source, axes: Array, extent: float, finest: float) -> Sky:
    far, half_turn = min(1e3 * max(extent, source.outer), source.edge), _TURN[:_AZIMUTHS]

    def direct(sky: Array) -> Array:
        return columns(source.emission, axes, sky, far)

    def rings(per_decade: int) -> tuple[Array, Array]:
        radii = log_grid(min(extent * finest, source.inner), 4 * extent, per_decade)
        values = direct(_polar_points(radii, half_turn)).reshape(-1, len(radii), _AZIMUTHS)
        return radii, _whole_turn(values)

    def density(x: Array) -> Array:
        return source.emission(x)[0]

    radii, polar = rings(8)
    if polar[0].min() > 0:
        spline, between = _spline(polar, radii, _TURN), np.sqrt(radii[1:] * radii[:-1])
        checks = _polar_points(between[between < 1.5 * extent], half_turn[::4] + half_turn[1] / 2)
        if abs(spline(checks)[0] / direct(checks)[0] - 1).max() < _SPLINE_ERROR:
            return Sky(spline, radii, polar, density, far)
    return Sky(direct, *rings(40), density, far)


def polar_sky(model: BaseModel, axes: Array, extent: float) -> Sky:
    """Observe a model out to `extent`, with the sky's `axes`."""
    return _sky(_model_source(model, axes[2], None), axes, extent, 1e-3)


def isophote_image(
    model: BaseModel, theta: float, phi: float, low: float, high: float
) -> xr.Dataset:
    """Return the part of `project`'s result from which isophotes of sizes `low` to `high` are fitted.

    It takes a third of the time, since the centre, the outskirts and the velocities are left out.
    """
    bulk = max(radius_holding(df, model.potential, 0.9) for df in model.dfs)
    table = intrinsic(model, model.accuracy, (low / 6, max(12 * high, bulk)))
    log_density = table.interpolator(table.log_density, power_law=True)

    def emission(points: Array) -> Array:
        (inside, place), out = table.locate(points), np.zeros((1, len(points)))
        out[0, inside] = np.exp(log_density(place))
        return out

    source = _Source(emission, low / 6, bulk, 1.001 * table.edge, model.marks)
    sky = _sky(source, sky_axes(theta, phi), high, 1.0)
    return _polar_image(sky).assign_attrs(source.marks)


def _polar_image(sky: Sky) -> xr.Dataset:
    return xr.Dataset(
        _observables("radius azimuth", "polar_", sky.polar),
        coords={
            "radius": variable("radius", sky.radii, "length"),
            "azimuth": variable("azimuth", np.degrees(_TURN), "angle"),
        },
    )


def project(
    model: BaseModel | Field,
    theta: float,
    phi: float,
    extent: float | None = None,
    pixels: int = 128,
    accuracy: float | None = None,
    hermite: bool = False,
) -> xr.Dataset:
    """Observe a model, or any density with triaxial symmetry.

    Parameters
    ----------
    model : Model, Composite, named profile or function of positions
    theta, phi : float
        The direction of the observer, in radians.
    extent : float, optional
        Half the width of the map; by default 5 scale radii.
    pixels : int
        Pixels along each side.
    accuracy : float, optional
        Of the velocity integrals; by default the model's own.
    hermite : bool
        Also fit each pixel's line profile, for maps of `h3`, `h4`, `hermite_velocity` and
        `hermite_sigma`. These are at the pixels' centres, for up to 512 pixels a side.

    Returns
    -------
    xarray.Dataset
        Maps over (y, x) of `surface_density` and, for a model, of the mean `velocity` and of
        `sigma_los` (σ, not σ²; also called `dispersion`). The same quantities on the polar grid,
        which `fit_isophotes` reads, have the prefix `polar_`.

    Examples
    --------
    >>> image = tx.project(tx.profiles.Plummer(), theta=1.0, phi=0.5, extent=100, pixels=20)
    >>> print((image.surface_density.sum() * 10**2).values.round(3))
    1.0
    """
    theta, phi = viewing_angles(theta, phi)
    axes, pixels = sky_axes(theta, phi), whole(pixels, "pixels", 2, 512 if hermite else 4096)
    if isinstance(model, BaseModel):
        source = _model_source(model, axes[2], accuracy)
    else:
        source = _density_source(model)
    scale = source.marks["scale_radius"]
    extent = positive(5 * scale if extent is None else extent, "extent")
    sky = _sky(source, axes, extent, min(1e-3, 0.2 / pixels))
    centres = extent * (2 * (np.arange(pixels) + 0.5) / pixels - 1)
    # A cusp as steep as r^-2.5 leaves 1e-4 of its mass inside 1e-8 of its radius.
    maps = pixel_averages(sky.surface, centres, 1e-6 * source.inner, _PARITY[: len(sky.polar)])
    fits = (
        late("observe.lines").hermite_maps(model, theta, phi, centres, accuracy) if hermite else {}
    )
    return xr.Dataset(
        fits | _observables("y x", "", maps),
        coords={
            "x": variable("x", centres, "length"),
            "y": variable("y", centres, "length"),
        },
        attrs={"theta": theta, "phi": phi} | source.marks,
    ).merge(_polar_image(sky))


def _observables(dims: str, prefix: str, values: Array) -> dict[str, tuple[object, ...]]:
    column, *moments = _per_mass(values)
    out = {"surface_density": variable(dims, column, "surface_density")}
    if moments:
        sigma = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))
        out["velocity"] = variable(dims, moments[0], "velocity", "mean line-of-sight velocity")
        out["sigma_los"] = out["dispersion"] = variable(dims, sigma, "velocity")
    return {prefix + name: entry for name, entry in out.items()}
