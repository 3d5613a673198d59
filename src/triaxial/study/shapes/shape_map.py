"""The map of shapes: which Dehnen densities can be matched, and whether those models last."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning
from triaxial.io.netcdf import read
from triaxial.matching.match import match
from triaxial.model.base import BaseModel, dynamical_time
from triaxial.model.sampling import sample
from triaxial.nbody.measures import aligned_ratios
from triaxial.potential.orbits import follow_for
from triaxial.potential.profiles import Dehnen
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: The shares of the mass whose ellipsoids are measured, as in the study of stability.
_SHARES = np.array([0.25, 0.5, 0.75])
#: The first snapshot lets the sample phase-mix. The others give the drift and its noise.
_SNAPSHOTS = 4
#: The most periods of its own for which a star is followed between snapshots. More would cost time in
#: a cusp, and a whole number would bring a star back to the phase at which it began.
_MOST_PERIODS = 5.3
_SEED = 1


def cell(
    gamma: float, b: float, c: float, n: int, dynamical_times: float, matching: dict[str, Any]
) -> xr.Dataset:
    """Match one density, then follow a sample in the fixed potential. A miss is a result here."""
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        model = match(Dehnen(gamma, b=b, c=c), **matching)
    assert model.residual is not None
    offsets = _axis_ratios_in_time(model, n, dynamical_times) - [b, c]
    drift = np.mean(offsets[1:], axis=0)
    noise = np.std(offsets[1:], axis=0, ddof=1)
    return xr.Dataset(
        {
            "median_error": model.residual.median_error,
            "error_95": model.residual.error_95,
            "matched": variable("", int(model.converged)),
            "anisotropy": variable("", np.median(model.residual.anisotropy)),
            "drift": variable(
                "share ratio", drift, note="less the target's, after the first snapshot"
            ),
            "noise": variable("share ratio", noise, note="of one snapshot"),
        },
        coords={
            "share": variable("share", _SHARES),
            "ratio": ["b", "c"],
            "gamma": variable("", gamma),
            "b": variable("", b),
            "c": variable("", c),
        },
    )


def _axis_ratios_in_time(model: BaseModel, n: int, dynamical_times: float) -> Array:
    """Follow `n` stars, and return their b/a and c/a with shape (snapshot, share, 2)."""
    stars, _ = sample(model, n, _SEED)
    step = dynamical_times * dynamical_time(model) / _SNAPSHOTS
    ratios = []
    for _snapshot in range(_SNAPSHOTS):
        stars = follow_for(model.potential, stars, step, _MOST_PERIODS)
        ratios.append([aligned_ratios(stars[:, :3], share) for share in _SHARES])
    return np.array(ratios)


def gather(cells: list[str]) -> xr.Dataset:
    """List the cells along `cell`, with their `gamma`, `b` and `c`."""
    results = [read(path) for path in cells]
    return xr.concat(results, "cell", data_vars="all", coords=["gamma", "b", "c"], join="exact")
