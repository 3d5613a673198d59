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
from triaxial.plot.sheet import Block, bar_above, bar_beside, sheet
from triaxial.plot.style import axes_or_current, colour_bar, style
from triaxial.support.arrays import Array

_WORDS = {"velocity": "$V$ [km/s]", "sigma": r"$\sigma$ [km/s]"}
_WORDS |= {"v_rms": r"$V_\mathrm{rms}$ [km/s]"} | {
    name: f"$h_{{{name[1:]}}}$" for name in NAMES[2:]
}
_ROWS, _RESIDUAL = ("data", "model", "residual"), "(data − model) / error"
#: The most quantities in a row of a figure.
_COLUMNS_AS_READ, _COLUMNS_COMPARED = 4, 6
_MASKED = ListedColormap(["0.6"])
_MAJOR_AXIS: dict[str, Any] = {"color": "tab:green", "lw": 1.3, "ls": "--"}
_CENTRE: dict[str, Any] = {"color": "tab:green", "marker": "+", "ms": 12, "mew": 1.5, "ls": ""}
_ISOPHOTE_STEP = 0.4  # dex, which is one magnitude


def binned_map(
    maps: xr.Dataset, ax: Any = None, quantity: str = "velocity", which: str = "data"
) -> Any:
    """Draw the "data", "model" or "residual" of a `quantity` from one of a trial's `maps`; return the axes.

    The data and the model share a colour scale, and residuals are in units of the errors.
    """
    if which not in _ROWS or quantity not in maps.quantity:
        raise ValueError(
            f"which must be data, model or residual, and quantity one of {maps.quantity.values}"
        )
    ax = axes_or_current(ax)
    colour_bar(ax, _quantity(ax, maps, quantity, which))
    xlim, ylim = limits(maps)
    ax.set(aspect="equal", xlim=xlim, ylim=ylim)
    ax.set_title(_RESIDUAL if which == "residual" else f"{which}: {_WORDS[quantity]}")
    return ax


def _quantity(ax: Any, maps: xr.Dataset, quantity: str, which: str) -> Any:
    part = maps.sel(quantity=quantity)
    good = part.good.values.astype(bool)
    if which == "residual":
        values = (part.data - part.model) / part.error
        look = {"cmap": "PuOr", "vmin": -4, "vmax": 4}
    else:
        values = part[which]
        look = colours(quantity, part.data.values[good])
    return paint(ax, part, np.where(good, values, np.nan), look)


def paint(ax: Any, maps: xr.Dataset, values: Array, look: dict[str, Any]) -> Any:
    """Give each pixel the value of its bin, and return what was drawn. A bin whose value is NaN is grey."""
    bins = maps.bin_of_pixel.values
    image = np.ma.masked_invalid(np.append(values, np.nan)[bins])
    is_grey = image.mask & (bins >= 0)
    if is_grey.any():
        ax.pcolormesh(maps.x, maps.y, np.ma.masked_equal(is_grey, 0), cmap=_MASKED, rasterized=True)
    return ax.pcolormesh(maps.x, maps.y, image, rasterized=True, **look)


def colours(quantity: str, values: Array) -> dict[str, Any]:
    """Return the colour map and the limits that suit some `values`."""
    low, high = np.quantile(values, [0.02, 0.98])
    if low == high:  # Matplotlib would widen the limits of one panel, and not of the next
        low, high = low - 1, high + 1
    if quantity == "brightness":
        return {"cmap": "viridis", "vmin": low, "vmax": values.max()}
    if quantity in ("sigma", "v_rms"):
        return {"cmap": "magma", "vmin": low, "vmax": high}
    if quantity == "velocity" and low * high > 0:  # the systemic velocity is still in it
        return {"cmap": "RdBu_r", "vmin": low, "vmax": high}
    largest = max(-low, high)
    return {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}


def limits(maps: xr.Dataset, only_good: bool = True) -> list[tuple[float, float]]:
    """Return the limits of x and of y around the good bins, or around all."""
    shown = np.append(maps.good.values.astype(bool) | (not only_good), False)[
        maps.bin_of_pixel.values
    ]
    x = maps.x.values[shown.any(axis=0)]
    y = maps.y.values[shown.any(axis=1)]
    pixel = max(np.diff(maps.x.values).max(initial=0), np.diff(maps.y.values).max(initial=0))
    pad = 0.03 * np.ptp(x) + pixel / 2 + 1e-6
    return [(x[0] - pad, x[-1] + pad), (y[0] - pad, y[-1] + pad)]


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


def _in_blocks(maps: Sequence[xr.Dataset], most: int) -> list[tuple[xr.Dataset, Array, str]]:
    """Share out each instrument's quantities evenly, so that no block has over the `most`. Name the first."""
    blocks = []
    for part in maps:
        groups = np.array_split(part.quantity.values, -(-part.sizes["quantity"] // most))
        blocks += [(part, group, "" if i else part.attrs["name"]) for i, group in enumerate(groups)]
    return blocks


def _add_key(figure: Figure, maps: Sequence[xr.Dataset], light: Any, keys: dict[str, Any]) -> None:
    if light is not None:
        keys["isophotes, 1 mag apart"] = Line2D([], [], color="k", lw=0.6)
    if not all(part.good.all() for part in maps):
        keys["masked"] = Patch(color=_MASKED(0))
    figure.legend(keys.values(), keys, loc="lower center", ncols=len(keys))


def as_read(maps: Sequence[xr.Dataset], light: Any, title: str, shown: bool = False) -> Figure:
    """Draw each instrument's data, with its masked bins, its major axis and the isophotes of `light`."""
    contents = _in_blocks(maps, _COLUMNS_AS_READ)
    blocks = [
        Block(1, len(group), limits(part, only_good=False), "" if name == title else name)
        for part, group, name in contents
    ]
    with style():
        figure, grids = sheet(blocks, title, shown)
        for (part, group, _), (row,) in zip(contents, grids, strict=True):
            for ax, quantity in zip(row, group, strict=True):
                bar_above(ax, _quantity(ax, part, quantity, "data"), _WORDS[quantity])
                if light is not None:
                    isophotes(ax, part, light)
                ax.axline((0, 0), _major_axis(part), **_MAJOR_AXIS)
                ax.plot(0, 0, **_CENTRE)

        angles = ", ".join(dict.fromkeys(f"{part.attrs['position_angle']:.1f}°" for part in maps))
        keys = {
            f"major axis, PA {angles}": Line2D([], [], **_MAJOR_AXIS),
            "centre": Line2D([], [], **_CENTRE),
        }
        _add_key(figure, maps, light, keys)
    return figure


def comparison(maps: Sequence[xr.Dataset], light: Any, title: str, shown: bool = False) -> Figure:
    """Draw the data, the model and the residuals of each instrument, with the isophotes of the `light`."""
    contents = _in_blocks(maps, _COLUMNS_COMPARED)
    blocks = [Block(len(_ROWS), len(group), limits(part), name) for part, group, name in contents]
    with style():
        figure, grids = sheet(blocks, title, shown)
        for (part, group, _), axes in zip(contents, grids, strict=True):
            for which, row in zip(_ROWS, axes, strict=True):
                for ax, quantity in zip(row, group, strict=True):
                    drawn = _quantity(ax, part, quantity, which)
                    isophotes(ax, part, light)
                    if which == "data":
                        bar_above(ax, drawn, _WORDS[quantity])
                row[0].set_ylabel(f"{which}\ny, to the north [arcsec]")
            bar_beside(axes[-1, -1], drawn, _RESIDUAL)
        _add_key(figure, maps, light, {})
    return figure
