"""Maps of binned kinematics: the data, a model, and what is left."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triaxial.plot.style import axes_or_current, colour_bar, new_figure, style

_WORDS = {"velocity": "$V$ [km/s]", "sigma": r"$\sigma$ [km/s]", "h3": "$h_3$", "h4": "$h_4$"}


def binned_map(
    maps: xr.Dataset, ax: Any = None, quantity: str = "velocity", which: str = "data"
) -> Any:
    """Draw the "data", "model" or "residual" of a `quantity` from one of a trial's `maps`; return the axes.

    The data and the model share a colour scale, and residuals are in units of the errors.
    """
    if which not in ("data", "model", "residual") or quantity not in maps.quantity:
        raise ValueError(
            f"which must be data, model or residual, and quantity one of {maps.quantity.values}"
        )
    ax, part = axes_or_current(ax), maps.sel(quantity=quantity)
    good = part.good.values.astype(bool)
    low, high = np.quantile(part.data.values[good], [0.02, 0.98])
    if quantity != "sigma":
        high = max(-low, high)
        low = -high
    values = (part.data - part.model) / part.error if which == "residual" else part[which]
    look = {"cmap": "magma" if quantity == "sigma" else "RdBu_r", "vmin": low, "vmax": high}
    if which == "residual":
        look = {"cmap": "PuOr", "vmin": -4, "vmax": 4}
    image = np.append(np.where(good, values, np.nan), np.nan)[part.bin_of_pixel.values]
    drawn = ax.pcolormesh(part.x, part.y, np.ma.masked_invalid(image), rasterized=True, **look)
    colour_bar(ax, drawn)
    x, y = (part[axis].values[np.isfinite(image).any(axis=i)] for i, axis in enumerate("xy"))
    pad = 0.04 * np.ptp(x) + 1e-6
    ax.set(aspect="equal", xlim=(x[0] - pad, x[-1] + pad), ylim=(y[0] - pad, y[-1] + pad))
    ax.set_title("residual / error" if which == "residual" else f"{which}: {_WORDS[quantity]}")
    return ax


def comparison(maps: Sequence[xr.Dataset], title: str, shown: bool = False) -> Figure:
    """Draw three rows for each instrument."""
    columns = max(part.sizes["quantity"] for part in maps)
    with style():
        figure, axes = new_figure(
            3 * len(maps), columns, (3.4 * columns, 8.2 * len(maps)), title, shown=shown
        )
        for part, rows in zip(maps, axes.reshape(-1, 3, columns), strict=True):
            for which, row in zip(("data", "model", "residual"), rows, strict=True):
                for ax, quantity in zip(row, part.quantity.values, strict=False):
                    binned_map(part, ax, quantity, which)
                for ax in row[part.sizes["quantity"] :]:
                    ax.axis("off")
                row[0].set_ylabel(f"{part.attrs['name']}\ny [arcsec]", parse_math=False)
            for ax in rows[-1]:
                ax.set_xlabel("x [arcsec]")
    return figure
