"""Lagrangian radii and shapes of particles about the origin, as variables of a Dataset."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.errors import ResolutionWarning, warn
from triaxial.nbody import measures
from triaxial.support.arrays import Array, plain
from triaxial.support.datasets import AXES, variable

SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9)


class Entry(NamedTuple):
    """One kind of measurement."""

    dims: str
    kind: str  # of quantity, which decides its unit


ENTRIES = {
    "radius": Entry("share", "length"),
    "radius_error": Entry("share", "length"),
    "a": Entry("share", "length"),
    "b": Entry("share", "number"),
    "c": Entry("share", "number"),
    "b_error": Entry("share", "number"),
    "c_error": Entry("share", "number"),
    "axes": Entry("share axis i", "number"),
    "axis_error": Entry("share", "angle"),
    "quadrupole": Entry("share i j", "number"),
    "quadrupole_error": Entry("share i j", "number"),
}


def increases(values: Array) -> bool:
    """Tell whether `values` is a row of one or more finite numbers that increase."""
    if values.ndim != 1 or not len(values):
        return False
    return bool(np.isfinite(values).all() and np.all(np.diff(values) > 0))


def checked_shares(given: ArrayLike) -> Array:
    """Return shares of the mass as an array."""
    shares = np.array(plain(given, "shares"), ndmin=1)
    if not (increases(shares) and shares[0] > 0 and shares[-1] < 1):
        raise ValueError("shares must increase, and lie between 0 and 1")
    return shares


def coordinates(shares: Array) -> dict[str, Any]:
    """Return the coordinates of the `ENTRIES`."""
    axis = ["long", "middle", "short"]
    return {"share": variable("share", shares), "axis": axis, "i": AXES, "j": AXES}


def measure(
    x: Array, mass: Array, groups: Array, shares: Array, earlier: Array | None = None
) -> dict[str, Array]:
    """Return the `ENTRIES`, and as "shape" the ellipsoids' matrices, warm-started from `earlier`."""
    radii, radius_error = measures.lagrangian_radii(x, mass, groups, shares)
    quadrupole, quadrupole_error = measures.quadrupoles(x, mass, groups, radii)
    found = {
        "radius": radii,
        "radius_error": radius_error,
        "quadrupole": quadrupole,
        "quadrupole_error": quadrupole_error,
    }

    starts = radii[:, None, None] ** 2 * np.eye(3)
    if earlier is not None:
        starts = np.where(np.isfinite(earlier), earlier, starts)
    stars = measures.Grouped.of(x, mass, groups)
    r2 = np.einsum("ni,ni->n", x, x)
    ellipsoids = [
        measures.ellipsoid(stars, share, start, count=int(np.sum(r2 <= radius**2)))
        for share, start, radius in zip(shares, starts, radii, strict=True)
    ]
    for name in measures.Ellipsoid._fields:
        found[name] = np.array([getattr(ellipsoid, name) for ellipsoid in ellipsoids])
    return found


def warn_of_gaps(result: xr.Dataset) -> None:
    """Say at which shares something could not be measured."""
    gaps = np.zeros(result.sizes["share"], bool)
    for values in result.data_vars.values():
        if "share" in values.dims:
            gaps |= values.isnull().any([dim for dim in values.dims if dim != "share"]).values
    if gaps.any():
        shares = ", ".join(f"{share:g}" for share in result.share.values[gaps])
        warn(
            f"some measurements are NaN at the shares {shares}: too few particles",
            ResolutionWarning,
        )
