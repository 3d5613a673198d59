"""The figure of the orbit families."""

from matplotlib.figure import Figure

from triaxial.plot import radial
from triaxial.plot.style import GREY, new_figure
from triaxial.study.models.figures.reading import displayed

_RAISED = 3  # the factor that lifts the spherical profile clear of the model's


def draw(maps: str, title: str, units: dict[str, str]) -> Figure:
    """The density of each orbit family along the ray θ = φ = π/4, and its share (Figs 3 and 6).

    The fudge classes the orbits. A spherical profile is drawn for comparison.
    """
    data = displayed(maps, units)
    figure, (top, bottom) = new_figure(
        2, 1, (5.4, 7.2), title, data, sharex=True, height_ratios=[2.4, 1]
    )
    radial.families(data, top, legend=False)
    top.set_xlabel("")
    name = rf"{data.ray_reference.long_name} profile $\times {_RAISED}$"
    top.plot(data.r, _RAISED * data.ray_reference, color=GREY, label=name)
    radial.family_shares(data, bottom)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
