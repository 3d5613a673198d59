"""The look that all figures share."""

import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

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
RADIUS = "$r/r_0$"
DENSITY = r"$\rho\ [M/r_0^3]$"
SPEED = r"[\sqrt{GM/r_0}]"
D1 = "$D_1$"

mpl.rcParams.update(
    {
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
        "savefig.dpi": 150,
        "pdf.fonttype": 42,
        "contour.negative_linestyle": "solid",
        "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    }
)
# A model's name may be in any script. A missing glyph is drawn as a box, which says enough.
warnings.filterwarnings("ignore", "Glyph .* missing from")


def new_figure(
    rows: int,
    columns: int,
    size: tuple[float, float],
    title: str = "",
    data: xr.Dataset | None = None,
    **grid: Any,
) -> tuple[Figure, Any]:
    """Start a figure. Its title is plain text, and says so if the model in `data` was still moving."""
    figure = Figure(figsize=size, layout="constrained")
    if data is not None and not data.attrs.get("converged", 1):
        figure.suptitle(f"{title} (NOT CONVERGED)", parse_math=False, color=RED)
    elif title:
        figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, **grid)


def log_axis(ax: Any, label: str = RADIUS) -> None:
    """Make the horizontal axis logarithmic, with plain numbers."""
    ax.set(xscale="log", xlabel=label)
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:g}" if 1e-3 <= x <= 1e4 else f"$10^{{{np.log10(x):.0f}}}$")
    )


def label_plane(ax: Any, plane: str, low: float, high: float) -> None:
    """Give a panel in a principal plane, or on the sky, its limits and labels."""
    ax.set(
        xlim=(low, high),
        ylim=(low, high),
        aspect="equal",
        xlabel=f"${plane[0]}/r_0$",
        ylabel=f"${plane[1]}/r_0$",
    )
