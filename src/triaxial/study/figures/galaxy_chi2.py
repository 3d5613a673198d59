"""χ² of every trial against each parameter. Those below the line are acceptable.

Failed trials are crosses along the top, and trials off the scale are triangles.
"""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure

_WORDS = {
    "mass_to_light": "$M/L$ [solar]",
    "black_hole": r"black hole [$M_\odot$]",
    "halo_mass": r"halo mass [$M_\odot$]",
    "position_angle": "position angle [degrees]",
    "p": "$p = b/a$",
    "q": "$q = c/a$",
    "u": "$u$",
}


def run(search: str, title: str) -> Figure:
    """Draw a panel for each parameter."""
    trials = read(search)
    names, count = ["mass_to_light", *trials.attrs["searched"].split()], trials.attrs["count"]
    chi2, limit = trials.chi2.values / count, trials.attrs["chi2_limit"] / count
    top, rows = limit + 7 * (limit - chi2.min()), (len(names) + 3) // 4
    figure, axes = new_figure(rows, 4, (13, 3.4 * rows + 0.4), title)
    kinds = (
        (chi2 <= limit, "o", "C0"),
        ((chi2 > limit) & (chi2 <= top), ".", "0.5"),
        ((chi2 > top) & np.isfinite(chi2), "^", "0.7"),
        (np.isinf(chi2), "x", "C3"),
    )
    for ax, name in zip(axes.flat, names, strict=False):
        for chosen, marker, colour in kinds:
            ax.plot(trials[name][chosen], np.minimum(chi2[chosen], top), marker, color=colour, ms=4)
        ax.axhline(limit, color="k", lw=0.8)
        ax.set(
            xlabel=_WORDS[name],
            ylabel=r"$\chi^2 / N$",
            xscale="log" if name in ("black_hole", "halo_mass") else "linear",
        )
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    return figure
