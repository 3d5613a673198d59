"""The shares of a model's mass on regular, resonant and chaotic orbits, against radius."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.chaos.orbits import KINDS, classify_orbits
from triaxial.model.base import BaseModel
from triaxial.model.sampling import sample
from triaxial.potential.orbits import circular_period, follow
from triaxial.support.arrays import Array, as_radii, whole
from triaxial.support.datasets import variable

#: The default number of radii, and the mass fractions of the Lagrangian radii that bound them.
_RADII, _SPAN = 8, (0.01, 0.95)
#: A radius stands for the shell from this factor below it to this factor above.
_HALF_WIDTH = 1.2
#: The whole model's sample is this many times a shell's.
_TOTAL_FACTOR = 3
#: This many times the stars that the emptiest shell needs on average are drawn, up to a cap.
_OVERSAMPLING, _MAX_DRAWN = 2, 10**7
#: The periods over which the scatter of f is measured, the points in each, and the tolerance.
_F_PERIODS, _F_POINTS, _F_TOLERANCE = 4, 8, 1e-8


def by_radius(
    model: BaseModel,
    r: ArrayLike | None,
    n: int,
    seed: int | None,
    periods: int,
    progress: bool | None,
) -> xr.Dataset:
    """Classify `n` stars near each radius, and a sample of the whole `model`; see `BaseModel.chaos`."""
    n = whole(n, "n", 10, 10**6)
    if r is None:
        inner, outer = map(model.radius_holding, _SPAN)
        r = np.geomspace(inner, outer, _RADII)
    radii = as_radii(r)
    if not len(radii):
        raise ValueError("r must have at least one radius")
    groups = _groups(model, radii, n, seed)
    stars = np.vstack(groups)
    kinds = classify_orbits(model.potential, stars, periods, progress).kind.values
    scatter = _scatter_of_f(model, stars)

    group = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    members = (group == np.arange(len(groups))[:, None, None]) & (kinds == np.c_[list(KINDS)])
    counts = members.sum(axis=2)  # (group, kind)
    sizes = counts.sum(axis=1, keepdims=True)
    share = counts / sizes
    jeffreys = (counts + 0.5) / (sizes + 1)  # Jeffreys' prior gives a share of 0 an error too
    error = np.sqrt(jeffreys * (1 - jeffreys) / sizes)
    with np.errstate(invalid="ignore"):
        known = members & np.isfinite(scatter)
        mean_scatter = known @ np.nan_to_num(scatter) / known.sum(axis=2)
    return xr.Dataset(
        {
            "share": variable("r kind", share[:-1]),
            "share_error": variable("r kind", error[:-1]),
            "f_scatter": variable("r kind", mean_scatter[:-1]),
            "total_share": variable("kind", share[-1]),
            "total_share_error": variable("kind", error[-1]),
        },
        coords={"r": variable("r", radii, "length"), "kind": list(KINDS)},
        attrs=model.marks | {"periods": periods, "stars_per_radius": n},
    )


def _groups(model: BaseModel, radii: Array, n: int, seed: int | None) -> list[Array]:
    """Return up to `n` stars in each shell, and then a sample of the whole."""
    inner, outer = radii / _HALF_WIDTH, radii * _HALF_WIDTH
    shares = (model.enclosed_mass(outer) - model.enclosed_mass(inner)) / model.mass_in_density
    if shares.min() * _MAX_DRAWN < _OVERSAMPLING * n:
        raise ValueError(
            f"the shell at r = {radii[shares.argmin()]:.3g} has {max(shares.min(), 0):.1e} of the "
            f"mass, which is too little to draw {n} stars from: leave it out"
        )
    stars, _ = sample(model, max(round(_OVERSAMPLING * n / shares.min()), _TOTAL_FACTOR * n), seed)
    r = np.linalg.norm(stars[:, :3], axis=1)
    shells = [stars[(r > low) & (r < high)][:n] for low, high in zip(inner, outer, strict=True)]
    return [*shells, stars[: _TOTAL_FACTOR * n]]


def _scatter_of_f(model: BaseModel, stars: Array) -> Array:
    """Return the rms of f along the start of each orbit, over its mean. It is 0 for true actions."""
    potential = model.potential
    period = circular_period(potential, potential.energy(stars))
    times = np.arange(1.0, _F_PERIODS + 1)
    orbits = follow(potential, stars, period, times, _F_TOLERANCE, _F_POINTS)
    f = model.weight(model.finder(orbits.reshape(-1, 6))).reshape(len(stars), -1)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(orbits[:, -1, 0]), f.std(axis=1) / f.mean(axis=1), np.nan)
