"""The figures of the study of stability."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import RED, new_figure
from triaxial.study.engine.tables import read_csv
from triaxial.study.stability.growth import Bar, growth_of
from triaxial.study.stability.verdicts import INCONCLUSIVE, KEPT, SHARES, converged

_TIME = "time [half-mass dynamical times]"
_RATE = "growth rate [per dynamical time]"
_PAPER_THRESHOLD = 0.2
#: The 2 T_r/T_t above which Meza & Zamorano (1997) found bars, and its error.
_MEZA_ZAMORANO, _MEZA_ZAMORANO_ERROR = 2.31, 0.27


def shapes(runs: list[str], titles: dict[str, str]) -> Figure:
    """Axis ratios of models in their own gravity: b/a solid and c/a dashed, with sampling errors."""
    figure, axes = new_figure(2, 3, (12, 7), "Do the models keep their shapes?")
    for ax, history in zip(axes.flat, map(read, runs), strict=True):
        for i, share in enumerate(SHARES):
            part = history.sel(share=share)
            _axis_ratio(ax, part, "b", ls="-", color=f"C{i}", label=f"inner {share:.0%}")
            _axis_ratio(ax, part, "c", ls="--", color=f"C{i}")
        ax.set(title=titles[history.attrs["name"]], xlabel=_TIME, ylabel="$b/a$, $c/a$")
        _mark_unless(converged(history), ax)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _axis_ratio(ax: Axes, history: xr.Dataset, name: str, **look: str) -> None:
    time = history.time / history.dynamical_time
    value, error = history[name], history[f"{name}_error"]
    ax.plot(time, value, **look)  # type: ignore[arg-type]
    ax.fill_between(time, value - error, value + error, color=look["color"], alpha=0.2, lw=0)


def _mark_unless(sound: bool, ax: Axes) -> None:
    if not sound:
        ax.set_title(f"{ax.get_title()} (NOT CONVERGED)", color=RED)


def spheres(runs: list[str], threshold: str) -> Figure:
    """Bars in live radial spheres, and their growth rates or upper limits against D1 and 2T_r/T_t.

    The amplitude is the quadrupole of the inner quarter of the mass, over that of sampling noise.
    A cross is a run that did not converge.
    """
    figure, axes = new_figure(2, 2, (10.5, 8), "Do radial spheres grow bars?")
    (quiet, seeded), (by_d1, by_ratio) = axes
    histories = [read(path) for path in runs]
    values = sorted({history.attrs["d1"] for history in histories})
    for history in histories:
        d1 = history.attrs["d1"]
        colour = f"C{values.index(d1)}"
        bar = Bar.of(history)
        ax = seeded if history.attrs["start"] == "seeded" else quiet
        ax.semilogy(bar.time, bar.size / bar.noise, color=colour, label=f"D1 = {d1:g}")
        _rate(by_d1, d1, history, colour)
        _rate(by_ratio, history.attrs["kinetic_ratio"], history, colour)
    _label_amplitudes(quiet, "quiet start")
    _label_amplitudes(seeded, "seeded with a bar")
    quiet.sharey(seeded)
    seeded.legend(ncols=2)

    _known_thresholds(by_d1, by_ratio, read(threshold))
    by_d1.set(xscale="log", xlabel="$D_1$", title="triangles are upper limits; filled is seeded")
    by_d1.set_xticks(values, [f"{d1:g}" for d1 in values])
    by_d1.set_xticks([], minor=True)
    by_ratio.set(xlabel="$2T_r / T_t$")
    for ax in (by_d1, by_ratio):
        ax.set(ylabel=_RATE, ylim=(0, 1.5 * ax.get_ylim()[1]))
        ax.legend(loc="upper left", frameon=True, framealpha=1)
    return figure


def _rate(ax: Axes, x: float, history: xr.Dataset, colour: str) -> None:
    growth = growth_of(Bar.of(history))
    face = colour if history.attrs["start"] == "seeded" else "none"
    if not converged(history):
        ax.plot(x, max(growth.rate, 0), "x", color=colour, clip_on=False)
    elif growth.grows:
        ax.errorbar(x, growth.rate, growth.error, fmt="o", color=colour, mfc=face)
    else:
        ax.plot(x, growth.upper_limit, "v", color=colour, mfc=face)


def _label_amplitudes(ax: Axes, title: str) -> None:
    ax.axhline(1, color="0.5", lw=0.8)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "235" else "")
    ax.set(title=title, xlabel=_TIME, ylabel="bar / noise")


def _known_thresholds(by_d1: Axes, by_ratio: Axes, adiabatic: xr.Dataset) -> None:
    low, high = float(adiabatic.critical_d1.min()), float(adiabatic.critical_d1.max())
    by_d1.axvspan(low, high, color="0.85", label="adiabatic threshold")
    by_d1.axvline(_PAPER_THRESHOLD, color="k", ls=":", label="Sanders & Evans (2015)")
    ratio = float(adiabatic.kinetic_ratio)
    by_ratio.axvline(ratio, color="0.7", lw=3, zorder=0, label="adiabatic threshold")
    low, high = _MEZA_ZAMORANO - _MEZA_ZAMORANO_ERROR, _MEZA_ZAMORANO + _MEZA_ZAMORANO_ERROR
    by_ratio.axvspan(low, high, color="C5", alpha=0.15, label="Meza & Zamorano (1997)")


def weak_bar(response: str, live: str, title: str) -> Figure:
    """The weak bar of a nearly axisymmetric model. It does not need the foci (left).

    On the right the model is evolved live. The band is the sampling error of one snapshot.
    """
    figure, (left, right) = new_figure(1, 2, (10.5, 4), f"The weak bar: {title}")
    bars = read(response)
    for factor in bars.factor.values:
        label = rf"$\Delta_1^2 \times {factor:.1f}$"
        left.semilogx(bars.r, bars.bar.sel(factor=factor), label=label)
    left.plot(bars.r, bars.shape_rule_bar, "k--", label="relaxed with the shape rule")
    left.set(title="with other foci", xlabel="$r / r_0$")
    _mark_unless(bool(bars.attrs["converged"] and bars.shape_rule_converged), left)

    history = read(live)
    time = history.time / history.dynamical_time
    for share in SHARES:
        part = history.sel(share=share)
        bar = part.quadrupole.values[:, 0, 0] - part.quadrupole.values[:, 1, 1]
        error = 2 * part.quadrupole_error.values[:, 0, 1].mean()
        (line,) = right.plot(time, bar, label=f"inner {share:.0%}")
        right.fill_between(time, bar - error, bar + error, color=line.get_color(), alpha=0.15, lw=0)
    right.set(title="in its own gravity", xlabel=_TIME)
    _mark_unless(converged(history), right)
    for ax in (left, right):
        ax.axhline(0, color="0.5", lw=0.8)
        ax.set(ylabel=r"$\langle (x^2 - y^2) / r^2 \rangle$")
        ax.legend()
    return figure


def check(verdicts: str, titles: dict[str, str]) -> Figure:
    """The live runs again, with more particles, a shorter step and a higher order.

    Left: the largest change of an axis ratio in each model. Right: growth rates of seeded spheres.
    """
    figure, (left, right) = new_figure(1, 2, (11, 4.2), "Do the verdicts stand?")
    rows = read_csv(verdicts)
    models = [row for row in rows if row["run"] in titles]
    radial = [row for row in rows if row["run"] not in titles]
    for shift, prefix, label in ((-0.1, "", "standard"), (0.1, "refined_", "refined")):
        change, error = _measures(models, prefix)
        left.errorbar(change, np.arange(len(models)) + shift, xerr=error, fmt="o", label=label)
        rate, error = _measures(radial, prefix)
        right.errorbar(np.arange(len(radial)) + shift, rate, error, fmt="o")
    left.axvline(KEPT, color="0.5", ls=":", label="limit of a kept shape")
    left.set_yticks(range(len(models)), [_tick(titles[row["run"]], row) for row in models])
    left.set(xlabel="largest change of $b/a$ or $c/a$", xlim=(0, None))
    left.set(ylim=(len(models) - 0.5, -0.5))
    left.legend(loc="lower center", frameon=True)
    right.axhline(0, color="0.5", lw=0.8)
    names = [_tick(row["run"].removeprefix("seeded_"), row) for row in radial]
    right.set_xticks(range(len(radial)), names)
    right.set(xlabel="$D_1$", ylabel=_RATE, xlim=(-0.5, len(radial) - 0.5))
    return figure


def _measures(rows: list[dict[str, str]], prefix: str) -> tuple[list[float], list[float]]:
    values = [float(row[f"{prefix}measure"]) for row in rows]
    errors = [float(row[f"{prefix}error"]) for row in rows]
    return values, errors


def _tick(name: str, row: dict[str, str]) -> str:
    return f"{name}\n(NOT CONVERGED)" if row["stands"] == INCONCLUSIVE else name
