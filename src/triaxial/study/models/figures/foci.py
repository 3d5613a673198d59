"""The two focal distances of the fudge's coordinates against binding energy, before and after."""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.scales import in_display_units, label, unit
from triaxial.plot.style import BLUE, RED, log_axis, new_figure
from triaxial.study.config.units import physical


def run(start_foci: str, foci: str, title: str, units: dict[str, str]) -> Figure:
    """Draw both focal distances, before and after the relaxation."""
    final = read(foci)
    figure, ax = new_figure(1, 1, (5.6, 4.4), title, final)
    for path, stage, line in ((start_foci, "start", ":"), (foci, "final", "-")):
        data = in_display_units(
            read(path).assign_attrs({k: final.attrs[k] for k in ("mass", "scale_radius")}),
            physical(units),
        )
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
    log_axis(ax, "binding energy " + label(data, "-E", "energy"))
    ax.set(
        ylabel=f"focal distance $[{unit(data, 'length')}]$", title=f"foci rule: {data.foci_rule}"
    )
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-5 * ax.get_ylim()[1]))
    ax.invert_xaxis()
    ax.legend()
    return figure
