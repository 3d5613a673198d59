"""Fig. 1: the density and the potential as the relaxation proceeds."""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.style import BLUE, DENSITY, GREEN, GREY, RED, log_axis, new_figure


def run(model: str, title: str) -> Figure:
    """Draw the first two iterations and the last, in every direction of the grid, and the changes."""
    data = read(model)
    figure, (top, middle, bottom) = new_figure(
        3, 1, (5.4, 9.6), title, data, height_ratios=[3, 3, 2]
    )
    near = data.sel(history_r=slice(0.008 * float(data.scale), 250 * float(data.scale)))
    r = np.repeat(near.history_r.values, near.sizes["history_direction"])
    last, depth = (
        data.sizes["history_iteration"] - 1,
        0.25
        * round(
            abs(float(near.history_potential.isel(history_r=len(near.history_r) // 4).mean())) + 0.3
        ),
    )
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
    top.set(yscale="log", ylabel=DENSITY)
    middle.set(ylabel=r"$\Phi\ [GM/r_0]$")
    for ax in (top, middle):
        log_axis(ax)
        ax.legend(markerscale=2, loc="lower left" if ax is top else "lower right")
    for name, label in (
        ("potential", r"$\Phi$"),
        ("force", "radial force"),
        ("shape", "axis ratios"),
    ):
        bottom.plot(data.history_iteration - 1, data[f"history_{name}_change"], "o-", label=label)
    bottom.axhline(0.01, color=GREY, ls=":", label="the paper's 1% rule")
    bottom.set(yscale="log", xlabel="iteration", ylabel="largest relative change")
    bottom.xaxis.get_major_locator().set_params(integer=True)
    bottom.legend()
    return figure
