"""A digest of all that decides a trial's score, so that a search never mixes scores that differ in kind."""

import hashlib
from dataclasses import astuple
from typing import Any

import numpy as np

from triaxial.fit.galaxy import Galaxy
from triaxial.fit.halo import Halo
from triaxial.fit.settings import FitSettings

#: Raise this with any change of the code that changes scores by more than rounding.
METHOD = "3"
#: What each part of a digest stands for. The method comes after them.
_PARTS = "ranges", "data, light or distance", "PSFs, bins or position angles", "haloes", "settings"
#: A halo is known by its potential, to so many decimals that the rounding of machines does not show.
_DECIMALS = 4


def of(
    galaxy: Galaxy,
    ranges: dict[str, Any],
    haloes: list[Halo | None],
    settings: FitSettings,
    *more: Any,
) -> str:
    """Return the digest of a search. `more` has any other numbers that count among its settings."""
    lights = [astuple(mge) for mge in (galaxy.true_light, galaxy.true_stars)]
    data = [
        (d.good, d.values[d.good], d.errors[d.good], getattr(d, "velocities", ()))
        for d in galaxy.kinematics
    ]
    cameras = [d.instrument for d in galaxy.kinematics]
    r = np.geomspace(*galaxy.field, 5)
    potentials = [halo.potential for halo in haloes if halo]
    parts = (
        [[[*name.encode(), *ends] for name, ends in ranges.items()]],
        [*lights, *data, [galaxy.distance.value]],
        [(c.psf, c.pixel_size, c.corner, c.bins.shape, c.bins, c.position_angle) for c in cameras],
        [np.c_[np.log(p.circular_speed(r)), p.axis_depths(r)].round(_DECIMALS) for p in potentials],
        [astuple(settings), more],
    )
    return "-".join([*map(_hashed, parts), METHOD])


def _hashed(groups: Any) -> str:
    """Hash groups of arrays in single precision, so that a change of units does not show."""
    digest = hashlib.sha256()
    for group in groups:
        for values in group:
            digest.update((np.array(values, np.float32) + 0).tobytes())  # adding 0 turns -0 into 0
    return digest.hexdigest()[:8]


def require_same(theirs: str, ours: str) -> None:
    """Refuse a digest that differs in anything but the method, and name what differs."""
    for name, their_part, our_part in zip(_PARTS, theirs.split("-"), ours.split("-"), strict=False):
        if their_part != our_part:
            raise ValueError(f"these trials are from a search with other {name}")


def method_of(digest: str) -> str:
    """Return the version of the method that a digest records."""
    return digest.rpartition("-")[2]
