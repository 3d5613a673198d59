"""The verdict of each live run, and the tables that hold them.

A run decides nothing if its model did not converge, or if it did not keep its energy to 0.5%.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv
from triaxial.study.stability.growth import SIGNIFICANT, Bar, Growth, bars_of, growth_of
from triaxial.study.stability.keeping import NO, UNDECIDED, YES, AlignedBar, Ratios
from triaxial.study.stability.plan import SHARES

INCONCLUSIVE = "inconclusive"
GROWS, REMAINS, NONE = "grows a bar", "ends with a bar", "grows no bar"
_TOO_SHORT, _STEADY = "too short", "steady bar"
_ENERGY_TOLERANCE = 0.005
#: Nothing is ruled out at a radius where a run lasts fewer dynamical times than this.
_FEWEST_LOCAL_TIMES = 4


class Verdict(NamedTuple):
    """A sphere's growth rate or a model's largest change of shape, its error, and what it means."""

    measure: float
    error: float
    verdict: str


def converged(history: xr.Dataset) -> bool:
    """Tell whether a run's model converged, and the run conserved energy."""
    return bool(history.attrs["converged"] and history.energy_error < _ENERGY_TOLERANCE)


def judge(history: xr.Dataset) -> Verdict:
    """Judge the run of a sphere or of a model."""
    found = _judge_sphere(history) if "start" in history.attrs else _judge_shape(history)
    return found if converged(history) else found._replace(verdict=INCONCLUSIVE)


def _grows(bar: Bar) -> str:
    if growth_of(bar).grows:
        return YES
    if bar.time[-1] < _FEWEST_LOCAL_TIMES * bar.local_time:
        return _TOO_SHORT
    return _STEADY if bar.final_over_noise > SIGNIFICANT else NO


def worst_growth(history: xr.Dataset) -> Growth:
    """Return the fastest growth in a sphere, or else the weakest limit where the run is long enough."""
    bars = list(bars_of(history).values())
    judged = [bar for bar in bars if _grows(bar) != _TOO_SHORT] or bars
    return max(
        map(growth_of, judged),
        key=lambda growth: (growth.grows, growth.rate if growth.grows else growth.upper_limit),
    )


def _judge_sphere(history: xr.Dataset) -> Verdict:
    answers = set(map(_grows, bars_of(history).values()))
    words = {YES: GROWS, _STEADY: REMAINS, NO: NONE, _TOO_SHORT: INCONCLUSIVE}
    gravest = next(answer for answer in words if answer in answers)
    growth = worst_growth(history)
    return Verdict(growth.rate, growth.error, words[gravest])


def _judge_shape(history: xr.Dataset) -> Verdict:
    parts = [history.sel(share=share) for share in SHARES]
    ratios = [Ratios.of(part) for part in parts]
    ratios_kept = [each.kept for each in ratios]
    bars_kept = [AlignedBar.of(part).kept for part in parts]
    sure = ratios_kept.count(YES)
    if NO in ratios_kept + bars_kept:
        word = "changes its shape"
    elif YES in bars_kept and sure == len(SHARES):
        word = "keeps its shape"
    elif YES in bars_kept and sure:
        word = f"keeps its shape at {sure} of {len(SHARES)} shares; the rest undecided"
    else:
        word = UNDECIDED
    worst = max(ratios, key=lambda each: each.change)
    return Verdict(worst.change, worst.error, word)


def _write_rows(path: str, rows: list[dict[str, object]]) -> None:
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])


def shapes_table(runs: list[str], outputs: list[str]) -> None:
    """Each model's axis ratios and bar, at the start of its run and late in it, and its verdict.

    Ratios are kept if neither changes by 0.05, and a bar if it keeps over half of its size along x.
    A model keeps its shape if all its ratios are kept, some share keeps its bar, and none loses it.
    """
    _write_rows(outputs[0], [_shape_row(run, share) for run in map(read, runs) for share in SHARES])


