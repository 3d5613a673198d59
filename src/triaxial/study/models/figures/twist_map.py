"""The isophote twist over all viewing directions."""

from typing import Any

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from triaxial.plot.style import RED, new_figure
from triaxial.study.models.figures.reading import displayed


def run(twist_map: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the twist, and the ellipticity without which it could not be seen."""
    data = displayed(twist_map, units)
    figure, axes = new_figure(1, 2, (10.6, 4.5), title, data)
    panels: Any = (
        (abs(data.twist), "twist [degrees$/r_0$]", {"norm": LogNorm(0.1, 100, clip=True)}),
        (data.ellipticity, "mean ellipticity", {"cmap": "cividis"}),
    )
    for ax, (values, label, look) in zip(axes, panels, strict=True):
        figure.colorbar(ax.pcolormesh(data.phi, data.theta, values, **look), ax=ax, label=label)
        ax.plot(45, 45, "*", color=RED, mec="w", ms=13, label="the paper's view")
        ax.set(
            xlabel=r"$\phi$ [degrees]",
            ylabel=r"$\theta$ [degrees]",
            xlim=(0, 90),
            ylim=(90, 0),
            aspect="equal",
        )
    if data.twist.isnull().any():
        axes[0].set_title("blank where the isophotes are round")
    axes[0].legend(frameon=True, loc="lower right")
    return figure
