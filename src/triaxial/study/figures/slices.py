"""Panels that show a principal plane, and the panel of axis ratios that goes beside them."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from triaxial.arrays import Array
from triaxial.study.figures.style import BLUE, RED, label_plane, log_axis


def resample(polar: xr.DataArray, low: float, high: float, order: int = 3) -> tuple[Array, Array]:
    """Interpolate one quadrant's polar table to a square of pixels, for drawing."""
    axis = np.linspace(low, high, 120)
    x, y = abs(np.array(np.meshgrid(axis, axis)))
    spline = RectBivariateSpline(
        np.log(polar.radius), polar.angle, polar.transpose("radius", "angle"), kx=order, ky=order
    )
    return axis, spline.ev(
        np.log(np.maximum(np.hypot(x, y), float(polar.radius[0]))), np.degrees(np.arctan2(y, x))
    )


def filled(ax: Any, axis: Array, values: Array, levels: Any, colours: str, **options: Any) -> Any:
    """Draw filled contours with thin outlines."""
    bands = ax.contourf(axis, axis, values, levels, cmap=colours, **options)
    ax.contour(bands, colors="k", linewidths=0.35)
    return bands


def density_row(axes: Any, data: xr.Dataset, scale: float, extent: float = 10) -> None:
    """Draw the density in both planes, with insets, in `axes[0]` and `axes[1]`."""
    central = data.density.isel(plane=0, radius=0, angle=0)
    relative: Any = np.log10(np.maximum(data.density / central, 1e-9))
    lowest = float(relative.sel(radius=1.4 * extent * scale, method="nearest").min())
    for ax, plane in zip(axes[:2], ("xy", "xz"), strict=True):
        polar = relative.sel(plane=plane)
        levels = np.arange(np.floor(2 * lowest) / 2, 0.01, 0.5)
        bands = filled(
            ax, *resample(polar, -extent * scale, extent * scale), levels, "Blues", extend="both"
        )
        label_plane(ax, plane, -extent * scale, extent * scale)
        inset = ax.inset_axes([0.65, 0.65, 0.33, 0.33])
        axis, zoom = resample(polar, -scale, scale)
        filled(inset, axis, np.minimum(zoom, -1e-9), 7, "Blues", norm=bands.norm)
        inset.set(xticks=[-scale, 0, scale], yticks=[0, scale])
        inset.tick_params(labelsize=8, pad=1.5)
    ax.figure.colorbar(
        bands, ax=axes[1], label=r"$\log_{10}\,\rho/\rho_\mathrm{centre}$", shrink=0.85
    )


def shape_panel(ax: Any, shapes: xr.Dataset) -> None:
    """Draw b/a and c/a: solid for the density, dashed for the potential."""
    for field, symbol, line in (("density", r"\rho", "-"), ("potential", r"\Phi", "--")):
        for axis, colour, width in (("b", BLUE, 2.4), ("c", RED, 1.2)):
            ax.plot(
                shapes.r,
                shapes[f"{field}_{axis}"],
                line,
                color=colour,
                lw=width,
                label=f"$({axis}/a)_{symbol}$",
            )
    log_axis(ax, "major axis $r/r_0$")
    ax.set(
        ylabel="axis ratio",
        ylim=(
            min(0.2, float(shapes.density_c.min()) - 0.2),
            max(1.05, float(shapes.density_b.max()) + 0.05),
        ),
    )
    ax.legend(ncols=2, loc="lower left", columnspacing=1)
