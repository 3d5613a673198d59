"""The figure of a cross-check between the two action finders."""

from matplotlib.figure import Figure

from triaxial.plot.radial import ALONG_RAY
from triaxial.plot.scales import label
from triaxial.plot.style import GREY, RED, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed


def draw(crosscheck: str, title: str, units: dict[str, str]) -> Figure:
    """The density along θ = φ = π/4 by the fudge and by the generating function (Figs A1 and A2).

    Both are summed over the same velocities. Below are their difference, with its change under a rule
    that shares no node, and the share of the density on orbits whose fit did not converge.
    """
    data = displayed(crosscheck, units)
    figure, (top, middle, bottom) = new_figure(
        3, 1, (5.4, 7), title, data, sharex=True, height_ratios=[2.6, 1.4, 1]
    )
    top.plot(data.r, data.fudge, "k", label="Stäckel fudge")
    top.plot(data.r, data.generating_function, "o--", color=RED, label="generating function")
    top.set(yscale="log", ylabel=label(data, r"\rho", "density"))
    top.legend()

    percent = 100 * data.difference
    error = 100 * data.quadrature_error
    middle.axhline(0, color=GREY, lw=0.7)
    middle.errorbar(data.r, percent, error, fmt="o-", color=RED, capsize=2)
    middle.set(ylabel=r"$\rho_\mathrm{gen}/\rho_\mathrm{fudge} - 1$ [%]")

    bottom.plot(data.r, 100 * data.unconverged_share, "o-", color=GREY)
    bottom.set(ylabel="on unconverged\norbits [%]", ylim=(0, None))
    log_axis(bottom, label(data, "r", "length") + ALONG_RAY)
    return figure
