"""A sample followed in the model's fixed potential. Its drift measures fudge error and chaos."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.sampling import sample
from triaxial.nbody.measures import aligned_ratios
from triaxial.potential.orbits import MOST_PERIODS, circular_period, follow_for
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import variable

_SHARES = np.array([0.1, 0.25, 0.5, 0.75])


def run(model: str, spec: dict[str, Any], evolution: dict[str, Any], seed: int) -> xr.Dataset:
    """Record axis ratios and Lagrangian radii. The dynamical time is r/v_c at the half-mass radius."""
    subject = open_model(model, spec)
    stars, _ = sample(subject, evolution["n"], seed)
    half = np.median(np.linalg.norm(stars[:, :3], axis=1), keepdims=True)
    unit = float((half / subject.potential.circular_speed(half))[0])
    times = np.linspace(0, evolution["dynamical_times"], evolution["outputs"])
    longest = MOST_PERIODS * circular_period(subject.potential, subject.potential.energy(stars))
    radii, shapes = [], []
    for step in np.diff(times, prepend=0):
        stars = follow_for(subject.potential, stars, step * unit)
        radii.append(np.quantile(np.linalg.norm(stars[:, :3], axis=1), _SHARES))
        shapes.append([aligned_ratios(stars[:, :3], share) for share in _SHARES])
    data = xr.Dataset(
        {
            "radius": variable("time share", radii, "length", "Lagrangian radius"),
            "b": variable("time share", np.array(shapes)[..., 0]),
            "c": variable("time share", np.array(shapes)[..., 1]),
        },
        coords={
            "time": variable("time", times, note="in dynamical times"),
            "share": variable("share", _SHARES),
        },
        attrs=subject.marks,
    )
    for name in ("radius", "b", "c"):
        late = (data[name] / data[name][0] - 1)[len(times) // 2 :]
        data[f"{name}_drift"] = variable(
            "share", late.mean("time"), note="relative change, averaged over the second half"
        )
        data[f"{name}_noise"] = variable("share", late.std("time"), note="scatter of one snapshot")
    return data.assign(
        dynamical_time=variable("", unit, "time"),
        cut_short=variable(
            "", np.mean(longest < times[1] * unit), note="share of stars followed for less time"
        ),
    )
