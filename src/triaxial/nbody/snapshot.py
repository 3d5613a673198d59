"""The structure of any set of particles, component by component."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.errors import DataWarning, warn
from triaxial.nbody import measures, structure
from triaxial.nbody.centre import Centre
from triaxial.nbody.particles import Particles
from triaxial.nbody.physical import with_unit_gravity
from triaxial.support.arrays import Array, plain
from triaxial.support.datasets import AXES, variable
from triaxial.units import Units, in_unit

_ALL = "all"
#: The shell around each Lagrangian radius reaches this share of the mass each way, or half way to an end.
_HALF_SHELL = 0.05
_OF_SHELL = {"anisotropy": "number", "anisotropy_error": "number", "sigma_r": "velocity"}


def measure_particles(
    particles: Particles | tuple[ArrayLike, ArrayLike],
    shares: ArrayLike = structure.SHARES,
    *,
    units: Any = None,
    centre: Any = None,
) -> xr.Dataset:
    """Measure the centre, radii, shapes and anisotropy of some particles, by component.

    Parameters
    ----------
    particles : Particles, or a pair (xv, mass)
        They may lie anywhere, move, and be turned in any way.
    shares : array
        The shares of each component's mass at which to measure it.
    units : optional
        As in `evolve`. If the particles have units, the result is in kpc, km/s and solar masses.
    centre : array (3,), optional
        The point about which to measure every component, as a quantity or in the lengths of the
        result. By default each is measured about its own centre.

    Returns
    -------
    xarray.Dataset
        The `centre` and the `centre_velocity` of the whole. Against `component`, of which the last
        is "all": its `mass`, its `count` and its `component_centre`. Also against `share`: all that a
        `Run` has of radii and shapes; and the `anisotropy` β and `sigma_r` of the tenth of the mass around
        that radius.
        β counts streaming as tangential motion. What too few particles can't give is NaN, with a warning.

    Examples
    --------
    >>> found = tx.measure_particles(tx.initial_conditions(tx.match(tx.profiles.Plummer()), 4000, 1))
    >>> print(found.radius.sel(component="stars", share=0.5).values.round(1))
    1.3
    """
    given, _ = with_unit_gravity(particles, units)
    shares = structure.checked_shares(shares)
    live = given.live
    if not live.any():
        raise ValueError("there are no particles to measure")
    xv, mass, labels = given.xv[live], given.mass[live], given.component[live]
    whole = Centre.of(xv, mass)
    if whole.companions.any():
        warn("the particles have a companion, which counts in all but the centre", DataWarning)
    position = None if centre is None else _checked_centre(centre, given.units)

    def centre_of(rows: Array) -> Array:
        if position is not None:
            return Centre.at(position, xv[rows], mass[rows], np.zeros(rows.sum(), bool)).xv
        return whole.xv if rows.all() else Centre.of(xv[rows], mass[rows]).xv

    parts = {name: labels == name for name in given.types if np.any(labels == name)}
    parts[_ALL] = np.ones(len(xv), bool)
    groups = measures.groups_of(xv)
    centres = np.array([centre_of(rows) for rows in parts.values()])
    found = [
        _of_component(xv[rows] - own, mass[rows], groups[rows], shares)
        for rows, own in zip(parts.values(), centres, strict=True)
    ]

    data = {
        "centre": variable("i", centres[-1, :3], "length"),
        "component_centre": variable("component i", centres[:, :3], "length"),
        "centre_velocity": variable("i", centres[-1, 3:], "velocity"),
        "black_hole": variable("", given.black_hole, "mass"),
        "mass": variable("component", [mass[rows].sum() for rows in parts.values()], "mass"),
        "count": variable("component", [rows.sum() for rows in parts.values()]),
    }
    entries = structure.ENTRIES | {
        name: structure.Entry("share", k) for name, k in _OF_SHELL.items()
    }
    for name, entry in entries.items():
        data[name] = variable(f"component {entry.dims}", [part[name] for part in found], entry.kind)
    coords = {"component": list(parts), **structure.coordinates(shares), "i": AXES}
    result = xr.Dataset(data, coords=coords)
    structure.warn_of_gaps(result)
    return given.units.convert(result) if given.units else result


def _checked_centre(given: Any, units: Units | None) -> Array:
    position = (
        in_unit(given, "kpc", "centre") / units.length.value if units else plain(given, "centre")
    )
    if position.shape != (3,) or not np.isfinite(position).all():
        raise ValueError(f"centre must be an x, a y and a z, not {given!r}")
    return position


def _of_component(xv: Array, mass: Array, groups: Array, shares: Array) -> dict[str, Array]:
    found = structure.measure(np.ascontiguousarray(xv[:, :3]), mass, groups, shares)
    r = np.linalg.norm(xv[:, :3], axis=1)
    order = np.argsort(r)
    enclosed = (np.cumsum(mass[order]) - mass[order] / 2) / mass.sum()
    half_widths = np.minimum(_HALF_SHELL, np.minimum(shares, 1 - shares) / 2)
    shells = []
    for share, half_width in zip(shares, half_widths, strict=True):
        rows = order[(abs(enclosed - share) <= half_width) & (r[order] > 0)]
        shells.append(_of_shell(xv[rows], mass[rows], groups[rows]))
    return found | dict(zip(_OF_SHELL, np.transpose(shells), strict=True))


def _of_shell(xv: Array, mass: Array, groups: Array) -> tuple[float, float, float]:
    """Return β, its sampling error, and the rms radial velocity."""
    if len(xv) < measures.FEWEST:
        return np.nan, np.nan, np.nan
    radial, tangential = measures.kinetic_terms(xv, mass)
    if not radial.any():
        return np.nan, np.nan, 0.0
    ratio = tangential.sum() / (2 * radial.sum())
    # To first order, each group adds this to the ratio.
    by_group = np.bincount(groups, tangential / 2 - ratio * radial, measures.GROUPS) / radial.sum()
    error = np.sqrt(measures.GROUPS) * by_group.std(ddof=1)
    return 1 - ratio, error, np.sqrt(radial.sum() / mass.sum())
