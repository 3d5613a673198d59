"""The figure of the isophotes' twist."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.plot import sky
from triaxial.plot.scales import label
from triaxial.plot.style import (
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    colour_bar,
    filled,
    label_plane,
    new_figure,
)
from triaxial.study.models.figures.reading import displayed

#: The isophotes whose major axes are drawn, as shares of the largest, and their colours.
_MARKED = np.array([0.06, 0.14, 0.28, 0.52])
_COLOURS = (RED, ORANGE, GREEN, PURPLE)
_STEP = 0.4  # between the contours outside those, in log10 Σ: one magnitude


def draw(projection: str, isophotes: str, title: str, units: dict[str, str]) -> Figure:
    """Surface density, with the major axes of its four innermost contours, and their twist (Fig. 8)."""
    image = displayed(projection, units)
    fits = displayed(isophotes, units)
    figure, (left, right) = new_figure(1, 2, (10.4, 4.7), title, image, width_ratios=[1.2, 1])
    marked = fits.sel(a=float(fits.a[-1]) * _MARKED, method="nearest")
    _contours(left, image, marked)
    sky.isophotes(fits, right)
    _major_axes(left, right, marked)
    _label_image(left, image)

    twist = float(fits.twist_per_scale_radius)
    if np.isfinite(twist):
        size = f" = {image.scale_radius:.3g} kpc" if units else ""
        right.set_title(f"twist from 0.1 to 1 $r_0$: ${twist:.1f}°$ per $r_0${size}")
    else:
        right.set_title("round: no twist")
    return figure


def _contours(ax: Axes, image: xr.Dataset, marked: xr.Dataset) -> None:
    """Draw a contour at each `marked` isophote, and evenly spaced ones beyond them."""
    values = sky.log_column(image)
    inner = np.log10(marked.surface_density.values)
    outer = np.arange(inner[-1] - _STEP, values.min() - _STEP, -_STEP)
    levels = np.unique([*inner, *outer])
    bands = filled(ax, image.x.values, values, levels, "Blues", extend="max")
    colour_bar(ax, bands, label(image, r"\log_{10}\,\Sigma", "surface_density"), format="%.1f")


def _major_axes(on_sky: Axes, on_profile: Axes, marked: xr.Dataset) -> None:
    """Draw the major axis of each isophote that has one, and a dot of its colour on the profile."""
    sizes = marked.a.values
    angles = marked.position_angle.values
    for a, angle, colour in zip(sizes, angles, _COLOURS, strict=True):
        if np.isfinite(angle):
            along = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            on_sky.axline((0, 0), along, color=colour, lw=1, label=f"{a:.2f}")
            on_profile.plot(a, angle, "o", color=colour, ms=7)


def _label_image(ax: Axes, image: xr.Dataset) -> None:
    if ax.lines:
        heading = "major axis at " + label(image, "a", "length")
        ax.legend(loc="upper left", title=heading, frameon=True)
    extent = float(image.x[-1])
    label_plane(ax, image, "XY", -extent, extent)
    theta, phi = np.degrees([image.theta, image.phi])
    ax.set_title(rf"seen from $\theta = {theta:.0f}°$, $\phi = {phi:.0f}°$")
