"""The figure that explains a cross-check."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.plot.scales import label
from triaxial.plot.style import FAMILY_STYLES, GREY, RED, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed

_DIFFERENCE = r"$\rho_\mathrm{gen}/\rho_\mathrm{fudge} - 1$ [%]"


def draw(crosscheck: str, title: str, units: dict[str, str], control: str = "") -> Figure:
    """Where the two action finders differ, and which is at fault.

    Left: the difference by orbit family. Middle: the same with two actions of the inner long-axis tubes
    exchanged and, for the printed isochrone, in the perfect ellipsoid. Right: how much each finder's
    actions vary along an orbit, which true actions do not.
    """
    data = displayed(crosscheck, units)
    exact = displayed(control, units) if control else None
    figure, (left, middle, right) = new_figure(1, 3, (13, 4.2), title, data)
    _by_family(left, data)
    _controls(middle, data, exact)
    _scatter(right, data)
    for ax in (left, middle, right):
        log_axis(ax, label(data, "r", "length"))
    return figure


def _by_family(ax: Axes, data: xr.Dataset) -> None:
    for family, (name, colour) in FAMILY_STYLES.items():
        percent = 100 * data.family_difference.sel(family=family)
        ax.plot(data.r, percent, "o-", color=colour, label=name)
    percent = 100 * data.unconverged_difference
    ax.plot(data.r, percent, ":", color="k", label="unconverged orbits of any family")
    ax.axhline(0, color=GREY, lw=0.7)
    ax.set(title="by orbit family", ylabel=_DIFFERENCE)
    ax.legend(loc="best")


def _controls(ax: Axes, data: xr.Dataset, exact: xr.Dataset | None) -> None:
    _difference(ax, data, style="o-", colour="k", name="as computed")
    swapped = r"inner long-axis tubes with $J_\lambda \leftrightarrow J_\mu$"
    ax.plot(data.r, 100 * data.swapped_difference, "s--", color=RED, label=swapped)
    if exact is not None:
        _difference(ax, exact, style="^:", colour=GREY, name="perfect ellipsoid (exact fudge)")
    ax.axhline(0, color=GREY, lw=0.7)
    ax.set(title="controls", ylabel=_DIFFERENCE)
    ax.legend(loc="lower left")


def _difference(ax: Axes, data: xr.Dataset, style: str, colour: str, name: str) -> None:
    percent = 100 * data.difference
    error = 100 * data.quadrature_error
    ax.errorbar(data.r, percent, error, fmt=style, color=colour, capsize=2, label=name)


def _scatter(ax: Axes, data: xr.Dataset) -> None:
    for finder, colour in zip(data.finder.values, ("k", RED), strict=True):
        ax.plot(data.r, data.action_scatter.sel(finder=finder), "o-", color=colour, label=finder)
    ax.set_title("scatter of the actions along one orbit")
    ax.set(yscale="log", ylabel=r"median $\sigma_J/\Sigma J$")
    ax.legend(loc="best")
