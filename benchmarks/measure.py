"""Timing, printing, test data and the unit of time that the benchmarks share."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

import triaxial as tx
from triaxial.support.arrays import Array


def row(work: str, measured: str, bar: str = "", note: str = "") -> None:
    """Print one line of a Markdown table."""
    print(f"| {work} | {measured} | {bar} | {note} |", flush=True)


def steal_meter() -> Callable[[], str]:
    """Start to measure the share of wanted CPU time that a virtual machine's host gives to others."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return lambda: "host's load unknown"

    def ticks() -> Array:
        user, nice, system, *_, stolen = map(int, stat.read_text().split()[1:9])
        return np.array([stolen, user + nice + system + stolen])

    before = ticks()
    return lambda: f"the host took {np.divide(*(ticks() - before)):.0%} of the CPU"


def seconds(work: Callable[[], object], threads: int = 1, repeats: int = 5) -> float:
    """Return the least wall time of several runs."""
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def stars(potential: tx.Multipole, n: int) -> Array:
    """Draw radii evenly in ln r from 0.01 to 100, and speeds evenly up to 0.95 of escape."""
    rng = np.random.default_rng(0)
    xv = rng.normal(size=(n, 2, 3))
    xv /= np.linalg.norm(xv, axis=2, keepdims=True)
    xv[:, 0] *= 10 ** rng.uniform(-2, 2, (n, 1))
    xv[:, 1] *= rng.uniform(0, 0.95, (n, 1)) * np.sqrt(-2 * potential(xv[:, 0]))[:, None]
    return xv.reshape(n, 6)


def galpy_action() -> float:
    """Return the time per disc star of galpy's C Stäckel fudge. Set OMP_NUM_THREADS=1 first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from galpy.actionAngle import actionAngleStaeckel
        from galpy.potential import MWPotential2014

    finder, n = actionAngleStaeckel(pot=MWPotential2014, delta=0.45, c=True), 4000
    disc = np.random.default_rng(0).normal([1, 0, 1, 0, 0], [0.1, 0.1, 0.1, 0.05, 0.05], (n, 5))
    return seconds(lambda: finder(*np.ascontiguousarray(disc.T)), repeats=3) / n
