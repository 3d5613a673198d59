"""Where the two action finders differ, and which is at fault.

Left: the difference by orbit family. Middle: the same with two actions of the inner long-axis tubes
exchanged and, for the printed isochrone, in the perfect ellipsoid. Right: how much each finder's
actions vary along an orbit, which true actions do not.
"""

from matplotlib.figure import Figure

from triaxial.plot.scales import label
from triaxial.plot.style import FAMILY_STYLES, GREY, RED, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed


def run(crosscheck: str, title: str, units: dict[str, str], control: str = "") -> Figure:
    """Split the difference by family, set it beside two controls, and show each finder's scatter."""
    data = displayed(crosscheck, units)
    figure, (split, controls, scatter) = new_figure(1, 3, (13, 4.2), title, data)
    for family, (name, colour) in FAMILY_STYLES.items():
        split.plot(
            data.r, 100 * data.family_difference.sel(family=family), "o-", color=colour, label=name
        )
    split.plot(
        data.r,
        100 * data.unconverged_difference,
        ":",
        color="k",
        label="unconverged orbits of any family",
    )
    controls.errorbar(
        data.r,
        100 * data.difference,
        100 * data.quadrature_error,
        fmt="o-",
        color="k",
        capsize=2,
        label="as computed",
    )
    controls.plot(
        data.r,
        100 * data.swapped_difference,
        "s--",
        color=RED,
        label=r"inner long-axis tubes with $J_\lambda \leftrightarrow J_\mu$",
    )
    for finder, colour in zip(data.finder.values, ("k", RED), strict=True):
        scatter.plot(
            data.r, data.action_scatter.sel(finder=finder), "o-", color=colour, label=finder
        )
    if control:
        exact = displayed(control, units)
        controls.errorbar(
            exact.r,
            100 * exact.difference,
            100 * exact.quadrature_error,
            fmt="^:",
            color=GREY,
            capsize=2,
            label="perfect ellipsoid (exact fudge)",
        )
    for ax, heading in ((split, "by orbit family"), (controls, "controls")):
        ax.axhline(0, color=GREY, lw=0.7)
        ax.set(title=heading, ylabel=r"$\rho_\mathrm{gen}/\rho_\mathrm{fudge} - 1$ [%]")
    scatter.set(
        title="scatter of the actions along one orbit",
        yscale="log",
        ylabel=r"median $\sigma_J/\Sigma J$",
    )
    for ax in (split, controls, scatter):
        log_axis(ax, label(data, "r", "length"))
        ax.legend(loc="lower left" if ax is controls else "best")
    return figure
