"""The foci against energy."""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.style import BLUE, RED, log_axis, new_figure


def run(start_foci: str, foci: str, title: str) -> Figure:
    """Draw both focal distances, before and after the relaxation."""
    figure, ax = new_figure(1, 1, (5.6, 4.4), title)
    for path, stage, line in ((start_foci, "start", ":"), (foci, "relaxed", "-")):
        data = read(path)
        binding = (data.energy.max() if data.energy.max() > 0 else 0) - data.energy
        for k, colour in ((1, BLUE), (2, RED)):
            delta = data[f"delta{k}_squared"].where(binding > 1e-3 * binding.max())
            ax.plot(
                binding,
                np.sqrt(abs(delta.where(delta != 0))),
                line,
                color=colour,
                label=rf"$\Delta_{k}$, {stage}",
            )
            if (delta < 0).any():
                ax.plot(
                    binding,
                    np.sqrt(-delta.where(delta < 0)),
                    "x",
                    color=colour,
                    label=rf"$\Delta_{k}^2 < 0$: axes relabelled",
                )
    log_axis(ax, r"binding energy $-E\ [GM/r_0]$")
    ax.set(ylabel="focal distance $[r_0]$", title=f"foci rule: {data.foci_rule}")
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-5 * ax.get_ylim()[1]))
    ax.invert_xaxis()
    ax.legend()
    return figure
