"""The live runs again, with more particles, a shorter step and a higher order.

Left: the largest change of an axis ratio in each model. Right: growth rates of seeded spheres.
"""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure
from triaxial.study.products import LIVE_MODELS
from triaxial.study.stages.verdicts import KEPT, judge


def run(runs: list[str], refined: list[str]) -> Figure:
    """Draw both sets of runs side by side."""
    figure, (shapes, spheres) = new_figure(1, 2, (11, 4.2), "Do the verdicts stand?")
    for shift, paths, label in ((-0.1, runs, "standard"), (0.1, refined, "refined")):
        histories = [read(path) for path in paths]
        models = [history for history in histories if "d1" not in history.attrs]
        radial = [history for history in histories if "d1" in history.attrs]
        change, error = np.transpose([judge(history)[:2] for history in models])
        shapes.errorbar(change, np.arange(len(models)) + shift, xerr=error, fmt="o", label=label)
        rate, error = np.transpose([judge(history)[:2] for history in radial])
        spheres.errorbar(np.arange(len(radial)) + shift, rate, error, fmt="o")
    shapes.axvline(KEPT, color="0.5", ls=":", label="limit of a kept shape")
    shapes.set_yticks(
        range(len(models)), [LIVE_MODELS[history.attrs["name"]] for history in models]
    )
    shapes.set(
        xlabel="largest change of $b/a$ or $c/a$", xlim=(0, None), ylim=(len(models) - 0.5, -0.5)
    )
    shapes.legend(loc="lower center", frameon=True)
    spheres.axhline(0, color="0.5", lw=0.8)
    spheres.set_xticks(range(len(radial)), [f"{history.attrs['d1']:g}" for history in radial])
    spheres.set(
        xlabel="$D_1$", ylabel="growth rate [per dynamical time]", xlim=(-0.5, len(radial) - 0.5)
    )
    return figure
