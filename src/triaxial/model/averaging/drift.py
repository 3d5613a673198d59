"""How a model would move in its own fixed potential: the change that averaging along orbits makes.

For a model that is already an average, it is the change from doubling the time of that average.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.errors import ResolutionWarning, warn
from triaxial.model.averaging import ellipsoids, window
from triaxial.model.averaging.cells import RAYS, Cells
from triaxial.model.averaging.correction import moments_in_cells
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.moments import Sums
from triaxial.support.arrays import Array, as_radii, log_grid
from triaxial.support.datasets import variable
from triaxial.support.threads import in_chunks

if TYPE_CHECKING:
    from triaxial.model.model import Model

#: What drifts, by the name of its variable.
QUANTITIES = {"mass": "enclosed mass", "b": "b/a", "c": "c/a", "pressure": "radial pressure"}
#: A drift counts if it is over this by two errors, between the Lagrangian radii of these shares.
LIMIT, REAL_MASS = 0.05, (5e-4, 0.95)
#: The groups of orbits whose scatter gives the errors.
_GROUPS = 10
#: The integrator's and the actions' own errors make a drift of up to this, where none is true.
_NUMERICAL_ERROR = 5e-4
#: Results are given at every second edge of the cells, from this one on, so that an ellipsoid has cells.
_FIRST_EDGE = 4
#: The radii to a decade in a result, which is about as many as were measured.
_PER_DECADE = 4.6


def of_parts(
    parts: dict[str, "Model"], r: Any, periods: float | None, count: int | None, seed: int
) -> xr.Dataset:
    """Return the drift of some components, and warn of it; see `BaseModel.drift`."""
    radii = None if r is None else as_radii(r)
    each = {name: measure(part, periods, count, seed) for name, part in parts.items()}
    complaints = [complaint(each[name], name, part) for name, part in parts.items()]
    low = max(float(one.r[0]) for one in each.values())
    high = min(float(one.r[-1]) for one in each.values())
    if radii is None:
        radii = log_grid(low, high, _PER_DECADE)
    elif radii.min() < low or radii.max() > high:
        raise ValueError(f"this model's drift is known from r = {low:.3g} to {high:.3g}")
    for message in filter(None, complaints):
        warn(message, ResolutionWarning)

    tables = [
        one.assign_coords(r=np.log(one.r.values)).interp(r=np.log(radii)) for one in each.values()
    ]
    found = (
        tables[0]
        if "" in parts
        else xr.concat(tables, "component").assign_coords(component=list(parts))
    )
    found = found.assign_coords(r=variable("r", radii, "length"))
    return found.assign_attrs(steady=int(not any(complaints)))


def measure(
    part: "Model", periods: float | None = None, count: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Return the drift of one component, at its own radii."""
    if not isinstance(part.finder, StaeckelFudge):
        raise TypeError("a drift needs a model whose finder is StaeckelFudge or SphericalActions")
    if part.average and periods is not None:
        raise ValueError("an averaged model's drift is over its own periods, so give none")
    if part.average:
        cells, periods = part.average.cells, 2 * part.average.periods
    else:
        cells = Cells.between(*part.extent)
        periods = window.checked_periods(window.PERIODS if periods is None else periods)
    orbits = Orbits.of([part.df], part.finder, cells, periods, count, seed)
    return along(part, orbits, moments_in_cells(part.df, part.finder, cells)).assign_attrs(
        periods=periods
    )


