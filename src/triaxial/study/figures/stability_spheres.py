"""Bars in live radial spheres, and their growth rates or upper limits against D1 and 2T_r/T_t.

The amplitude is the quadrupole of the inner quarter of the mass, over that of sampling noise.
"""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure
from triaxial.study.stages.growth_rates import amplitude, growth_rate


def run(runs: list[str], threshold: str) -> Figure:
    """Draw the histories above and the rates below."""
    figure, (top, (by_d1, by_ratio)) = new_figure(2, 2, (10.5, 8), "Do radial spheres grow bars?")
    spheres = [data for data in map(read, runs) if "d1" in data.attrs]
    values = sorted({data.attrs["d1"] for data in spheres})
    for history in spheres:
        d1, seeded = history.attrs["d1"], history.attrs["start"] == "seeded"
        time, size, noise = amplitude(history)
        rate, error, grows = growth_rate(time, size, noise)
        colour = f"C{values.index(d1)}"
        top[int(seeded)].semilogy(time, size / noise, color=colour, label=f"D1 = {d1:g}")
        look = {"color": colour, "mfc": colour if seeded else "none"}
        for ax, x in ((by_d1, d1), (by_ratio, history.attrs["kinetic_ratio"])):
            if grows:
                ax.errorbar(x, rate, error, fmt="o", **look)
            else:
                ax.plot(x, max(rate, 0) + 2 * error, "v", **look)
    for ax, title in zip(top, ("quiet start", "seeded with a bar"), strict=True):
        ax.axhline(1, color="0.5", lw=0.8)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "235" else "")
        ax.set(title=title, xlabel="time [half-mass dynamical times]", ylabel="bar / noise")
    top[0].sharey(top[1])
    top[1].legend(ncols=2)
    adiabatic = read(threshold)
    by_d1.axvspan(
        adiabatic.critical_d1.min(),
        adiabatic.critical_d1.max(),
        color="0.85",
        label="adiabatic threshold",
    )
    by_d1.axvline(0.2, color="k", ls=":", label="Sanders & Evans (2015)")
    by_ratio.axvline(
        adiabatic.kinetic_ratio, color="0.7", lw=3, zorder=0, label="adiabatic threshold"
    )
    by_ratio.axvspan(
        2.31 - 0.27, 2.31 + 0.27, color="C5", alpha=0.15, label="Meza & Zamorano (1997)"
    )
    by_d1.set(xscale="log", xlabel="$D_1$", title="triangles are upper limits; filled is seeded")
    by_d1.set_xticks(values, [f"{d1:g}" for d1 in values])
    by_d1.set_xticks([], minor=True)
    by_ratio.set(xlabel="$2T_r / T_t$")
    for ax in (by_d1, by_ratio):
        ax.set(ylabel="growth rate [per dynamical time]", ylim=(0, 1.5 * ax.get_ylim()[1]))
        ax.legend(loc="upper left", frameon=True, framealpha=1)
    return figure
