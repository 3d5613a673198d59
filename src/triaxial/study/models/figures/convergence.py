"""The density and the potential at the first two iterations and the last (Fig. 1).

They are offset for clarity, and the spread at each radius is over directions. Below is the change
that each step makes.
"""

import numpy as np
from matplotlib.figure import Figure

from triaxial.plot import radial
from triaxial.plot.scales import label
from triaxial.plot.style import BLUE, GREEN, GREY, RED, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed


def run(relaxed: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the first two iterations and the last, in every direction of the grid, and the changes."""
    data = displayed(relaxed, units)
    figure, (top, middle, bottom) = new_figure(
        3, 1, (5.4, 9.6), title, data, height_ratios=[3, 3, 2]
    )
    near = data.sel(history_r=slice(0.008 * data.scale_radius, 250 * data.scale_radius))
    r = np.repeat(near.history_r.values, near.sizes["history_direction"])
    last = data.sizes["history_iteration"] - 1
    middling = near.history_potential.isel(history_r=len(near.history_r) // 4).mean()
    depth = float(f"{0.25 * abs(float(middling)):.1g}")
    middle.plot(
        r,
        near.history_start_potential.values.ravel() + 2 * depth,
        color=GREY,
        lw=2,
        label=f"starting potential $+{2 * depth:g}$",
    )
    for index, offset, marker, colour in (
        (0, 2, ".", BLUE),
        (min(1, last), 1, "v", GREEN),
        (last, 0, "x", RED),
    ):
        name = f"iteration {index}" + (
            " (final)" if not offset else "" if index else " (in the starting potential)"
        )
        look = {"marker": marker, "color": colour, "ls": "", "ms": 2.5, "mew": 0.5}
        top.plot(
            r,
            near.history_density[index].values.ravel() * 100**offset,
            label=name + (f" $\\times 10^{2 * offset}$" if offset else ""),
            **look,
        )
        middle.plot(
            r,
            near.history_potential[index].values.ravel() + offset * depth,
            label=f"iteration {index}" + (f" $+{offset * depth:g}$" if offset else ""),
            **look,
        )
    top.set(yscale="log", ylabel=label(data, r"\rho", "density"))
    middle.set(ylabel=label(data, r"\Phi", "energy"))
    for ax in (top, middle):
        log_axis(ax, label(data, "r", "length"))
        ax.legend(markerscale=2, loc="lower left" if ax is top else "lower right")
    names = ("iteration", "potential_change", "force_change", "shape_change")
    radial.convergence(data.rename({f"history_{name}": name for name in names}), bottom)
    return figure
