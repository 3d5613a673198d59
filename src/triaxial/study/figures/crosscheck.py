"""Figs A1 and A2: the density by both action finders."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.style import DENSITY, GREY, RED, log_axis, new_figure


def run(crosscheck: str, title: str) -> Figure:
    """Draw both densities, their difference with its quadrature error, and the unconverged share."""
    data = read(crosscheck)
    figure, (top, middle, bottom) = new_figure(
        3, 1, (5.4, 7), title, data, sharex=True, height_ratios=[2.6, 1.4, 1]
    )
    top.plot(data.r, data.fudge, "k", label="Stäckel fudge")
    top.plot(data.r, data.generating_function, "o--", color=RED, label="generating function")
    top.set(yscale="log", ylabel=DENSITY)
    top.legend()
    middle.axhline(0, color=GREY, lw=0.7)
    middle.errorbar(
        data.r, 100 * data.difference, 100 * data.quadrature_error, fmt="o-", color=RED, capsize=2
    )
    middle.set(ylabel=r"$\rho_\mathrm{gen}/\rho_\mathrm{fudge} - 1$ [%]")
    bottom.plot(data.r, 100 * data.unconverged_share, "o-", color=GREY)
    bottom.set(ylabel="on unconverged\norbits [%]", ylim=(0, None))
    log_axis(bottom, r"$r/r_0$ along $\theta = \phi = \pi/4$")
    return figure
