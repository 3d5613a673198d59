"""The figures of the live spheres."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import RED, new_figure
from triaxial.study.stability.growth import MODE, SIGNIFICANT, bars_of
from triaxial.study.stability.verdicts import INCONCLUSIVE, judge, worst_growth

TIME = "time [half-mass dynamical times]"
RATE = "growth rate [per half-mass dynamical time]"
_SHOWN = "50%"
_PAPER_THRESHOLD = 0.2
#: The 2 T_r/T_t above which Meza & Zamorano (1997) found bars, and its error.
_MEZA_ZAMORANO, _MEZA_ZAMORANO_ERROR = 2.31, 0.27


def outskirts(runs: list[str], titles: dict[str, str]) -> Figure:
    """The long runs: the relaxation's mode, and the quadrupole inside each share of the mass.

    Each is divided by its sampling noise. A bar must end above the dotted line to count.
    """
    columns = len(runs) // 2
    figure, axes = new_figure(2, columns, (3.3 * columns + 0.6, 6.8), "Do the outskirts grow bars?")
    for ax, history in zip(axes.T.flat, map(read, runs), strict=True):
        bars = bars_of(history)
        time = bars[MODE].time / bars[MODE].local_time
        for measure, bar in bars.items():
            look = {"color": "k", "lw": 2, "zorder": 3} if measure == MODE else {"lw": 1}
            label = "the relaxation's mode" if measure == MODE else f"inner {measure}"
            ax.semilogy(time, bar.size / bar.noise, label=label, **look)
        verdict = judge(history).verdict
        _label_amplitudes(ax, f"{titles[history.attrs['name']]}\n{verdict}")
        ax.set(xlabel="dynamical times at the mode's peak", xlim=(0, time[-1]))
        if verdict == INCONCLUSIVE:
            ax.title.set_color(RED)
    limits = [ax.get_ylim() for ax in axes.flat]
    for ax in axes.flat:
        ax.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
        ax.label_outer()
        ax.tick_params(labelbottom=True)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def spheres(runs: list[str], threshold: str, titles: dict[str, str]) -> Figure:
    """The short runs: bars in the inner half of the mass, and growth rates against D1 and 2T_r/T_t.

    A point is the fastest growth at any share, and a triangle is the weakest limit among the shares
    for which the run is long enough. A cross is a run that decides nothing.
    """
    figure, axes = new_figure(2, 2, (10.5, 8), "Short runs of radial spheres")
    (quiet, seeded), (by_d1, by_ratio) = axes
    histories = [read(path) for path in runs]
    values = sorted({history.attrs["d1"] for history in histories if "d1" in history.attrs})
    control_colours = iter(["k", "0.55"])
    for history in histories:
        d1 = history.attrs.get("d1")
        colour = f"C{values.index(d1)}" if d1 else next(control_colours)
        label = f"D1 = {d1:g}" if d1 else titles[history.attrs["name"]]
        bar = bars_of(history)[_SHOWN]
        ax = seeded if history.attrs["start"] == "seeded" else quiet
        ax.semilogy(bar.time, bar.size / bar.noise, color=colour, label=label)
        _rate(by_ratio, history.attrs["kinetic_ratio"], history, colour)
        if d1:
            _rate(by_d1, d1, history, colour)
    for ax, title in ((quiet, "quiet start"), (seeded, "seeded")):
        _label_amplitudes(ax, f"inner {_SHOWN} of the mass, {title}")
        ax.set_xlabel(TIME)
    seeded.set_ylim(quiet.get_ylim())
    seeded.legend(*quiet.get_legend_handles_labels(), loc="upper left", ncols=2)

    _known_thresholds(by_d1, by_ratio, read(threshold))
    by_d1.set(xscale="log", xlabel="$D_1$", title="triangles are upper limits; filled is seeded")
    by_d1.set_xticks(values, [f"{d1:g}" for d1 in values])
    by_d1.set_xticks([], minor=True)
    by_ratio.set(xlabel="$2T_r / T_t$")
    for ax in (by_d1, by_ratio):
        ax.set(ylabel=RATE, ylim=(0, 1.3 * by_ratio.dataLim.ymax))
        ax.legend(loc="upper center", frameon=True, framealpha=1)
    return figure


def _rate(ax: Axes, x: float, history: xr.Dataset, colour: str) -> None:
    growth = worst_growth(history)
    face = colour if history.attrs["start"] == "seeded" else "none"
    if judge(history).verdict == INCONCLUSIVE:
        ax.plot(x, growth.upper_limit, "x", color=colour)
    elif growth.grows:
        ax.errorbar(x, growth.rate, growth.error, fmt="o", color=colour, mfc=face)
    else:
        ax.plot(x, growth.upper_limit, "v", color=colour, mfc=face)


def _label_amplitudes(ax: Axes, title: str) -> None:
    ax.axhline(1, color="0.5", lw=0.8)
    ax.axhline(SIGNIFICANT, color="0.5", ls=":")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] == "3" else "")
    ax.set(title=title, ylabel="bar / noise")


def _known_thresholds(by_d1: Axes, by_ratio: Axes, adiabatic: xr.Dataset) -> None:
    low, high = float(adiabatic.critical_d1.min()), float(adiabatic.critical_d1.max())
    by_d1.axvspan(low, high, color="0.85", label="adiabatic threshold")
    by_d1.axvline(_PAPER_THRESHOLD, color="k", ls=":", label="Sanders & Evans (2015)")
    ratio = float(adiabatic.kinetic_ratio)
    by_ratio.axvline(ratio, color="0.7", lw=3, zorder=0, label="adiabatic threshold")
    low, high = _MEZA_ZAMORANO - _MEZA_ZAMORANO_ERROR, _MEZA_ZAMORANO + _MEZA_ZAMORANO_ERROR
    by_ratio.axvspan(low, high, color="C1", alpha=0.15, label="Meza & Zamorano (1997)")
