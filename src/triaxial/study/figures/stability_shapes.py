"""Axis ratios of models in their own gravity: b/a solid and c/a dashed, with sampling errors."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure
from triaxial.study.products import LIVE_MODELS


def run(runs: list[str]) -> Figure:
    """Draw a panel for each model among the `runs`."""
    figure, axes = new_figure(2, 3, (12, 7), "Do the models keep their shapes?")
    models = (data for data in map(read, runs) if "d1" not in data.attrs)
    for ax, history in zip(axes.flat, models, strict=True):
        time = history.time / history.dynamical_time
        for colour, share in enumerate((0.25, 0.5, 0.75)):
            part = history.sel(share=share)
            for name, dashes, label in (("b", "-", f"inner {share:.0%}"), ("c", "--", None)):
                value, error = part[name], part[f"{name}_error"]
                ax.plot(time, value, dashes, color=f"C{colour}", label=label)
                ax.fill_between(
                    time, value - error, value + error, color=f"C{colour}", alpha=0.2, lw=0
                )
        ax.set(
            title=LIVE_MODELS[history.attrs["name"]],
            xlabel="time [half-mass dynamical times]",
            ylabel="$b/a$, $c/a$",
        )
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
