"""The verdict of each live run, and the tables that hold them.

A run decides nothing if its model did not converge, or if it did not keep its energy.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv
from triaxial.study.stability.growth import Bar, growth_of

#: The shares of the mass whose ellipsoids are judged.
SHARES = [0.25, 0.5, 0.75]
#: A model keeps its shape if no axis ratio changes by this, which is several times the noise.
KEPT = 0.05
INCONCLUSIVE = "inconclusive"
_ENDING = 5  # a model's final shape is the mean over the last of so many parts of its run


class Verdict(NamedTuple):
    """A sphere's growth rate or a model's largest change of shape, its error, and what it means."""

    measure: float
    error: float
    verdict: str


def converged(history: xr.Dataset) -> bool:
    """Tell whether a run's model converged, and the run kept its energy."""
    return bool(history.attrs["converged"])


def judge(history: xr.Dataset) -> Verdict:
    """Judge the run of a sphere or of a model."""
    found = _judge_sphere(history) if "d1" in history.attrs else _judge_shape(history)
    return found if converged(history) else found._replace(verdict=INCONCLUSIVE)


def _judge_sphere(history: xr.Dataset) -> Verdict:
    growth = growth_of(Bar.of(history))
    return Verdict(growth.rate, growth.error, "grows a bar" if growth.grows else "grows no bar")


def _ending(history: xr.Dataset) -> xr.Dataset:
    return history.isel(time=slice(-max(history.sizes["time"] // _ENDING, 1), None))


def _judge_shape(history: xr.Dataset) -> Verdict:
    part = history.sel(share=SHARES)
    late = _ending(part).sizes["time"]
    ratios = np.hstack([part.b, part.c])
    errors = np.hstack([part.b_error, part.c_error])
    change = abs(ratios[-late:].mean(axis=0) - ratios[0])
    worst = change.argmax()
    error = np.hypot(errors[0, worst], errors[-late:, worst].mean() / np.sqrt(late))
    word = "keeps its shape" if change[worst] < KEPT else "changes its shape"
    return Verdict(change[worst], error, word)


def shapes_table(runs: list[str], outputs: list[str]) -> None:
    """Each model's axis ratios at the start of its run and over the last fifth, and its verdict."""
    rows = []
    for history in map(read, runs):
        first = history.isel(time=0)
        last = _ending(history).mean("time")
        whole_run = float(history.energy_error), judge(history).verdict
        for share in SHARES:
            ratios = [float(end[axis].sel(share=share)) for end in (first, last) for axis in "bc"]
            rows.append((history.attrs["name"], share, *ratios, *whole_run))
    columns = ["run", "share", "first_b", "first_c", "last_b", "last_c", "energy_error", "verdict"]
    write_csv(outputs[0], columns, rows)


def growth_table(runs: list[str], outputs: list[str]) -> None:
    """The growth rate of a bar in each live sphere, or an upper limit, per half-mass dynamical time.

    The bar is the quadrupole of the inner quarter of the mass. It grows if its rate is over 3 errors,
    and it ends at over 3 times the sampling noise. Otherwise the limit is the rate plus 2 errors.
    """
    rows = sorted(
        (_growth_row(read(path)) for path in runs), key=lambda row: (row["d1"], row["start"])
    )
    write_csv(outputs[0], list(rows[0]), [list(row.values()) for row in rows])


def _growth_row(history: xr.Dataset) -> dict[str, object]:
    bar = Bar.of(history)
    growth = growth_of(bar)
    grows = "yes" if growth.grows else "no"
    if not converged(history):
        grows = INCONCLUSIVE
    return {name: history.attrs[name] for name in ("d1", "kinetic_ratio", "start")} | {
        "rate": growth.rate,
        "error": growth.error,
        "grows": grows,
        "upper_limit": growth.upper_limit if grows == "no" else "",
        "last_over_noise": bar.final_over_noise,
        "energy_error": float(history.energy_error),
    }


def check_table(runs: list[str], refined: list[str], outputs: list[str]) -> None:
    """The verdict of each live run, beside that of the same run with finer settings.

    For a model, the measure is the largest change of b/a or c/a among the ellipsoids that hold a
    quarter, a half and three quarters of the mass, from the start to the mean of the last fifth of
    the run. It keeps its shape if that is under 0.05. For a sphere it is the growth rate of its bar.
    """
    rows = []
    for standard, finer in zip(map(read, runs), map(read, refined), strict=True):
        first, second = judge(standard), judge(finer)
        stands = "yes" if first.verdict == second.verdict else "no"
        if INCONCLUSIVE in (first.verdict, second.verdict):
            stands = INCONCLUSIVE
        row = [standard.attrs["name"], *first, float(standard.energy_error)]
        rows.append([*row, *second, float(finer.energy_error), stands])
    columns = [*Verdict._fields, "energy_error"]
    refined_columns = [f"refined_{name}" for name in columns]
    write_csv(outputs[0], ["run", *columns, *refined_columns, "stands"], rows)
