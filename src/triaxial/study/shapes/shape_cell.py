"""One cell of the map of shapes: whether a Dehnen density can be matched, and the model lasts."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning
from triaxial.matching.match import match
from triaxial.model.sampling import sample
from triaxial.nbody.measures import aligned_ratios
from triaxial.potential.orbits import follow_for
from triaxial.potential.profiles import Dehnen
from triaxial.support.datasets import variable

SHARES = np.array([0.25, 0.5, 0.75])
_SNAPSHOTS = 4


def run(
    gamma: float, b: float, c: float, n: int, dynamical_times: float, matching: dict[str, Any]
) -> xr.Dataset:
    """Match the density, then follow a sample in the fixed potential. A miss is a result here."""
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        model = match(Dehnen(gamma, b=b, c=c), **matching)
    stars, half, late = sample(model, n, 1)[0], model.radius_holding(0.5), []
    step = dynamical_times * half / model.potential.circular_speed(half) / _SNAPSHOTS
    for _ in range(_SNAPSHOTS):
        stars = follow_for(model.potential, stars, step, 5.3)
        late.append([aligned_ratios(stars[:, :3], share) - [b, c] for share in SHARES])
    return xr.Dataset(
        {
            "median_error": model.residual.median_error,
            "error_95": model.residual.error_95,
            "matched": variable("", int(model.converged)),
            "anisotropy": variable("", np.median(model.residual.anisotropy)),
            "drift": variable(
                "share ratio",
                np.mean(late[1:], axis=0),
                note="less the target's, after the first snapshot",
            ),
            "noise": variable(
                "share ratio", np.std(late[1:], axis=0, ddof=1), note="of one snapshot"
            ),
        },
        coords={"share": variable("share", SHARES), "ratio": ["b", "c"]}
        | {name: variable("", value) for name, value in (("gamma", gamma), ("b", b), ("c", c))},
    )
