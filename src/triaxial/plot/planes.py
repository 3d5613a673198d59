"""Panels that show a principal plane."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from triaxial.plot.scales import label, table
from triaxial.plot.style import axes_or_current, colour_bar, filled, label_plane
from triaxial.support.arrays import Array


def _plane(source: Any, plane: str, units: Any) -> xr.Dataset:
    if plane not in ("xy", "xz"):
        raise ValueError(f"plane must be 'xy' or 'xz', not {plane!r}")
    return table(source, "plane_maps", units).sel(plane=plane)


def _resample(polar: xr.DataArray, low: float, high: float, order: int = 3) -> tuple[Array, Any]:
    """Interpolate one quadrant's polar table to a square of pixels. NaN cells stay blank."""
    axis, radius = np.linspace(low, high, 100), polar.radius.values
    x, y = abs(np.array(np.meshgrid(axis, axis)))
    values = polar.transpose("radius", "angle").values
    rows = np.log(np.maximum(np.hypot(x, y) / radius[0], 1)) / np.log(radius[1] / radius[0])
    place = [
        np.minimum(rows, len(radius) - 1),
        np.arctan2(y, x) / (np.pi / 2) * (values.shape[1] - 1),
    ]
    order = order if np.isfinite(values).all() else 1
    padded = np.pad(values, ((4, 4), (0, 0)), "reflect", reflect_type="odd")
    found = ndimage.map_coordinates(padded, [place[0] + 4, place[1]], order=order, mode="mirror")
    return axis, np.ma.masked_invalid(found)


def log_density(data: xr.Dataset) -> xr.DataArray:
    """Return log₁₀ ρ, with NaN where there are no stars."""
    return np.log10(data.density.where(data.density > 1e-14 * data.density.max()))


def density_levels(data: xr.Dataset, extent: float) -> Array:
    """Return contours that span both planes of a table in display units, out to `extent`."""
    near = log_density(data).sel(radius=slice(extent / 50, 1.45 * extent))
    return np.arange(np.floor(2 * float(near.min())) / 2, float(near.max()) + 0.5, 0.5)


def density(
    source: Any,
    ax: Any = None,
    plane: str = "xy",
    *,
    units: Any = None,
    extent: float = 10,
    levels: Any = None,
    inset: bool = False,
    colorbar: bool = True,
) -> Any:
    """Draw log₁₀ ρ in the `plane` "xy" or "xz", out to `extent` scale radii; return the axes.

    Both planes get the same `levels` by default. An `inset` shows the inner scale radius, with a
    colour scale of its own.
    """
    ax, both = axes_or_current(ax), table(source, "plane_maps", units)
    data, scale = _plane(both, plane, units), both.attrs.get("scale_radius", 1.0)
    empty = both.radius.values[
        (both.density == 0).all([d for d in both.density.dims if d != "radius"])
    ]
    reach = min(extent * scale, 1.1 * empty.min(initial=np.inf))
    levels = density_levels(both, reach) if levels is None else levels
    bands = filled(ax, *_resample(log_density(data), -reach, reach), levels, "Blues", extend="max")
    label_plane(ax, data, plane, -reach, reach)
    if colorbar:
        colour_bar(ax, bands, label(data, r"\log_{10}\,\rho", "density"))
    if inset and reach > 3 * scale:
        small = ax.inset_axes([0.64, 0.64, 0.34, 0.34])
        near = log_density(both).sel(radius=slice(0.08 * scale, 1.45 * scale))
        steps = MaxNLocator(7).tick_values(float(near.min()), float(near.max()))
        zoom = filled(
            small, *_resample(log_density(data), -scale, scale), steps, "YlOrBr", extend="max"
        )
        ends = [-scale, 0, scale]
        small.set_xticks(ends, [f"{x:.3g}" for x in ends])
        small.set_yticks([])
        bar = ax.figure.colorbar(
            zoom,
            cax=ax.inset_axes([0.59, 0.64, 0.035, 0.34]),
            ticks=[steps[1], steps[-2]],
            extendfrac=0,
        )
        bar.ax.yaxis.set_ticks_position("left")
        for text in (*small.get_xticklabels(), *bar.ax.get_yticklabels()):
            text.set(
                size=9, bbox={"facecolor": "w", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}
            )
    return ax


def dispersion(
    source: Any, ax: Any = None, plane: str = "xy", *, axis: str = "x", units: Any = None
) -> Any:
    """Draw σ² along one `axis` of a `plane`; return the axes. All such panels share a scale."""
    ax, data = axes_or_current(ax), _plane(source, plane, units)
    if axis not in tuple(plane):
        raise ValueError(f"axis must be {plane[0]!r} or {plane[1]!r}, not {axis!r}")
    reach, every = float(data.extent[0]), table(source, "plane_maps", units).dispersion
    levels = MaxNLocator(12).tick_values(0, float(every.sel(radius=slice(reach / 100, None)).max()))
    values = data.dispersion.isel(axis=plane.index(axis)).where(data.density > 0)
    bands = filled(ax, *_resample(values, 0, reach), levels, "Blues", extend="max")
    label_plane(ax, data, plane, 0, reach)
    colour_bar(ax, bands)
    ax.set_title(label(data, rf"\sigma^2_{{{axis}{axis}}}", "energy"))
    return ax


def velocity_ellipses(
    source: Any, ax: Any = None, plane: str = "xy", *, zoom: bool = False, units: Any = None
) -> Any:
    """Draw the velocity ellipses in a `plane`, to 5 scale radii or with `zoom` to 1; return the axes."""
    ax, data = axes_or_current(ax), _plane(source, plane, units).isel(extent=int(zoom))
    reach = float(data.extent)
    every = table(source, "plane_maps", units).ellipse_major[:, int(zoom)]
    angles = np.radians(np.arange(10, 90, 10))
    ax.plot(
        *np.outer([np.cos(angles), np.sin(angles)], [0, 2 * reach, np.nan]).reshape(2, -1),
        color="0.85",
        lw=0.7,
        zorder=0,
    )
    centres = np.stack(np.meshgrid(*[data.ellipse_position] * 2, indexing="ij"), -1).reshape(-1, 2)
    major = data.ellipse_major.values.ravel()
    length = 0.9 * reach / data.sizes["column"] * (major > 0)
    shapes = EllipseCollection(
        length,
        length * data.ellipse_minor.values.ravel() / np.maximum(major, 1e-300),
        data.ellipse_angle.values.ravel(),
        units="xy",
        offsets=centres,
        offset_transform=ax.transData,
        array=major,
        clim=(float(every.min()), float(every.max())),
        edgecolors="k",
        linewidths=0.3,
    )
    colour_bar(ax, ax.add_collection(shapes))
    label_plane(ax, data, plane, 0, reach)
    ax.set_title(label(data, r"\sigma_\mathrm{major}", "velocity"))
    return ax


def tilt(
    source: Any, ax: Any = None, plane: str = "xy", *, zoom: bool = False, units: Any = None
) -> Any:
    """Draw the ellipses' tilt from radial in a `plane`, with the same `zoom`; return the axes."""
    ax, data = axes_or_current(ax), _plane(source, plane, units)
    reach = float(data.extent[int(zoom)])
    axis, values = _resample(data.tilt.where(data.density > 0), 0, reach, order=1)
    levels = [0, 2, 5, 10, 15, 20, 30, 45, 60, 75, 90]
    colour_bar(ax, ax.contourf(axis, axis, np.clip(values, 0, 90), levels, cmap="YlOrRd"))
    label_plane(ax, data, plane, 0, reach)
    ax.set_title("tilt from radial [degrees]")
    return ax
