"""The density in the (x, y) and (x, z) planes, on one colour scale, and the axis ratios (Figs 2 and 5).

Insets enlarge the inner scale radius, with a colour scale of their own. The ratios are those of
ellipses fitted to the density (solid) and to the potential (dashed).
"""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot import planes, radial
from triaxial.plot.style import new_figure
from triaxial.study.config.units import physical


def run(maps: str, shapes: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the two planes and the shape profile."""
    data, scales = read(maps), physical(units)
    figure, axes = new_figure(1, 3, (12.6, 4), title, data)
    for ax, plane in zip(axes, ("xy", "xz"), strict=False):
        planes.density(data, ax, plane, units=scales, inset=True, colorbar=plane == "xz")
    radial.axis_ratios(read(shapes), axes[2], units=scales)
    return figure
