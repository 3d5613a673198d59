"""Search mock galaxies with several draws of their noise, and tell which intervals hold the truth.

Usage: python benchmarks/intervals.py [NAME:DRAW ...]. Each fit takes from 3 to 35 minutes of one core.
Draw 0 is the mock's own noise. Tables of trials are kept in results/intervals/, and are used again.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from mock_galaxies import mock

import triaxial as tx
from triaxial.io import netcdf

KEPT = Path("results/intervals")
FITS = (
    *(f"{name}:{draw}" for draw in range(4) for name in ("triaxial", "tangential_core")),
    "oblate:0",
    "dark:0",
)
JUDGED = ("mass_to_light", "p", "q")


def noisy_mock(name: str, draw: int) -> tuple[tx.Galaxy, dict]:
    """Return a mock with one draw of its noise, and its truth."""
    if not draw:
        return mock(name)
    exact, truth = mock(name, "exact.txt")
    (data,) = exact.kinematics
    noise = np.random.default_rng([draw, *name.encode()]).normal(0, data.errors)
    noisy = tx.Kinematics(data.instrument, data.values + noise, data.errors)
    return tx.Galaxy(exact.light, noisy, "20 Mpc"), truth


def search_of(galaxy: tx.Galaxy, truth: dict) -> tx.Search:
    """Return the search over all shapes, and over the masses of any halo and hole."""
    if not truth.get("nfw_mass"):
        return tx.Search(galaxy)
    halo = tx.profiles.NFW(mass=1e12, scale_radius=truth["nfw_scale_radius_kpc"])
    return tx.Search(galaxy, black_hole=(1e8, 1e10), halo=halo, halo_mass=(3e11, 3e13))


def report(fit: str) -> None:
    """Print the 95% intervals of one fit, at the default temperature and at 1. A * marks a miss."""
    name, draw = fit.split(":")
    galaxy, truth = noisy_mock(name, int(draw))
    search = search_of(galaxy, truth)
    file = KEPT / f"{name}_{draw}.nc"
    if not file.exists():
        netcdf.write(search.run(), file)
    trials = tx.load(file)

    failed = int(np.isinf(trials.score).sum())
    print(f"{fit}: {trials.sizes['trial']} trials, {failed} failed, settled: {trials.settled}")
    for temperature in (None, 1):
        samples = search.posterior(trials, temperature=temperature)
        cells = []
        for key in JUDGED:
            low, high = samples[key].interval_95.round(2)
            mark = "" if low <= round(truth[key], 2) <= high else "*"
            cells.append(f"{key} {low:.2f}–{high:.2f}{mark}")
        print(f"  T = {samples.temperature:g}:", ", ".join(cells), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tx.ResolutionWarning)
    for wanted in sys.argv[1:] or FITS:
        report(wanted)
