"""Fig. 8: the projected density and the twist of its isophotes."""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.slices import filled
from triaxial.study.figures.style import GREEN, ORANGE, PURPLE, RED, label_plane, new_figure


def run(projection: str, isophotes: str, title: str) -> Figure:
    """Draw the contours with the major axes of the four innermost, and the position angle."""
    image, fits = read(projection), read(isophotes)
    figure, (sky, side) = new_figure(1, 2, (10.4, 4.7), title, image, width_ratios=[1.3, 1])
    values, extent = np.log10(image.surface_density.values), float(image.x[-1])
    inner = fits.sel(a=extent * np.array([0.06, 0.14, 0.28, 0.52]), method="nearest")
    marked = np.log10(inner.surface_density.values)
    outer = np.arange(marked[-1] - 0.4, values.min() - 0.4, -0.4)
    bands = filled(sky, image.x.values, values, np.unique([*marked, *outer]), "Blues", extend="max")
    figure.colorbar(bands, ax=sky, label=r"$\log_{10}\,\Sigma\ [M/r_0^2]$", format="%.1f")
    side.plot(fits.a, fits.position_angle, "k")
    for a, angle, colour in zip(
        inner.a.values, inner.position_angle.values, (RED, ORANGE, GREEN, PURPLE), strict=True
    ):
        sky.axline(
            (0, 0),
            (np.cos(np.radians(angle)), np.sin(np.radians(angle))),
            color=colour,
            lw=1,
            label=f"$a = {a:.2f}$",
        )
        side.plot(a, angle, "o", color=colour, ms=7)
    label_plane(sky, "XY", -extent, extent)
    sky.legend(loc="upper left", title="major axis at", frameon=True)
    sky.set_title(
        rf"seen from $\theta = {np.degrees(image.theta):.0f}°$, $\phi = {np.degrees(image.phi):.0f}°$"
    )
    side.set(
        xlabel="semi-major axis $a/r_0$",
        ylabel="position angle from $X$ [degrees]",
        title=f"twist inside one scale radius: ${float(fits.twist):.1f}°/r_0$",
    )
    return figure
