"""Surface density, with the major axes of its four innermost contours, and their twist (Fig. 8)."""

import numpy as np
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


def run(projection: str, isophotes: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the contours with the major axes of the four innermost, and the position angle."""
    image, fits = displayed(projection, units), displayed(isophotes, units)
    figure, (left, side) = new_figure(1, 2, (10.4, 4.7), title, image, width_ratios=[1.2, 1])
    values, extent = sky.log_column(image), float(image.x[-1])
    inner = fits.sel(a=float(fits.a[-1]) * np.array([0.06, 0.14, 0.28, 0.52]), method="nearest")
    marked = np.log10(inner.surface_density.values)
    outer = np.arange(marked[-1] - 0.4, values.min() - 0.4, -0.4)
    bands = filled(
        left, image.x.values, values, np.unique([*marked, *outer]), "Blues", extend="max"
    )
    colour_bar(left, bands, label(image, r"\log_{10}\,\Sigma", "surface_density"), format="%.1f")
    sky.isophotes(fits, side)
    for a, angle, colour in zip(
        inner.a.values, inner.position_angle.values, (RED, ORANGE, GREEN, PURPLE), strict=True
    ):
        if np.isfinite(angle):
            along = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            left.axline((0, 0), along, color=colour, lw=1, label=f"{a:.2f}")
            side.plot(a, angle, "o", color=colour, ms=7)
    if left.lines:
        left.legend(
            loc="upper left", title="major axis at " + label(image, "a", "length"), frameon=True
        )
    label_plane(left, image, "XY", -extent, extent)
    view = np.degrees([image.theta, image.phi])
    left.set_title(rf"seen from $\theta = {view[0]:.0f}°$, $\phi = {view[1]:.0f}°$")
    twist = float(fits.twist_per_scale_radius)
    size = f" = {image.scale_radius:.3g} kpc" if units else ""
    side.set_title(
        f"twist from 0.1 to 1 $r_0$: ${twist:.1f}°$ per $r_0${size}"
        if np.isfinite(twist)
        else "round: no twist"
    )
    return figure
