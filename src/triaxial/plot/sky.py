"""Panels that show a projection. A model is seen from θ = φ = π/4; for another view, give its image."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.plot.scales import in_display_units, label, table
from triaxial.plot.style import axes_or_current, colour_bar, label_plane
from triaxial.support.sources import late


def _image(source: Any, units: Any) -> xr.Dataset:
    def observe(model: Any) -> xr.Dataset:
        return late("observe.projection").project(
            model, np.pi / 4, np.pi / 4, 4 * model.scale_radius, 96
        )

    return table(source, "image", units, observe)


def log_column(image: xr.Dataset) -> Any:
    """Return log₁₀ Σ, masked where there are no stars."""
    column = image.surface_density.values
    return np.ma.log10(np.ma.masked_less_equal(column, 1e-8 * column.max()))


def _map(ax: Any, image: xr.Dataset, values: Any, words: str, **look: Any) -> Any:
    ax, column = axes_or_current(ax), log_column(image)
    shown = np.ma.masked_array(values, np.ma.getmaskarray(column))
    colour_bar(ax, ax.pcolormesh(image.x, image.y, shown, rasterized=True, **look), words)
    ax.contour(image.x, image.y, column, 7, colors="k", linewidths=0.35, linestyles="solid")
    label_plane(ax, image, "XY", float(image.x[0]), float(image.x[-1]))
    return ax


def surface_density(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw log₁₀ Σ; return the axes."""
    image = _image(source, units)
    words = label(image, r"\log_{10}\,\Sigma", "surface_density")
    return _map(ax, image, log_column(image), words, cmap="Blues")


def velocity(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the mean line-of-sight velocity; return the axes."""
    image = _image(source, units)
    top = float(abs(image.velocity).max()) or 0.1 * float(image.dispersion.max())
    words = label(image, r"\bar v_\mathrm{los}", "velocity")
    return _map(ax, image, image.velocity.values, words, cmap="RdBu_r", vmin=-top, vmax=top)


def sigma_los(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the line-of-sight velocity dispersion; return the axes."""
    image = _image(source, units)
    words = label(image, r"\sigma_\mathrm{los}", "velocity")
    return _map(ax, image, image.dispersion.values, words, cmap="magma")


def isophotes(
    source: Any, ax: Any = None, quantity: str = "position_angle", *, units: Any = None
) -> Any:
    """Draw a `quantity` of `fit_isophotes`: "position_angle", "ellipticity" or "a4"; return the axes."""
    words = {"position_angle": "angle [degrees]", "ellipticity": "ellipticity", "a4": "$a_4/a$"}
    if quantity not in words:
        raise ValueError(f"quantity must be one of {', '.join(words)}, not {quantity!r}")
    if "ellipticity" not in getattr(source, "data_vars", ()):
        source = late("observe.isophotes").fit_isophotes(_image(source, units))
    ax, fits = axes_or_current(ax), in_display_units(source, units)
    ax.plot(fits.a, fits[quantity], "k", label="major axis from $X$")
    ax.set(xlabel="semi-major axis " + label(fits, "a", "length"), ylabel=words[quantity])
    if quantity != "position_angle":
        ax.set_ylim(min(ax.get_ylim()[0], -0.01 * (quantity == "a4")), max(ax.get_ylim()[1], 0.01))
    elif fits.position_angle.isnull().all():
        ax.text(0.5, 0.5, "round: no major axis", ha="center", transform=ax.transAxes)
        ax.set(xlim=(0, float(fits.a.max())), yticks=[])
    elif "misalignment" in fits:
        ax.plot(fits.a, fits.misalignment, label="kinematic misalignment")
        ax.legend()
    return ax
