"""The frame of a galaxy: its centre, its velocity and its principal axes."""

import numpy as np

from triaxial.nbody import measures
from triaxial.nbody.centre import CENTRAL_SHARE, Centre, lagrangian_radius, mean_shift
from triaxial.support.arrays import Array

#: A galaxy is round if its c/a is within so many errors of 1. Sorting the axes alone takes up about two.
_ROUND = 5
#: A core has no cusp to mark its centre. It shows as a half-mass radius under this many times that of a tenth
#: of the mass, which is 2.5 for Plummer's sphere. It is then centred in a window of so many half-mass radii.
_CORED, _WIDE_WINDOW, _MEAN_SHIFTS = 2.7, 2.5, 30


def frame(xv: Array, mass: Array, share: float) -> tuple[Array, Array]:
    """Return the centre (6,), and as rows the right-handed axes of the ellipsoid with a `share` of the mass.

    A round galaxy has its z axis along its angular momentum.
    """
    centre = Centre.of(xv, mass)
    xv, mass = xv[~centre.companions], mass[~centre.companions]
    r = np.linalg.norm(xv[:, :3] - centre.xv[:3], axis=1)
    if centre.half_mass_radius < _CORED * lagrangian_radius(r, mass, CENTRAL_SHARE):
        window = _WIDE_WINDOW * centre.half_mass_radius
        position = mean_shift(xv[:, :3], mass, centre.xv[:3], window, _MEAN_SHIFTS)
        centre = Centre.at(position, xv, mass, np.zeros(len(xv), bool))
    xv = xv - centre.xv
    x = np.ascontiguousarray(xv[:, :3])
    r = np.linalg.norm(x, axis=1)
    radius = lagrangian_radius(r, mass, share)
    stars = measures.Grouped.of(x, mass, measures.groups_of(xv))
    found = measures.ellipsoid(stars, share, radius**2 * np.eye(3), count=int(np.sum(r <= radius)))
    if np.isnan(found.c_error):
        raise ValueError("these particles are too few, or too flat, to have principal axes")
    momentum = (mass * (r <= radius)) @ np.cross(x, xv[:, 3:])
    if 1 - found.c > _ROUND * found.c_error or not momentum.any():
        return centre.xv, found.axes
    short = momentum / np.linalg.norm(momentum)
    middle = np.cross(short, found.axes[abs(found.axes @ short).argmin()])
    middle /= np.linalg.norm(middle)
    return centre.xv, np.array([np.cross(middle, short), middle, short])
