"""The figure of a relaxation."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.plot import radial
from triaxial.plot.scales import label
from triaxial.plot.style import BLUE, GREEN, GREY, RED, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed

_INNERMOST, _OUTERMOST = 0.008, 250  # of the radii that are shown, in scale radii


class _Iteration(NamedTuple):
    """An iteration that is shown. It is raised above the final one by so many `offsets`."""

    number: int
    offsets: int
    remark: str
    marker: str
    colour: str

    @property
    def look(self) -> dict[str, Any]:
        return {"marker": self.marker, "color": self.colour, "ls": "", "ms": 2.5, "mew": 0.5}


def draw(relaxed: str, title: str, units: dict[str, str]) -> Figure:
    """The density and the potential at the first two iterations and the last (Fig. 1).

    They are offset for clarity, and the spread at each radius is over directions. Below is the change
    that each step makes.
    """
    data = displayed(relaxed, units)
    figure, (top, middle, bottom) = new_figure(
        3, 1, (5.4, 9.6), title, data, height_ratios=[3, 3, 2]
    )
    last = data.sizes["history_iteration"] - 1
    iterations = [
        _Iteration(0, offsets=2, remark=" (in the starting potential)", marker=".", colour=BLUE),
        _Iteration(min(1, last), offsets=1, remark="", marker="v", colour=GREEN),
        _Iteration(last, offsets=0, remark=" (final)", marker="x", colour=RED),
    ]
    if last == 0:  # the only iteration is shown three times
        iterations[1] = iterations[1]._replace(remark=iterations[0].remark)
    radii = slice(_INNERMOST * data.scale_radius, _OUTERMOST * data.scale_radius)
    shown = data.sel(history_r=radii)
    _densities(top, shown, iterations)
    _potentials(middle, shown, iterations)
    names = ("iteration", "potential_change", "force_change", "shape_change")
    radial.convergence(data.rename({f"history_{name}": name for name in names}), bottom)
    return figure


def _radius_of_each_point(data: xr.Dataset) -> np.ndarray:
    return np.repeat(data.history_r.values, data.sizes["history_direction"])


def _densities(ax: Axes, data: xr.Dataset, iterations: list[_Iteration]) -> None:
    r = _radius_of_each_point(data)
    for iteration in iterations:
        decades = 2 * iteration.offsets
        name = f"iteration {iteration.number}{iteration.remark}"
        if decades:
            name += rf" $\times 10^{decades}$"
        density = data.history_density[iteration.number].values.ravel()
        ax.plot(r, density * 10**decades, label=name, **iteration.look)
    ax.set(yscale="log", ylabel=label(data, r"\rho", "density"))
    log_axis(ax, label(data, "r", "length"))
    ax.legend(markerscale=2, loc="lower left")


def _potentials(ax: Axes, data: xr.Dataset, iterations: list[_Iteration]) -> None:
    r = _radius_of_each_point(data)
    # One offset is a quarter of the depth in the inner part, to one significant figure.
    inner = data.history_potential.isel(history_r=len(data.history_r) // 4)
    depth = abs(float(inner.mean()))
    offset = float(f"{depth / 4:.1g}")

    shift = iterations[0].offsets * offset
    start = data.history_start_potential.values.ravel()
    ax.plot(r, start + shift, color=GREY, lw=2, label=f"starting potential $+{shift:g}$")
    for iteration in iterations:
        shift = iteration.offsets * offset
        name = f"iteration {iteration.number}"
        if iteration.offsets:
            name += f" $+{shift:g}$"
        potential = data.history_potential[iteration.number].values.ravel()
        ax.plot(r, potential + shift, label=name, **iteration.look)
    ax.set(ylabel=label(data, r"\Phi", "energy"))
    log_axis(ax, label(data, "r", "length"))
    ax.legend(markerscale=2, loc="lower right")
