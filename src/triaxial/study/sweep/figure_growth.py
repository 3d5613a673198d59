"""The factor by which a small bar grows in one plain relaxation step, and where it passes 1.

Right: the critical D1 as each numerical choice, the foci rule and the bar's amplitude are changed.
"""

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from triaxial.io.netcdf import read
from triaxial.plot.style import BLUE, D1, GREY, RED, log_axis, new_figure


def run(sweep: str, threshold: str) -> Figure:
    """Draw the curve, and the critical D1 under each variant."""
    data, found = read(sweep), read(threshold)
    figure, (curve, budget) = new_figure(
        1, 2, (10.4, 4.2), "Williams–Evans spheres under adiabatic relaxation", found
    )
    value, error = float(found.critical_d1[0]), float(found.critical_d1_error)
    low, high = (
        value - error - float(found.critical_d1_below),
        value + error + float(found.critical_d1_above),
    )
    curve.plot(data.d1, data.growth, "o-", color="k")
    budget.plot(found.critical_d1, found.variant.values, "o", color="k")
    for ax, x, y, settled in (
        (curve, data.d1, data.growth, data.growth_converged),
        (budget, found.critical_d1, found.variant, found.variant_converged),
    ):
        ax.axvspan(
            low,
            high,
            color=BLUE,
            alpha=0.25,
            lw=0,
            label=f"$D_1$ from {low:.3f} to {high:.3f}",
        )
        ax.axvline(0.2, color=GREY, ls=":", label="Sanders & Evans (2015)")
        if not settled.all():
            ax.plot(
                x.values[~settled.values],
                y.values[~settled.values],
                "x",
                color=RED,
                ms=10,
                label="not settled",
            )
    curve.legend(frameon=True, framealpha=1)
    curve.axhline(1, color=GREY, lw=0.7)
    curve.set(yscale="log", ylabel="growth factor in one plain step")
    log_axis(curve, D1)
    curve.set(
        xticks=[0.05, 0.1, 0.2, 0.5, 1],
        yticks=[0.3, 0.5, 1, 2, 5],
        yticklabels=["0.3", "0.5", "1", "2", "5"],
    )
    curve.yaxis.set_minor_formatter(NullFormatter())
    budget.set(xlabel=f"critical {D1}")
    budget.invert_yaxis()
    return figure
