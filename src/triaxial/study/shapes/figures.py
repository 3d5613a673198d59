"""The figures of the survey and of the map of shapes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from triaxial.io.netcdf import read
from triaxial.plot.style import BLUE, GREEN, ORANGE, new_figure

_SHAPE_COLOURS = {
    "oblate": BLUE,
    "triaxial": GREEN,
    "prolate": ORANGE,
    "round": "0.75",
    "unknown": "white",
}
_OPACITY = 0.75
_CONTOURS = [0.5, 0.6, 0.7, 0.8, 0.9, 0.97]  # of b/a
#: A marker for each way in which a survey's model can fail to converge, by the start of its status.
_FAILURE_MARKERS = {"not converged": "x", "axes changed order": "+", "failed": "*"}

#: A matched model lasts if no axis ratio drifts by more. It is about twice the default sample's noise.
_LASTS = 0.03
_KEPT = f"matched, and keeps its axis ratios to {_LASTS}"
_DRIFTS = "matched, but drifts"
_MISSED = "not matched"
_OUTCOME_COLOURS = {_KEPT: "#9fd8c0", _DRIFTS: "#f5d591", _MISSED: "#eeb0b0"}


def survey(survey: str) -> Figure:
    """The shape of the density over D0 and q_z, by thirds of the triaxiality (1 - b²)/(1 - c²)."""
    data = read(survey).transpose("r", "qz", "d0")
    title = "Williams–Evans Hernquist models"
    figure, axes = new_figure(1, data.sizes["r"], (11, 4.9), title, sharey=True)
    for ax, r in zip(axes, data.r.values, strict=True):
        _shape_classes(ax, data.sel(r=r))
        marks = _mark_failures(ax, data)
        ax.set(xlabel="$D_0$", title=rf"density at $r = {r:g}\,r_0$, with contours of $b/a$")
    axes[0].set(ylabel="$q_z$")
    patches = [
        Patch(color=colour, alpha=_OPACITY, label=name)
        for name, colour in _SHAPE_COLOURS.items()
        if name != "unknown" and (data.shape_class == name).any()
    ]
    figure.legend(handles=[*patches, *marks], loc="outside lower center", ncols=7)
    return figure


def _shape_classes(ax: Axes, cells: xr.Dataset) -> None:
    """Colour each cell by its class, under contours of b/a."""
    colours = [[to_rgb(_SHAPE_COLOURS[name]) for name in row] for row in cells.shape_class.values]
    ax.pcolormesh(cells.d0, cells.qz, colours, alpha=_OPACITY)
    if min(cells.density_b.shape) > 1:
        contours = ax.contour(
            cells.d0, cells.qz, cells.density_b, _CONTOURS, colors="k", linewidths=0.6
        )
        ax.clabel(contours, fontsize=9)


def _mark_failures(ax: Axes, data: xr.Dataset) -> list[Line2D]:
    """Mark the cells that did not converge, and return one handle for each kind of failure."""
    d0, qz = np.meshgrid(data.d0, data.qz)
    statuses = data.status.values.astype(str)
    marks = []
    for failure, marker in _FAILURE_MARKERS.items():
        failed = np.char.startswith(statuses, failure)
        if failed.any():
            marks += ax.plot(d0[failed], qz[failed], marker, color="k", ms=6, label=failure)
    return marks


def shape_map(shape_map: str) -> Figure:
    """Which Dehnen densities have a smooth f(J) ≥ 0, and which of those last in their fixed potential.

    Each cell gives the error that 95% of the points stay within and, below it, the largest change of an
    axis ratio of the ellipsoids that hold 25%, 50% and 75% of the mass.
    """
    data = read(shape_map)
    slopes = np.unique(data.gamma)
    size = (1 + 4.2 * len(slopes), 4.9)
    figure, (axes,) = new_figure(1, len(slopes), size, "Dehnen densities", squeeze=False)
    b_limits = (float(data.b.min()) - 0.1, 1.1)
    c_limits = (float(data.c.min()) - 0.1, float(data.c.max()) + 0.1)
    for ax, gamma in zip(axes, slopes, strict=True):
        for index in np.flatnonzero(data.gamma.values == gamma):
            _write_cell(ax, data.isel(cell=index))
        ax.set(xlabel="$b/a$", ylabel="$c/a$", title=rf"$\gamma = {gamma:g}$")
        ax.set(xlim=b_limits, ylim=c_limits)
    patches = [Patch(color=colour, label=name) for name, colour in _OUTCOME_COLOURS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=3)
    return figure


def _write_cell(ax: Axes, cell: xr.Dataset) -> None:
    drift = float(abs(cell.drift).max())
    if not cell.matched:
        outcome = _MISSED
    elif drift > _LASTS:
        outcome = _DRIFTS
    else:
        outcome = _KEPT
    box = {"facecolor": _OUTCOME_COLOURS[outcome], "edgecolor": "none"}
    words = f"{100 * float(cell.error_95):.1f}%\n{drift:.3f}"
    ax.text(float(cell.b), float(cell.c), words, ha="center", va="center", bbox=box)
