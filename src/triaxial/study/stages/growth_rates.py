"""The growth rate of a bar in each live sphere, or an upper limit, per half-mass dynamical time.

The bar's amplitude is the norm of the quadrupole of the inner quarter of the mass, which does not
depend on where the bar points. A line is fitted to its logarithm, from the end of the first fifth of
the run, when a seed has mixed, to the time at which the bar saturates. The error allows for correlated
residuals. A bar grows if the rate is over 3 errors and the bar ends at over 3 times the sampling noise.
Otherwise the limit is the rate plus 2 errors; it holds for a mode that starts as strong as the noise.
"""

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.tables import write_csv
from triaxial.support.arrays import Array

SHARE = 0.25


def amplitude(history: xr.Dataset) -> tuple[Array, Array, float]:
    """Return the times in dynamical times, the bar's amplitude, and that of sampling noise alone."""
    part = history.sel(share=SHARE)
    size, noise = (
        np.linalg.norm(part[name], axis=(1, 2)) for name in ("quadrupole", "quadrupole_error")
    )
    return (part.time / part.dynamical_time).values, size, float(noise.mean())


def growth_rate(time: Array, size: Array, noise: float) -> tuple[float, float, bool]:
    """Return the rate, its error, and whether a bar grows."""
    first, barred = len(time) // 5, size[-3:].mean() > 3 * noise
    last = len(time)
    if barred and size[first:].max() > 3 * size[first]:
        last = first + max(int(np.argmax(size[first:] > 0.7 * size.max())) + 1, 4)
    t, y = time[first:last] - time[first:last].mean(), np.log(size[first:last])
    rate = t @ y / (t @ t)
    left = y - y.mean() - rate * t
    memory = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0, 0.9)
    error = np.sqrt(left @ left / (len(t) - 2) / (t @ t) * (1 + memory) / (1 - memory))
    return float(rate), float(error), bool(barred and rate > 3 * error)


def run(runs: list[str], outputs: list[str]) -> None:
    """Write one row for each sphere among the `runs`."""
    rows = []
    for history in (data for data in map(read, runs) if "d1" in data.attrs):
        time, size, noise = amplitude(history)
        rate, error, grows = growth_rate(time, size, noise)
        sphere = (history.attrs[name] for name in ("d1", "kinetic_ratio", "start"))
        verdict = ("yes", "") if grows else ("no", max(rate, 0) + 2 * error)
        rows.append(
            (
                *sphere,
                rate,
                error,
                *verdict,
                size[-3:].mean() / noise,
                float(abs(history.energy_error).max()),
            )
        )
    columns = "d1 kinetic_ratio start rate error grows upper_limit last_over_noise energy_error"
    write_csv(outputs[0], columns.split(), sorted(rows))