def _shape_row(history: xr.Dataset, share: float) -> dict[str, object]:
    part = history.sel(share=share)
    ratios, bar = Ratios.of(part), AlignedBar.of(part)
    late_bar, bar_error = bar.late
    sound = converged(history)
    return {
        "run": history.attrs["name"],
        "share": share,
        "first_b": ratios.first[0],
        "first_c": ratios.first[1],
        "last_b": ratios.last[0],
        "last_c": ratios.last[1],
        "energy_error": float(history.energy_error),
        "verdict": judge(history).verdict,
        "ratio_error": ratios.error,
        "keeps_ratios": ratios.kept if sound else INCONCLUSIVE,
        "first_bar": bar.size[0],
        "first_bar_error": bar.noise,
        "late_bar": late_bar,
        "late_bar_error": bar_error,
        "keeps_bar": bar.kept if sound else INCONCLUSIVE,
    }


def growth_table(runs: list[str], outputs: list[str]) -> None:
    """The growth rate of a bar in each live sphere, or an upper limit, for each measure of the bar.

    The measures are the relaxation's mode, and the quadrupoles inside shares of the mass. A bar grows
    if its rate is over 3 errors, and it ends at over 3 times the sampling noise. Otherwise the limit
    is the rate plus 2 errors. Rates are per half-mass dynamical time, and those that are named
    `at_peak` are per dynamical time at the mode's peak. `local_times` is the length of the run in
    dynamical times where the measure is; with fewer than 4, nothing is ruled out. `late_size` is the
    rms quadrupole in the second half of the run. In a run named `sparse`, which has a quarter of the
    particles, noise makes it twice as large, but a true bar leaves it as it is.
    """
    rows = [
        _growth_row(history, measure, bar)
        for history in map(read, runs)
        for measure, bar in bars_of(history).items()
    ]
    _write_rows(outputs[0], rows)


def _growth_row(history: xr.Dataset, measure: str, bar: Bar) -> dict[str, object]:
    growth = growth_of(bar)
    grows = _grows(bar) if converged(history) else INCONCLUSIVE
    has_limit = grows in (NO, _STEADY)
    peak_time = float(history.peak_time / history.dynamical_time)
    return {name: history.attrs.get(name, "") for name in ("d1", "kinetic_ratio", "start")} | {
        "rate": growth.rate,
        "error": growth.error,
        "grows": grows,
        "upper_limit": growth.upper_limit if has_limit else "",
        "last_over_noise": bar.final_over_noise,
        "energy_error": float(history.energy_error),
        "run": history.attrs["name"],
        "measure": measure,
        "local_times": bar.time[-1] / bar.local_time,
        "first_over_noise": bar.size[0] / bar.noise,
        "late_size": np.sqrt(np.mean(bar.size[len(bar.size) // 2 :] ** 2)),
        "rate_at_peak": growth.rate * peak_time,
        "error_at_peak": growth.error * peak_time,
        "limit_at_peak": growth.upper_limit * peak_time if has_limit else "",
    }


def check_table(runs: list[str], refined: list[str], outputs: list[str]) -> None:
    """The verdict of each live run, beside that of the same run with finer settings.

    For a model, the measure is the largest change of b/a or c/a at any share of the mass, from the start
    to the mean of the last fifth of the run. For a sphere it is the growth rate of its likeliest bar.
    """
    rows = []
    for standard, finer in zip(map(read, runs), map(read, refined), strict=True):
        first, second = judge(standard), judge(finer)
        stands = YES if first.verdict == second.verdict else NO
        if INCONCLUSIVE in (first.verdict, second.verdict):
            stands = INCONCLUSIVE
        row = [standard.attrs["name"], *first, float(standard.energy_error)]
        rows.append([*row, *second, float(finer.energy_error), stands])
    columns = [*Verdict._fields, "energy_error"]
    refined_columns = [f"refined_{name}" for name in columns]
    write_csv(outputs[0], ["run", *columns, *refined_columns, "stands"], rows)
