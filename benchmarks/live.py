"""Time `evolve`, per particle and step, at l = 6 in a triaxial cusp."""

from functools import partial

import numpy as np
from measure import row, seconds, steal_meter

import triaxial as tx
from triaxial.nbody.field import Expansion
from triaxial.nbody.leapfrog import Leapfrog

STEP = 0.2
CORE, DYNAMICAL_TIME = 0.06, 3.8  # what `evolve` finds for this model


def _each(state: Leapfrog, threads: int, long_steps: int) -> float:
    before = state.steps
    taken = seconds(partial(state.run, STEP * DYNAMICAL_TIME, long_steps), threads, 1)
    return 1e9 * taken / (state.steps - before)


def run() -> None:
    """Time the steps alone, on one thread and two by turns; then a whole run."""
    sample = tx.initial_conditions(tx.match(tx.profiles.Dehnen(1, b=0.8, c=0.6)), 10**6, 1).xv
    tx.evolve((sample[:2000], 1 / 2000), [0.1])
    for n, pairs in ((10**5, 9), (10**6, 9), (10**7, 1)):
        xv = np.resize(sample, (n, 6)) * np.random.default_rng(0).normal(1, 0.01, (n, 6))
        basis = Expansion(CORE, 30 * abs(xv[:, :3]).max(), 6, 1.0)
        state = Leapfrog(xv, np.full(n, 1 / n), basis, (), 0.0, STEP)
        _each(state, 2, 1)
        stolen = steal_meter()
        one, two = np.transpose([[_each(state, k, 4) for k in (1, 2)] for _ in range(pairs)])
        row(
            f"Live steps of {n:,} particles",
            f"{one.min():.0f} ns on one core; {one.min() / two.min():.2f}× on two",
            "50 ns; linear; 1.8×",
            f"medians {np.median(one):.0f} ns and {np.median(one / two):.2f}×; {stolen()}",
        )
    runs = []
    taken = seconds(lambda: runs.append(tx.evolve((sample, 1e-6), [10 * DYNAMICAL_TIME])), 1, 1)
    each = 1e9 * taken / runs[0].history.particle_steps
    row(
        "evolve, 10⁶ particles for 10 dynamical times",
        f"{each:.0f} ns on one core",
        "50 ns",
        f"{taken:.0f} s in all",
    )


if __name__ == "__main__":
    run()