def along(part: "Model", orbits: Orbits, sums: Sums) -> xr.Dataset:
    """Return the drift over the length of some `orbits`; for an average, over their second half.

    `sums` are the `moments_in_cells` of its f(J).
    """
    cells, f = orbits.cells, orbits.f(part.df)
    excess = orbits.excess(f)
    if part.average:
        excess -= orbits.excess(f, pieces=2)
        sums = part.average.applied(cells.points, sums)
    outward = cells.points / np.linalg.norm(cells.points, axis=1, keepdims=True)
    mass = cells.integrals(sums.families.sum(axis=1))
    pressure = cells.integrals(np.einsum("ni,nij,nj->n", outward, sums.second, outward)).sum(axis=1)

    edges = np.arange(_FIRST_EDGE, cells.shells, 2)
    r = cells.edges[edges]
    enclosed = np.cumsum(mass.sum(axis=1))[edges - 1]
    around = np.maximum(pressure[edges - 1] + pressure[edges], 1e-200 * pressure.max())
    shape = ellipsoids.axis_ratios(cells, mass, r)
    radial2 = orbits.radial_velocity**2

    def changes(rows: slice, factor: float) -> Array:
        """Return the four drifts, with a `factor` on those of some orbits. Shapes are not linear."""
        moved = cells.sums(orbits.cell[rows], excess[rows])
        heated = cells.sums(orbits.cell[rows], excess[rows] * radial2[rows]).sum(axis=1)
        new_mass = np.maximum(mass + moved[1:-1], 0)
        of_shape = ellipsoids.axis_ratios(cells, new_mass, r) / shape - 1
        of_mass = np.cumsum(moved)[RAYS * (edges + 1) - 1] / enclosed
        return factor * np.array([of_mass, *of_shape, (heated[edges] + heated[edges + 1]) / around])

    groups = np.empty((_GROUPS, len(QUANTITIES), len(r)))

    def work(group: slice) -> None:
        groups[group] = changes(slice(group.start, None, _GROUPS), _GROUPS)

    in_chunks(work, _GROUPS, 1)
    errors = np.hypot(np.std(groups, axis=0, ddof=1) / np.sqrt(_GROUPS), _NUMERICAL_ERROR)
    data = {
        "share": variable("r", enclosed / part.df.mass, note="of the mass, inside r"),
        "b": variable("r", shape[0], note="of the ellipsoid with that sphere's volume"),
        "c": variable("r", shape[1]),
    }
    for (name, meaning), drift, error in zip(
        QUANTITIES.items(), changes(slice(None), 1), errors, strict=True
    ):
        data[f"{name}_drift"] = variable("r", drift, note=f"relative change of the {meaning}")
        data[f"{name}_error"] = variable("r", error)
    return xr.Dataset(data, coords={"r": variable("r", r, "length")})


def excesses(drift: xr.Dataset) -> dict[str, tuple[float, float]]:
    """Return the radius and the value of the largest drift of each quantity that is over the limit."""
    has_mass = (drift.share.values > REAL_MASS[0]) & (drift.share.values < REAL_MASS[1])
    found = {}
    for name in QUANTITIES:
        change = drift[f"{name}_drift"].values
        certain = np.where(has_mass, abs(change) - 2 * drift[f"{name}_error"].values, 0)
        if certain.max() > LIMIT:
            found[name] = float(drift.r[certain.argmax()]), float(change[certain.argmax()])
    return found


def complaint(drift: xr.Dataset, name: str, part: "Model") -> str:
    """Say how a component drifts by over the limit, and what to do; or return "" if it does not."""
    changes = [
        f"its {QUANTITIES[quantity]} changes by {value:+.0%} at r = {radius:.3g}"
        for quantity, (radius, value) in excesses(drift).items()
    ]
    if not changes:
        return ""
    remedy = "Build it with averaged=True"
    if part.history is not None:
        remedy += ", which in a config is relaxation.averaged"
    if part.residual is not None and part.df.mass_profile.truncated:
        remedy = "A density with an edge cannot be averaged: taper it, or give `mix` to initial_conditions"
    if part.average:
        remedy = f"Chaos is still mixing it, so build it with periods={4 * part.average.periods:g}"
    subject = f"the component {name!r}" if name else "this model"
    return f"{subject} is not steady: as its stars move, {', and '.join(changes)}. {remedy}"
