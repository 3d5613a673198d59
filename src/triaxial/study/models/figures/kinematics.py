"""Dispersions, velocity ellipses and their tilt (Figs 4 and 7).

Top: diagonal terms of the dispersion tensor in two planes. Middle: velocity ellipses, coloured by
their major axis over grey radial lines, and their tilt from the radial direction. Bottom: the
same, enlarged.
"""

from matplotlib.figure import Figure

from triaxial.plot import planes
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def run(maps: str, title: str, units: dict[str, str]) -> Figure:
    """Draw σ² in the top row, ellipses and tilts in the second, and a zoom of those in the third."""
    data = displayed(maps, units)
    margins = {
        "left": 0.035,
        "bottom": 0.055,
        "right": 0.965,
        "top": 0.905,
        "wspace": 0.36,
        "hspace": 0.34,
    }
    figure, axes = new_figure(3, 4, (14.5, 9.2), title, data, margins=margins)
    for column, plane in ((0, "xy"), (2, "xz")):
        for k, axis in enumerate(plane):
            planes.dispersion(data, axes[0, column + k], plane, axis=axis)
        for row, zoom in ((1, False), (2, True)):
            planes.velocity_ellipses(data, axes[row, column], plane, zoom=zoom)
            planes.tilt(data, axes[row, column + 1], plane, zoom=zoom)
    return figure
