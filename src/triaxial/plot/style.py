"""The look that all figures share."""

import textwrap
from importlib import import_module
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from triaxial.plot.scales import label

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#C8102E",
    "#9467BD",
    "#8C8C8C",
)
FAMILY_STYLES = {
    "box": ("boxes", BLUE),
    "short_axis_tube": ("short-axis tubes", GREEN),
    "inner_long_axis_tube": ("inner long-axis tubes", ORANGE),
    "outer_long_axis_tube": ("outer long-axis tubes", PURPLE),
}
D1 = "$D_1$"
#: A logarithmic axis that spans fewer decades than this has labels at 2 and 5 too.
_FEW_DECADES = 2
DPI = 150

_RC: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # finding room for titles takes a fifth of the drawing
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": DPI,
    "pdf.fonttype": 42,
    "contour.negative_linestyle": "solid",
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
}


def style() -> Any:
    """Return a context in which Matplotlib has the look of the study's figures."""
    return mpl.rc_context(_RC)


def axes_or_current(ax: Any) -> Any:
    """Return `ax`, or pyplot's current axes."""
    return import_module("matplotlib.pyplot").gca() if ax is None else ax


def new_figure(
    rows: int,
    columns: int,
    size: tuple[float, float],
    title: str = "",
    data: Any = None,
    shown: bool = False,
    margins: dict[str, float] | None = None,
    **grid: Any,
) -> tuple[Figure, Any]:
    """Start a figure, which pyplot knows of only if it is to be `shown`.

    Its title is plain text, and says so if the model behind `data` did not converge. Fixed
    `margins` are for figures of many panels, whose automatic layout takes longer than their drawing.
    """
    make = import_module("matplotlib.pyplot").figure if shown else Figure
    figure = make(figsize=size, layout=None if margins else "constrained")
    wrap: Any = {"parse_math": False}
    title = textwrap.fill(title, int(13 * size[0]) + 20)
    if data is not None and not getattr(data, "attrs", data).get("converged", 1):
        figure.suptitle(f"{title}\nNOT CONVERGED", color=RED, **wrap)
    elif title:
        figure.suptitle(title, **wrap)
    return figure, figure.subplots(rows, columns, gridspec_kw=margins, **grid)


def marked(title: str, settled: bool) -> str:
    """Return the title of a figure of a search, which says if that has not settled."""
    return title if settled else f"{title} (NOT SETTLED)".lstrip()


def log_axis(ax: Any, words: str) -> None:
    """Make the horizontal axis logarithmic, with plain numbers."""
    ax.set(xscale="log", xlabel=words)
    plain_numbers(ax)


def plain_numbers(ax: Any) -> None:
    """Label a horizontal axis that is logarithmic with plain numbers."""
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:g}" if 1e-3 <= x <= 1e4 else f"$10^{{{np.log10(x):.0f}}}$")
    )

    def minor_label(x: float, _: Any) -> str:
        decades = np.ptp(np.log10(ax.xaxis.get_view_interval()))
        return f"{x:g}" if decades < _FEW_DECADES and f"{x:e}"[0] in "25" else ""

    ax.xaxis.set_minor_formatter(FuncFormatter(minor_label))


def thin_ticks(figure: Figure) -> None:
    """Drop the minor ticks of long logarithmic axes. They are crowded, and slow to draw."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if axis.get_scale() == "log" and np.ptp(np.log10(axis.get_view_interval())) > 3:
                axis.set_minor_locator(NullLocator())


def label_plane(ax: Any, data: xr.Dataset, plane: str, low: float, high: float) -> None:
    """Give a panel in a principal plane, or on the sky, its limits and labels."""
    words = [label(data, axis, "length") for axis in plane]
    ax.set(xlim=(low, high), ylim=(low, high), aspect="equal", xlabel=words[0], ylabel=words[1])


def colour_bar(ax: Any, drawn: Any, words: str = "", **options: Any) -> Any:
    """Put a colour bar beside a panel, as tall as the panel is."""
    return ax.figure.colorbar(drawn, cax=ax.inset_axes([1.03, 0, 0.05, 1]), label=words, **options)


def filled(ax: Any, axis: Any, values: Any, levels: Any, colours: str, **options: Any) -> Any:
    """Draw filled contours with thin outlines."""
    bands = ax.contourf(axis, axis, values, levels, cmap=colours, **options)
    ax.contour(bands, colors="k", linewidths=0.35, linestyles="solid")
    return bands
