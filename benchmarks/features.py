"""Time `match` and one trial of a fit."""

import resource
import warnings
from functools import partial

import numpy as np
from measure import row, seconds

import triaxial as tx


def _peak() -> str:
    return f"peak of the process so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"


def run() -> None:
    """Print a row for each."""
    cusp = tx.profiles.Dehnen(1, b=0.8, c=0.6)
    tx.match(cusp)
    row("match", f"{seconds(partial(tx.match, cusp), 2, 2):.1f} s", "3 s; 1 GB", _peak())

    shares, view = np.array([0.1, 0.35, 0.55]), (1.1, 0.8, np.pi / 2)
    stars = tx.profiles.Gaussians(b=0.85, c=0.65, mass=shares, scale_radius=[0.3, 0.8, 2])
    with warnings.catch_warnings(action="ignore", category=tx.ResolutionWarning):
        truth = tx.match(stars).rotating(0.6, 0.3)
    camera = tx.Instrument(0.8, 39, 0.9, distance="20 Mpc")
    data = tx.mock_kinematics(truth, *view[:2], camera, tx.Units("1e11 Msun", "1 kpc"), seed=1)
    galaxy = tx.Galaxy(
        tx.MGE.projected(stars.replace(mass=2.5e10 * shares), view, "20 Mpc"), data, "20 Mpc"
    )
    trial = partial(galaxy.fit, 0.85, 0.65, 0.93, smoothing=1, first_guess=4)
    row("A trial, 1,521 bins", f"{seconds(trial, 2, 2):.1f} s", "5 s; 2 GB", _peak())


if __name__ == "__main__":
    run()
