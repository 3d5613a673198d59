"""A model's resonant and chaotic orbits, and the frequencies of a sample."""

from typing import Any

import xarray as xr

from triaxial.chaos.shares import by_radius
from triaxial.model.sampling import sample
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import variable

_MAP_STARS = 10_000


def shares(model: str, spec: dict[str, Any], chaos: dict[str, Any]) -> xr.Dataset:
    """Return the shares by radius, with the fudge's `frequencies` and `family` of some stars."""
    subject = open_model(model, spec)
    radii = [radius * subject.scale_radius for radius in chaos["radii"]]
    found = by_radius(
        subject, radii or None, chaos["n"], chaos["seed"], chaos["periods"], progress=False
    )
    actions = subject.finder(sample(subject, _MAP_STARS, chaos["seed"])[0], angles=True)
    assert actions.frequencies is not None
    return found.assign(
        frequencies=variable("star action", actions.frequencies, "frequency"),
        family=variable("star", actions.family),
    )
