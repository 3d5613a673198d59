"""The figure of the twist from every direction."""

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from triaxial.plot.style import RED, new_figure
from triaxial.study.models.figures.reading import displayed

_PAPER_THETA, _PAPER_PHI = 45, 45  # degrees


def draw(twist_map: str, title: str, units: dict[str, str]) -> Figure:
    """The isophote twist over all viewing directions.

    Beside it is the ellipticity, without which a twist could not be seen.
    """
    data = displayed(twist_map, units)
    figure, (left, right) = new_figure(1, 2, (10.6, 4.5), title, data)
    scale = LogNorm(0.1, 100, clip=True)
    twist = left.pcolormesh(data.phi, data.theta, abs(data.twist), norm=scale)
    figure.colorbar(twist, ax=left, label="twist [degrees$/r_0$]")
    ellipticity = right.pcolormesh(data.phi, data.theta, data.ellipticity, cmap="cividis")
    figure.colorbar(ellipticity, ax=right, label="mean ellipticity")
    for ax in (left, right):
        ax.plot(_PAPER_PHI, _PAPER_THETA, "*", color=RED, mec="w", ms=13, label="the paper's view")
        ax.set(xlabel=r"$\phi$ [degrees]", ylabel=r"$\theta$ [degrees]")
        ax.set(xlim=(0, 90), ylim=(90, 0), aspect="equal")
    if data.twist.isnull().any():
        left.set_title("blank where the isophotes are round")
    left.legend(frameon=True, loc="lower right")
    return figure
