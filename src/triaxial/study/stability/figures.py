"""The figures of the live models, and of the check of all live runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.runs import with_band
from triaxial.plot.style import RED, new_figure
from triaxial.study.engine.tables import read_csv
from triaxial.study.stability.keeping import KEPT, AlignedBar
from triaxial.study.stability.plan import MODELS, SHARES
from triaxial.study.stability.sphere_figures import RATE, TIME
from triaxial.study.stability.verdicts import INCONCLUSIVE, converged, judge


def shapes(runs: list[str], titles: dict[str, str]) -> Figure:
    """Axis ratios of models in their own gravity: b/a solid and c/a dashed, with sampling errors."""
    figure, axes = new_figure(2, 3, (12, 7.6), "Do the models keep their shapes?")
    for ax in axes.flat[len(runs) :]:
        ax.axis("off")
    for ax, history in zip(axes.flat, map(read, runs), strict=False):
        time = history.time / history.dynamical_time
        for i, share in enumerate(SHARES):
            part = history.sel(share=share)
            with_band(ax, time, part.b, part.b_error, color=f"C{i}", label=f"inner {share:.0%}")
            with_band(ax, time, part.c, part.c_error, color=f"C{i}", ls="--")
        title = f"{titles[history.attrs['name']]}\n{judge(history).verdict}"
        ax.set(title=title, xlabel=TIME, ylabel="$b/a$, $c/a$")
        _mark_unless(converged(history), ax)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(SHARES))
    return figure


def _mark_unless(sound: bool, ax: Axes) -> None:
    if not sound:
        ax.set_title(f"{ax.get_title()} (NOT CONVERGED)", color=RED)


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
    for share in SHARES[1:]:  # the innermost is little but noise
        bar, error = AlignedBar.of(history.sel(share=share))
        with_band(right, time, bar, error, opacity=0.15, label=f"inner {share:.0%}")
    right.set(title="in its own gravity", xlabel=TIME)
    _mark_unless(converged(history), right)
    for ax in (left, right):
        ax.axhline(0, color="0.5", lw=0.8)
        ax.set(ylabel=r"$\langle (x^2 - y^2) / r^2 \rangle$")
    left.legend()
    right.margins(y=0.15)  # room for the legend below the curves
    right.legend(loc="lower center", ncols=len(SHARES), columnspacing=1)
    return figure


def check(verdicts: str, titles: dict[str, str]) -> Figure:
    """The live runs again, with more particles, a shorter step and a higher order.

    Left: the largest change of an axis ratio in each model. Right: growth rates of seeded spheres.
    """
    figure, (left, right) = new_figure(1, 2, (11, 4.2), "Do the verdicts stand?")
    rows = read_csv(verdicts)
    models = [row for row in rows if row["run"] in MODELS]
    radial = [row for row in rows if row["run"] not in MODELS]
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
    names = [_tick(_short(row["run"]), row) for row in radial]
    right.set_xticks(range(len(radial)), names)
    right.set(xlabel="$D_1$", ylabel=RATE, xlim=(-0.5, len(radial) - 0.5))
    return figure


def _measures(rows: list[dict[str, str]], prefix: str) -> tuple[list[float], list[float]]:
    values = [float(row[f"{prefix}measure"]) for row in rows]
    errors = [float(row[f"{prefix}error"]) for row in rows]
    return values, errors


def _short(name: str) -> str:
    """Name a seeded sphere's run by its D1 and its length."""
    length = "long" if name.startswith("long") else "short"
    return f"{name.rpartition('_')[2]}\n{length}"


def _tick(name: str, row: dict[str, str]) -> str:
    return f"{name}\n(NOT CONVERGED)" if row["stands"] == INCONCLUSIVE else name
