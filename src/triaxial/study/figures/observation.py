"""A mock observation: three maps, and the profiles of the isophotes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.style import SPEED, label_plane, new_figure


def run(projection: str, isophotes: str, title: str) -> Figure:
    """Draw Σ, v and σ above ellipticity, angles and a4."""
    image, fits = read(projection), read(isophotes)
    figure, (maps, profiles) = new_figure(2, 3, (13, 7.6), title, image)
    column, fastest = (
        np.log10(image.surface_density.values),
        float(abs(image.velocity).max()) or 1e-3,
    )
    panels: Any = (
        (column, r"$\log_{10}\,\Sigma\ [M/r_0^2]$", {"cmap": "Blues"}),
        (
            image.velocity,
            rf"$\bar v_\mathrm{{los}}\ {SPEED}$",
            {"cmap": "RdBu_r", "vmin": -fastest, "vmax": fastest},
        ),
        (image.dispersion, rf"$\sigma_\mathrm{{los}}\ {SPEED}$", {"cmap": "magma"}),
    )
    for ax, (values, label, look) in zip(maps, panels, strict=True):
        figure.colorbar(
            ax.pcolormesh(image.x, image.y, values, rasterized=True, **look), ax=ax, label=label
        )
        ax.contour(image.x, image.y, column, 7, colors="k", linewidths=0.35)
        label_plane(ax, "XY", float(image.x[0]), float(image.x[-1]))
    profiles[0].plot(fits.a, fits.ellipticity)
    profiles[1].plot(fits.a, fits.position_angle, label="major axis from $X$")
    if "misalignment" in fits:
        profiles[1].plot(fits.a, fits.misalignment, label="kinematic misalignment")
    profiles[1].legend()
    profiles[2].plot(fits.a, 100 * fits.a4)
    for ax, label in zip(
        profiles, ("ellipticity", "angle [degrees]", "$100\\,a_4/a$"), strict=True
    ):
        ax.set(xlabel="semi-major axis $a/r_0$", ylabel=label)
    return figure
