"""The figure of a model's kinematics."""

from matplotlib.figure import Figure

from triaxial.plot import planes
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed

#: Fixed, since laying out twelve panels would take longer than drawing them.
_MARGINS = {
    "left": 0.035,
    "bottom": 0.055,
    "right": 0.965,
    "top": 0.905,
    "wspace": 0.36,
    "hspace": 0.34,
}


def draw(maps: str, title: str, units: dict[str, str]) -> Figure:
    """Dispersions, velocity ellipses and their tilt (Figs 4 and 7).

    Top: diagonal terms of the dispersion tensor in two planes. Middle: velocity ellipses, coloured by
    their major axis over grey radial lines, and their tilt from the radial direction. Bottom: the
    same, enlarged.
    """
    data = displayed(maps, units)
    figure, axes = new_figure(3, 4, (14.5, 9.2), title, data, margins=_MARGINS)
    for plane, panels in (("xy", axes[:, :2]), ("xz", axes[:, 2:])):
        dispersions, whole, enlarged = panels
        for ax, axis in zip(dispersions, plane, strict=True):
            planes.dispersion(data, ax, plane, axis=axis)
        for (ellipses, tilt), zoom in ((whole, False), (enlarged, True)):
            planes.velocity_ellipses(data, ellipses, plane, zoom=zoom)
            planes.tilt(data, tilt, plane, zoom=zoom)
    return figure
