"""The verdict of each live run, beside that of the same run with finer settings.

For a model, the measure is the largest change of b/a or c/a among the ellipsoids that hold a quarter,
a half and three quarters of the mass, from the start to the mean of the last fifth of the run. It
keeps its shape if that is under 0.05. For a sphere the measure is the growth rate of its bar.
"""

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.stages.growth_rates import amplitude, growth_rate
from triaxial.study.tables import write_csv

SHARES, KEPT = [0.25, 0.5, 0.75], 0.05


def judge(history: xr.Dataset) -> tuple[float, float, str]:
    """Return a run's measure, its error, and the verdict."""
    if "d1" in history.attrs:
        rate, error, grows = growth_rate(*amplitude(history))
        return rate, error, "grows a bar" if grows else "grows no bar"
    part, late = history.sel(share=SHARES), max(history.sizes["time"] // 5, 1)
    ratios, errors = (np.hstack([part[axis + end] for axis in "bc"]) for end in ("", "_error"))
    change = abs(ratios[-late:].mean(axis=0) - ratios[0])
    worst = change.argmax()
    error = np.hypot(errors[0, worst], errors[-late:, worst].mean() / np.sqrt(late))
    return change[worst], error, "keeps its shape" if change[worst] < KEPT else "changes its shape"


def run(runs: list[str], refined: list[str], outputs: list[str]) -> None:
    """Write one row for each pair of runs."""
    rows = []
    for paths in zip(runs, refined, strict=True):
        pair = [read(path) for path in paths]
        first, second = ((*judge(history), float(history.energy_error)) for history in pair)
        rows.append(
            (pair[0].attrs["name"], *first, *second, "yes" if first[2] == second[2] else "no")
        )
    columns = ["measure", "error", "verdict", "energy_error"]
    write_csv(
        outputs[0], ["run", *columns, *(f"refined_{name}" for name in columns), "stands"], rows
    )
