"""Figs 2 and 5: density slices and axis ratios."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.slices import density_row, shape_panel
from triaxial.study.figures.style import new_figure


def run(maps: str, shapes: str, title: str) -> Figure:
    """Draw the two planes and the shape profile."""
    data = read(maps)
    figure, axes = new_figure(1, 3, (12, 3.9), title, data)
    density_row(axes, data, data.scale_radius)
    shape_panel(axes[2], read(shapes))
    return figure
