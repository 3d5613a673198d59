"""Maps of binned kinematics: the data, a model, and the residuals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from triaxial.measured.quantities import NAMES
from triaxial.plot.style import axes_or_current, colour_bar, new_figure, style
from triaxial.support.arrays import Array

_WORDS = {"velocity": "$V$ [km/s]", "sigma": r"$\sigma$ [km/s]"}
_WORDS |= {"v_rms": r"$V_\mathrm{rms}$ [km/s]"} | {
    name: f"$h_{{{name[1:]}}}$" for name in NAMES[2:]
}
_MASKED = ListedColormap(["0.72"])
_MAJOR_AXIS: dict[str, Any] = {"color": "tab:green", "lw": 1.3, "ls": "--"}
_CENTRE: dict[str, Any] = {"color": "tab:green", "marker": "+", "ms": 12, "mew": 1.5, "ls": ""}
_ISOPHOTE_STEP = 0.4  # dex, which is one magnitude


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
    ax = axes_or_current(ax)
    part = maps.sel(quantity=quantity)
    good = part.good.values.astype(bool)
    if which == "residual":
        values = (part.data - part.model) / part.error
        look = {"cmap": "PuOr", "vmin": -4, "vmax": 4}
    else:
        values = part[which]
        look = _colours(quantity, part.data.values[good])
    image = _image(part, np.where(good, values, np.nan))
    drawn = ax.pcolormesh(part.x, part.y, image, rasterized=True, **look)
    colour_bar(ax, drawn)
    _frame(ax, part, ~image.mask)
    ax.set_title(
        "(data − model) / error" if which == "residual" else f"{which}: {_WORDS[quantity]}"
    )
    return ax


def _colours(quantity: str, values: Array) -> dict[str, Any]:
    low, high = np.quantile(values, [0.02, 0.98])
    if quantity in ("sigma", "v_rms"):
        return {"cmap": "magma", "vmin": low, "vmax": high}
    if quantity == "velocity" and low * high > 0:  # the systemic velocity is still in it
        return {"cmap": "RdBu_r", "vmin": low, "vmax": high}
    largest = max(-low, high)
    return {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}


def _image(maps: xr.Dataset, values: Array) -> Any:
    """Give each pixel the value of its bin. One with no bin has the index -1, which picks a NaN."""
    return np.ma.masked_invalid(np.append(values, np.nan)[maps.bin_of_pixel.values])


def _frame(ax: Any, maps: xr.Dataset, shown: Array) -> None:
    """Fit the axes around the pixels that are `shown`."""
    x = maps.x.values[shown.any(axis=0)]
    y = maps.y.values[shown.any(axis=1)]
    pixel = max(np.diff(maps.x.values).max(initial=0), np.diff(maps.y.values).max(initial=0))
    pad = 0.03 * np.ptp(x) + pixel / 2 + 1e-6
    ax.set(aspect="equal", xlim=(x[0] - pad, x[-1] + pad), ylim=(y[0] - pad, y[-1] + pad))


def _major_axis(maps: xr.Dataset) -> Array:
    angle = np.radians(maps.attrs["position_angle"])
    return np.array([-np.sin(angle), np.cos(angle)])


def isophotes(ax: Any, maps: xr.Dataset, light: Callable[[Array], Array]) -> None:
    """Draw the contours of an MGE, turned to the position angle of some `maps`, over the whole axes."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    x, y = np.meshgrid(*np.linspace(low, high, 201).T)
    along = _major_axis(maps)
    turn = np.array([along, [-along[1], along[0]]])
    points = np.column_stack([x.ravel(), y.ravel()]) @ turn.T
    brightness = np.log10(np.maximum(light(points), 1e-300)).reshape(x.shape)
    levels = brightness.max() - _ISOPHOTE_STEP * np.arange(15, 0, -1)
    ax.contour(x, y, brightness, levels, colors="k", linewidths=0.6, linestyles="solid")


def as_read(maps: Sequence[xr.Dataset], light: Any, title: str, shown: bool = False) -> Figure:
    """Draw each instrument's data, with its masked bins, its major axis and the isophotes of `light`."""
    panels = [(part, quantity) for part in maps for quantity in part.quantity.values]
    rows = (len(panels) + 1) // 2
    with style():
        figure, axes = new_figure(rows, 2, (9.5, 3.9 * rows + 0.9), title, shown=shown)
        for ax in np.ravel(axes)[len(panels) :]:
            ax.remove()
        for ax, (part, quantity) in zip(np.ravel(axes), panels, strict=False):
            _panel_as_read(ax, part, quantity, light)
            if len(maps) > 1:
                ax.set_ylabel(f"{part.attrs['name']}\n{ax.get_ylabel()}", parse_math=False)

        angles = ", ".join(dict.fromkeys(f"{part.attrs['position_angle']:.1f}°" for part in maps))
        keys: dict[str, Any] = {
            f"major axis, PA {angles}": Line2D([], [], **_MAJOR_AXIS),
            "centre": Line2D([], [], **_CENTRE),
        }
        if light is not None:
            keys["isophotes, 1 mag apart"] = Line2D([], [], color="k", lw=0.6)
        if not all(part.good.all() for part in maps):
            keys["masked"] = Patch(color=_MASKED(0))
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
    return figure


def _panel_as_read(ax: Any, maps: xr.Dataset, quantity: str, light: Any) -> None:
    binned_map(maps, ax, quantity)
    masked = _image(maps, np.where(maps.good.values, np.nan, 1.0))
    ax.pcolormesh(maps.x, maps.y, masked, cmap=_MASKED, rasterized=True)
    _frame(ax, maps, maps.bin_of_pixel.values >= 0)
    if light is not None:
        isophotes(ax, maps, light)
    ax.axline((0, 0), _major_axis(maps), **_MAJOR_AXIS)
    ax.plot(0, 0, **_CENTRE)
    ax.set(
        title=_WORDS[quantity], xlabel="x, to the west [arcsec]", ylabel="y, to the north [arcsec]"
    )


def comparison(maps: Sequence[xr.Dataset], light: Any, title: str, shown: bool = False) -> Figure:
    """Draw three rows for each instrument, with the isophotes of the `light`."""
    columns = max(part.sizes["quantity"] for part in maps)
    size = 3.4 * max(columns, 1.5), 7.8 * len(maps) + 0.6
    with style():
        figure, axes = new_figure(3 * len(maps), columns, size, title, shown=shown)
        for index, (part, rows) in enumerate(zip(maps, axes.reshape(-1, 3, columns), strict=True)):
            heading = f"instrument {index + 1}\n" if len(maps) > 1 else ""
            for which, row in zip(("data", "model", "residual"), rows, strict=True):
                for ax, quantity in zip(row, part.quantity.values, strict=False):
                    binned_map(part, ax, quantity, which)
                    isophotes(ax, part, light)
                for ax in row[part.sizes["quantity"] :]:
                    ax.axis("off")
                row[0].set_ylabel(f"{heading}y, to the north [arcsec]")
            for ax in rows[-1]:
                ax.set_xlabel("x, to the west [arcsec]")
        key = [Line2D([], [], color="k", lw=0.6)], ["isophotes, 1 mag apart"]
        figure.legend(*key, loc="outside lower center")
    return figure
