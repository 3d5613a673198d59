"""The figure of a model's foci."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.scales import in_display_units, label, unit
from triaxial.plot.style import BLUE, RED, log_axis, new_figure
from triaxial.study.config.units import physical

_LEAST_BOUND = 1e-3  # of the greatest binding energy: where the curves end
_SMALLEST_DISTANCE = 1e-5  # of the top of the axis: the lowest that its bottom goes


def draw(start_foci: str, foci: str, title: str, units: dict[str, str]) -> Figure:
    """The two focal distances of the fudge's coordinates against binding energy, before and after."""
    final = read(foci)
    # The starting foci belong to no model yet, so they take the scales of the finished one.
    start = read(start_foci).assign_attrs(mass=final.mass, scale_radius=final.scale_radius)
    figure, ax = new_figure(1, 1, (5.6, 4.4), title, final)
    scales = physical(units)
    start = in_display_units(start, scales)
    final = in_display_units(final, scales)
    _focal_distances(ax, start, stage="start", line=":")
    _focal_distances(ax, final, stage="final", line="-")

    log_axis(ax, "binding energy " + label(final, "-E", "energy"))
    ax.set_ylabel(f"focal distance $[{unit(final, 'length')}]$")
    ax.set_title(f"foci rule: {final.foci_rule}")
    # A sphere has no focal distances, and an empty axis cannot be logarithmic.
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom=max(bottom, _SMALLEST_DISTANCE * top))
    ax.invert_xaxis()
    ax.legend()
    return figure


def _focal_distances(ax: Axes, foci: xr.Dataset, stage: str, line: str) -> None:
    # A potential that rises above zero, as a logarithmic one does, binds relative to its table's end.
    binding = max(float(foci.energy.max()), 0) - foci.energy
    shown = binding > _LEAST_BOUND * binding.max()
    for k, colour in ((1, BLUE), (2, RED)):
        squared = foci[f"delta{k}_squared"].where(shown)
        distance = abs(squared) ** 0.5
        name = rf"$\Delta_{k}$, {stage}"
        ax.plot(binding, distance.where(squared != 0), line, color=colour, label=name)
        if (squared < 0).any():
            name = rf"$\Delta_{k}^2 < 0$: axes relabelled"
            ax.plot(binding, distance.where(squared < 0), "x", color=colour, label=name)
