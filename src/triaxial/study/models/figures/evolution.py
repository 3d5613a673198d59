"""The figure of a sample in the fixed potential."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.plot.runs import label_axes
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(evolution: str, title: str, units: dict[str, str]) -> Figure:
    """Axis ratios and Lagrangian radii of particles that are followed in the model's fixed potential.

    Their drift combines the fudge's error with chaos.
    """
    data = displayed(evolution, units)
    figure, axes = new_figure(1, 3, (13, 4.6), title, data)
    for ax, name in zip(axes, ("b", "c", "radius"), strict=True):
        _against_time(ax, data, name)
    return figure


def _against_time(ax: Axes, data: xr.Dataset, name: str) -> None:
    """Draw one quantity for each share of the mass, with its drift in the legend."""
    for share in data.share.values:
        part = data.sel(share=share)
        values = part[name]
        if name == "radius":
            values = values / values[0]
        drift = 100 * float(part[f"{name}_drift"])
        noise = 100 * float(part[f"{name}_noise"])
        ax.plot(data.time, values, label=rf"inner {share:.0%}: ${drift:+.1f} \pm {noise:.1f}$%")
    label_axes(ax, data, name)
    ax.legend(title="drift", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)
