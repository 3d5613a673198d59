"""A model's particles, followed in its fixed potential and in their own gravity."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.sampling import sample
from triaxial.nbody.measures import aligned_ratios
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import MOST_PERIODS, circular_period, follow_for
from triaxial.study.models.live import write_run
from triaxial.study.models.opening import open_model
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: The shares of the mass whose radii and shapes are recorded, from the centre to the outskirts.
_SHARES = np.array([0.1, 0.25, 0.5, 0.75])


def in_fixed_potential(
    model: str, spec: dict[str, Any], evolution: dict[str, Any], seed: int
) -> xr.Dataset:
    """Record a sample's axis ratios and Lagrangian radii. Their drift measures fudge error and chaos."""
    subject = open_model(model, spec)
    potential = subject.potential
    stars, _ = sample(subject, evolution["n"], seed)
    dynamical_time = _dynamical_time(potential, stars)
    times = np.linspace(0, evolution["dynamical_times"], evolution["outputs"])

    data = _history(potential, stars, times, dynamical_time)
    for name in ("radius", "b", "c"):
        change = data[name] / data[name][0] - 1
        late = change[len(times) // 2 :]
        data[f"{name}_drift"] = variable(
            "share", late.mean("time"), note="relative change, averaged over the second half"
        )
        data[f"{name}_noise"] = variable("share", late.std("time"), note="scatter of one snapshot")

    # Between two outputs, `follow_for` takes no star further than this.
    longest = MOST_PERIODS * circular_period(potential, potential.energy(stars))
    cut_short = np.mean(longest < times[1] * dynamical_time)
    data["dynamical_time"] = variable("", dynamical_time, "time")
    data["cut_short"] = variable("", cut_short, note="share of stars followed for less time")
    return data.assign_attrs(subject.marks)


def _radii(stars: Array) -> Array:
    return np.linalg.norm(stars[:, :3], axis=1)


def _dynamical_time(potential: Multipole, stars: Array) -> float:
    """Return r/v_c at the half-mass radius of a sample."""
    half_mass_radius = np.median(_radii(stars), keepdims=True)
    return (half_mass_radius / potential.circular_speed(half_mass_radius)).item()


def _history(potential: Multipole, stars: Array, times: Array, dynamical_time: float) -> xr.Dataset:
    """Follow `stars`, and measure them at `times` that are in dynamical times."""
    radii = []
    ratios = []
    for step in np.diff(times, prepend=0):
        stars = follow_for(potential, stars, step * dynamical_time)
        radii.append(np.quantile(_radii(stars), _SHARES))
        ratios.append([aligned_ratios(stars[:, :3], share) for share in _SHARES])
    b, c = np.moveaxis(np.array(ratios), -1, 0)
    return xr.Dataset(
        {
            "radius": variable("time share", radii, "length", note="Lagrangian radius"),
            "b": variable("time share", b),
            "c": variable("time share", c),
        },
        coords={
            "time": variable("time", times, note="in dynamical times"),
            "share": variable("share", _SHARES),
        },
    )


def in_own_gravity(
    model: str, spec: dict[str, Any], live: dict[str, Any], outputs: list[str], record: str
) -> None:
    """Write the history of a live run."""
    write_run(open_model(model, spec), live, outputs[0], record)
