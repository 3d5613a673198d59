"""Anisotropy of models held spherical, and the shapes that they relax to when freed (Fig. 9).

A cross marks a model that was still moving.
"""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import D1, GREY, RED, log_axis, new_figure

_PAPER_THRESHOLD = 0.2


def run(sweep: str, profiles: list[float]) -> Figure:
    """Draw β(r) for each of `profiles`, and b/a of the potential against D1."""
    data = read(sweep)
    figure, (top, bottom) = new_figure(2, 1, (5.6, 8), "Williams–Evans Hernquist models")
    for d1, colour in zip(
        sorted(profiles), mpl.colormaps["viridis"](np.linspace(0, 0.85, len(profiles))), strict=True
    ):
        critical = d1 == _PAPER_THRESHOLD
        top.plot(
            data.radius,
            data.anisotropy.sel(d1=d1),
            color=RED if critical else colour,
            label=f"{d1:g}" + " (the paper's threshold)" * critical,
        )
    log_axis(top, "$r/r_0$")
    top.set(ylabel=r"anisotropy $\beta$", title="held spherical")
    top.legend(title=D1)
    moving = ~data.converged.values
    for r, marker in ((1, "o"), (10, "s"), (50, "^")):
        ratio = data.potential_b.sel(r=r, method="nearest")
        bottom.plot(data.d1, ratio, marker + "-", label=f"$r = {r}\\,r_0$")
        if moving.any():
            bottom.plot(
                data.d1[moving],
                ratio[moving],
                "x",
                color=RED,
                ms=10,
                label="still moving" if r == 50 else None,
            )
    bottom.axvline(_PAPER_THRESHOLD, color=GREY, ls=":")
    bottom.set(xlabel=D1, ylabel=r"$(b/a)_\Phi$", title="free to go triaxial")
    bottom.legend()
    return figure
