"""What averaging along orbits does to the terms of a match; see `triaxial.model.averaging`."""

from collections.abc import Callable

import numpy as np

from triaxial.basis.averaging import cell_excess, smoothed
from triaxial.basis.response import Points, Response
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.model.averaging.cells import RAYS
from triaxial.model.averaging.orbits import Orbits
from triaxial.potential.harmonics import harmonics
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: A match that is not averaged still has its shape held after so many periods, by so many orbits.
SHAPE_PERIODS, SHAPE_ORBITS = 10.0, 6000
#: That is done between these shares of the mass, in triangular windows of this half-width in ln r.
_SHAPE_SHARES, _WINDOW = np.array([0.02, 0.87]), 0.7


def change_of_response(
    df: SplineDF,
    orbits: Orbits,
    target: Target,
    anisotropy: Callable[[Array], Array],
    variance: Array,
    points: Array,
) -> Response:
    """Return what averaging adds to the response at some `points`.

    `variance` is σ² of the isotropic sphere, at the target's radii.
    """
    beta = np.pad(anisotropy(orbits.cells.radii), 1)[orbits.cell // RAYS]
    speed2 = np.einsum("...i,...i", orbits.xv[..., 3:], orbits.xv[..., 3:])
    values = np.ones(beta.shape), (3 - 2 * beta) * orbits.radial_velocity**2 - speed2

    def pressure(x: Array) -> Array:
        log_r = np.log(np.linalg.norm(x, axis=1))
        return target.floored(x) * np.interp(log_r, np.log(target.radii), variance)

    references = target.floored, pressure
    out = np.empty((2, len(points), df.weights.size))

    def work(which: slice) -> None:
        excess = cell_excess(df, orbits, values[which.start])
        out[which] = smoothed(orbits, excess, references[which.start], points)

    in_chunks(work, 2, 1)
    return Response(*out)


def shape_rows(
    df: SplineDF, orbits: Orbits, target: Target, points: Points, density: Array
) -> tuple[Array, Array]:
    """Return each term's averaged quadrupoles in radial windows (row, term), and the target's.

    `density` (point, term) is that of the terms before averaging. Rows are relative to their window's mass.
    """
    cells = orbits.cells
    moved = cell_excess(df, orbits, np.ones(orbits.cell.shape))[1:-1].reshape(len(cells.points), -1)
    first, last = np.log(target.lagrangian_radius(_SHAPE_SHARES))
    centres = np.arange(first, last, _WINDOW)

    def moments(x: Array, mass: Array) -> Array:
        """Return the monopole and the two quadrupoles, as (window, harmonic, ...)."""
        r = np.linalg.norm(x, axis=1)
        windows = np.maximum(1 - abs(np.log(r) - centres[:, None]) / _WINDOW, 0)
        return (windows[:, None] * harmonics(2, x / r[:, None]).T) @ mass

    x, volumes = points.positions, points.volumes[:, None]
    of_terms = moments(x, density * volumes) + moments(cells.points, moved)
    true = moments(x, target.density(x)[:, None] * volumes)
    return np.vstack(of_terms[:, 1:] / true[:, :1]), (true[:, 1:] / true[:, :1]).ravel()
