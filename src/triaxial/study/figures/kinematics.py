"""Figs 4 and 7: dispersions, velocity ellipses and their tilt."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.slices import filled, resample
from triaxial.study.figures.style import SPEED, label_plane, new_figure


def _ellipses(ax: Any, data: xr.Dataset) -> Any:
    extent = float(data.extent)
    for angle in np.radians(np.arange(10, 90, 10)):
        ax.plot(
            [0, 2 * extent * np.cos(angle)],
            [0, 2 * extent * np.sin(angle)],
            color="0.85",
            lw=0.7,
            zorder=0,
        )
    centres = np.stack(
        np.meshgrid(data.ellipse_position, data.ellipse_position, indexing="ij"), -1
    ).reshape(-1, 2)
    length, major = 0.9 * extent / data.sizes["column"], data.ellipse_major.values.ravel()
    widths = length * data.ellipse_minor.values.ravel() / np.maximum(major, 1e-300)
    shapes = EllipseCollection(
        np.full_like(major, length),
        widths,
        data.ellipse_angle.values.ravel(),
        units="xy",
        offsets=centres,
        offset_transform=ax.transData,
        array=major,
        edgecolors="k",
        linewidths=0.3,
    )
    return ax.add_collection(shapes)


def run(maps: str, title: str) -> Figure:
    """Draw σ² in the top row, ellipses and tilts in the second, and a zoom of those in the third."""
    data = read(maps)
    figure, axes = new_figure(3, 4, (14.5, 9.2), title, data)

    def finish(ax: Any, drawn: Any, plane: str, extent: float, label: str) -> None:
        label_plane(ax, plane, 0, extent)
        figure.colorbar(drawn, cax=ax.inset_axes([1.03, 0, 0.05, 1]))
        ax.set_title(label)

    wide = float(data.extent[0])
    for p, plane in enumerate(("xy", "xz")):
        part = data.sel(plane=plane)
        for k, name in enumerate(plane):
            ax = axes[0, 2 * p + k]
            bands = filled(ax, *resample(part.dispersion.isel(axis=k), 0, wide), 9, "Blues")
            finish(ax, bands, plane, wide, rf"$\sigma^2_{{{name}{name}}}\ [GM/r_0]$")
        for row, extent in enumerate(data.extent.values, start=1):
            left, right = axes[row, 2 * p : 2 * p + 2]
            finish(
                left,
                _ellipses(left, part.sel(extent=extent)),
                plane,
                extent,
                rf"$\sigma_\mathrm{{major}}\ {SPEED}$",
            )
            axis, tilt = resample(part.tilt, 0, extent, order=1)
            bands = right.contourf(
                axis,
                axis,
                np.clip(tilt, 0, 90),
                [0, 2, 5, 10, 15, 20, 30, 45, 60, 75, 90],
                cmap="YlOrRd",
            )
            finish(right, bands, plane, extent, "tilt from radial [degrees]")
    return figure
