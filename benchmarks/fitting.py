"""Time the fit: single trials, a busy machine, many bins, and with `--posterior` a whole search."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import row, seconds
from mock_galaxies import MOCKS, PSF, mock
from scipy.interpolate import NearestNDInterpolator

import triaxial as tx
from triaxial.study.galaxies.mocks import true_arguments

SIDE, SPAXEL = 123, 0.25  # of the field with many bins
POSTERIOR = """
galaxies:
  - name: giant
    distance: 20 Mpc
    mge: {folder}/mge.txt
    kinematics:
      - file: {folder}/kinematics.txt
        aperture: {folder}/aperture.dat
        bins: {folder}/bins.dat
        psf: {psf}
      - file: {folder}/fine/kinematics.txt
        aperture: {folder}/fine/aperture.dat
        bins: {folder}/fine/bins.dat
        psf: 0.1
    p: [0.6, 1]
    q: [0.25, 1]
    black_hole: [1e8 Msun, 3e10 Msun]
    halo: {{profile: nfw, mass: [3e11 Msun, 3e13 Msun], scale_radius: 25 kpc}}
"""


def _trials(name: str) -> tuple[Callable[[], object], Callable[[], object]]:
    """Return a trial that chooses its smoothing and its knots, and one that is given them."""
    galaxy, truth = mock(name)
    alone = partial(galaxy.fit, **true_arguments(galaxy, truth))
    first = alone()
    shared = {key: getattr(first, key) for key in ("smoothing", "extra_knots", "mass_factor")}
    return alone, partial(alone, **shared)


def _in_new_process(part: str, **environment: str) -> list[float]:
    """Return the numbers that one of the `PARTS` gives in a process of its own."""
    inherited = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    command = [sys.executable, __file__, part]
    return json.loads(subprocess.check_output(command, env=inherited | environment))


def _trial_and_match() -> list[float]:
    """Return the median seconds of each, on two threads."""
    match = partial(tx.match, tx.profiles.Dehnen(1, b=0.8, c=0.6))
    match()
    _, trial = _trials("triaxial")
    return [np.median([seconds(work, 2, 1) for _ in range(5)]) for work in (trial, match)]


def _many_bins() -> list[float]:
    """Return the seconds to read a table of spaxels and to fit it, and the peak memory in GB."""
    galaxy, truth = mock("triaxial", "exact.txt")
    view = true_arguments(galaxy, truth)
    (data,) = galaxy.kinematics
    along = SPAXEL * (np.arange(SIDE) - SIDE // 2)
    xy = np.reshape(np.meshgrid(along, along), (2, -1)).T
    values = NearestNDInterpolator(data.instrument.centres, data.values)(xy)
    errors = NearestNDInterpolator(data.instrument.centres, data.errors)(xy)
    table = np.hstack([xy, np.random.default_rng(0).normal(values, errors), errors])
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/spaxels.txt"
        np.savetxt(path, table, "%.5f", header="x y v sigma h3 h4 dv dsigma dh3 dh4")
        angle = data.instrument.position_angle
        read = partial(tx.read_kinematics, path, psf=PSF, position_angle=angle)
        reading = seconds(read, 2, 3)
        fitting = seconds(partial(tx.Galaxy(galaxy.light, read(), "20 Mpc").fit, **view), 2, 1)
    return [reading, fitting, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]


PARTS = {"trial-and-match": _trial_and_match, "many-bins": _many_bins}


def single_trials() -> None:
    """Time a trial alone, and as a search runs it."""
    for name, words, bar in (("triaxial", "410 bins", "2 s"), ("thin", "a thin disc", "5 s")):
        alone, in_search = _trials(name)
        row(
            f"A trial, {words}",
            f"{seconds(in_search, 2, 3):.1f} s",
            bar,
            f"{seconds(in_search, 1, 1):.1f} s on one core; "
            f"{seconds(alone, 2, 1):.1f} s if it chooses its smoothing",
        )


def busy_machine() -> None:
    """Time a trial and a match while other programs want every core."""
    spinning = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spinning) for _ in range(os.cpu_count() or 1)]
    try:
        default = _in_new_process("trial-and-match")
        serial = _in_new_process("trial-and-match", OPENBLAS_NUM_THREADS="1")
    finally:
        for process in others:
            process.kill()
            process.wait()
    for work, taken, best in zip(("A trial", "match"), default, serial, strict=True):
        ratio = f"{taken / best:.2f} times that with serial BLAS"
        row(f"{work}, on a busy machine", ratio, "1.3", f"{taken:.1f} s")


def many_bins() -> None:
    """Time a field in which every spaxel is a bin."""
    reading, fitting, peak = _in_new_process("many-bins")
    row(
        f"A trial, {SIDE**2:,} bins",
        f"{peak:.2f} GB; {reading:.1f} s to read",
        "1.5 GB; 1 s",
        f"{fitting:.0f} s to fit",
    )


def posterior() -> None:
    """Time the workflow's search of a mock, over its shape, M/L, halo and hole."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(POSTERIOR.format(folder=MOCKS / "giant", psf=PSF))
        command = [
            sys.executable,
            "-m",
            "triaxial.cli",
            "run",
            "--cores",
            "2",
            "--quiet",
            "galaxies",
        ]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True)
        minutes = (time.perf_counter() - start) / 60
        trials = tx.load(f"{folder}/results/galaxies/giant/search.nc")
        table = tx.load(f"{folder}/results/galaxies/giant/table.nc").to_pandas()
    note = f"{trials.sizes['trial']} trials; {'settled' if trials.settled else 'NOT settled'}"
    row("A posterior, with a halo and a hole", f"{minutes:.1f} minutes", "25 minutes", note)
    print(table.loc[["mass_to_light", "p", "q", "black_hole", "halo_mass"], "median":"high"])


def run() -> None:
    """Print a row for each of the short ones."""
    many_bins()
    single_trials()
    busy_machine()


if __name__ == "__main__":
    warnings.simplefilter("ignore", tx.DataWarning)
    if sys.argv[1:] == ["--posterior"]:
        posterior()
    elif sys.argv[1:]:
        print(json.dumps(PARTS[sys.argv[1]]()))
    else:
        run()
