"""The weak bar of a nearly axisymmetric model. It does not need the foci (left).

On the right the model is evolved live. The band is the sampling error of one snapshot.
"""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure


def run(response: str, live: str) -> Figure:
    """Draw both panels."""
    figure, (left, right) = new_figure(1, 2, (10.5, 4), "The weak bar at D0 = 1.814, qz = 0.7")
    bars, history = read(response), read(live)
    for factor in bars.factor.values:
        left.semilogx(
            bars.r, bars.bar.sel(factor=factor), label=rf"$\Delta_1^2 \times {factor:.1f}$"
        )
    for share in (0.25, 0.5, 0.75):
        part, time = history.sel(share=share), history.time / history.dynamical_time
        bar = part.quadrupole.values[:, 0, 0] - part.quadrupole.values[:, 1, 1]
        error = 2 * part.quadrupole_error.values[:, 0, 1].mean()
        (line,) = right.plot(time, bar, label=f"inner {share:.0%}")
        right.fill_between(time, bar - error, bar + error, color=line.get_color(), alpha=0.15, lw=0)
    for ax, label in ((left, "$r / r_0$"), (right, "time [half-mass dynamical times]")):
        ax.axhline(0, color="0.5", lw=0.8)
        ax.set(xlabel=label, ylabel=r"$\langle (x^2 - y^2) / r^2 \rangle$")
        ax.legend()
    return figure
