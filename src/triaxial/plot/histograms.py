"""Line profiles that were measured as histograms, beside a model's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triaxial.plot.style import GREY, RED, axes_or_current, new_figure, style
from triaxial.support.arrays import Array, whole

#: The default bins are so many along the major axis, and a row of the figure has so many.
_BINS, _COLUMNS = 9, 3
_MOST_BINS = 60


def histogram(maps: xr.Dataset, ax: Any = None, bin: int = 0) -> Any:
    """Draw the histogram of one `bin`, with any model of it, from a trial's `maps`; return the axes."""
    if "histogram" not in maps:
        raise ValueError("these maps are not of Histograms")
    index = whole(bin, "bin", 0, maps.sizes["bin"] - 1)
    part = maps.isel(bin=index)
    ax = axes_or_current(ax)
    ax.errorbar(
        part.v, part.histogram, part.histogram_error, fmt="o", ms=3, color="k", label="data"
    )
    if "histogram_model" in part and part.good:
        ax.step(part.v, part.histogram_model, where="mid", color=RED, label="model")
    ax.axhline(0, color=GREY, lw=0.6)
    x, y = _centres(maps)[index]
    title = f"bin {index}, at ({x:.1f}″, {y:.1f}″)" + ("" if part.good else ", masked")
    ax.set(title=title, xlabel="$v$ [km/s]", ylabel="light in each step")
    return ax


def in_bins(maps: Sequence[xr.Dataset], bins: Any, title: str, shown: bool = False) -> Figure:
    """Draw some `bins` of the first of the `maps` that has histograms; by default along the major axis."""
    chosen = next((part for part in maps if "histogram" in part), None)
    if chosen is None:
        raise ValueError("these data have no histograms")
    bins = _along_major_axis(chosen) if bins is None else np.ravel(bins)
    whole(len(bins), "the number of bins", 1, _MOST_BINS)
    columns = min(len(bins), _COLUMNS)
    rows = -(-len(bins) // columns)
    with style():
        size = 0.8 + 3.5 * columns, 0.9 + 2.7 * rows
        figure, _ = new_figure(rows, columns, size, title, shown=shown)
        for ax, index in zip(figure.axes, bins, strict=False):
            histogram(chosen, ax, index)
        for ax in figure.axes[len(bins) :]:
            ax.remove()
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2
        )
    return figure


def _centres(maps: xr.Dataset) -> Array:
    """Return the middle of each bin's pixels."""
    bins = maps.bin_of_pixel.values
    used = bins >= 0
    sums = [
        np.bincount(bins[used], weights[used], maps.sizes["bin"])
        for weights in (*np.meshgrid(maps.x, maps.y), np.ones(bins.shape))
    ]
    return np.transpose(sums[:2] / np.maximum(sums[2], 1))


def _along_major_axis(maps: xr.Dataset) -> Array:
    """Return the good bins that are nearest to points along the major axis, which crowd to the centre."""
    good = np.flatnonzero(maps.good)
    centres = _centres(maps)[good]
    angle = np.radians(maps.attrs["position_angle"])
    along = np.array([-np.sin(angle), np.cos(angle)])
    steps = np.linspace(-1, 1, _BINS)
    points = np.outer(steps * abs(steps) * abs(centres @ along).max(), along)
    nearest = np.linalg.norm(centres - points[:, None], axis=2).argmin(axis=1)
    return good[list(dict.fromkeys(nearest))]
