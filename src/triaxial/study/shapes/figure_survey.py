"""The shape of the density over D0 and q_z, by thirds of the triaxiality (1 - b²)/(1 - c²)."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from triaxial.io.netcdf import read
from triaxial.plot.style import BLUE, GREEN, ORANGE, new_figure

_COLOURS = {
    "oblate": BLUE,
    "triaxial": GREEN,
    "prolate": ORANGE,
    "round": "0.75",
    "unknown": "white",
}
_MARKS = {"not converged": "x", "axes changed order": "+", "failed": "*"}


def run(survey: str) -> Figure:
    """Draw the class of the density at each radius, with b/a as contours and failures marked."""
    data = read(survey).transpose("r", "qz", "d0")
    figure, axes = new_figure(
        1, data.sizes["r"], (11, 4.9), "Williams–Evans Hernquist models", sharey=True
    )
    d0, qz = np.meshgrid(data.d0, data.qz)
    marks = {}
    for ax, r in zip(axes, data.r.values, strict=True):
        cells = data.sel(r=r)
        ax.pcolormesh(
            data.d0,
            data.qz,
            [[to_rgb(_COLOURS[name]) for name in row] for row in cells.shape_class.values],
            alpha=0.75,
        )
        if min(d0.shape) > 1:
            ax.clabel(
                ax.contour(
                    d0,
                    qz,
                    cells.density_b,
                    [0.5, 0.6, 0.7, 0.8, 0.9, 0.97],
                    colors="k",
                    linewidths=0.6,
                ),
                fontsize=9,
            )
        for status, marker in _MARKS.items():
            if (hit := np.char.startswith(cells.status.values.astype(str), status)).any():
                (marks[status],) = ax.plot(d0[hit], qz[hit], marker, color="k", ms=6, label=status)
        ax.set(xlabel="$D_0$", title=f"density at $r = {r:g}\\,r_0$, with contours of $b/a$")
    axes[0].set(ylabel="$q_z$")
    patches = [
        Patch(color=colour, alpha=0.75, label=name)
        for name, colour in _COLOURS.items()
        if name != "unknown" and (data.shape_class == name).any()
    ]
    figure.legend(handles=[*patches, *marks.values()], loc="outside lower center", ncols=7)
    return figure
