"""The figure of a model's density and shape."""

from matplotlib.figure import Figure

from triaxial.plot import planes, radial
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(maps: str, shapes: str, title: str, units: dict[str, str]) -> Figure:
    """The density in the (x, y) and (x, z) planes, on one colour scale, and the axis ratios (Figs 2 and 5).

    Insets enlarge the inner scale radius, with a colour scale of their own. The ratios are those of
    ellipses fitted to the density (solid) and to the potential (dashed).
    """
    data = displayed(maps, units)
    figure, (xy, xz, shape) = new_figure(1, 3, (12.6, 4), title, data)
    planes.density(data, xy, "xy", inset=True, colorbar=False)
    planes.density(data, xz, "xz", inset=True, colorbar=True)
    radial.axis_ratios(displayed(shapes, units), shape)
    return figure
