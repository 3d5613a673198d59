"""The figure of a live run."""

from matplotlib.figure import Figure

from triaxial.plot import runs
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(live: str, title: str, units: dict[str, str]) -> Figure:
    """A model's particles in their own gravity: axis ratios, Lagrangian radii and energy against time.

    Bands are sampling errors. Axes are sorted by length, so noise alone puts a ratio a little below 1.
    """
    data = displayed(live, units)
    figure, axes = new_figure(2, 2, (10.5, 7.5), title, data)
    for ax, quantity in zip(axes.flat, ("b", "c", "radius", "energy"), strict=True):
        runs.history(data, ax, quantity)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=6, title="share of the mass")
    return figure
