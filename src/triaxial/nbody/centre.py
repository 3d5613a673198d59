"""The centre of a set of particles, and any companions that lie apart from it.

One galaxy looks the same through its centre. So a particle belongs to a companion if the density
around it is far higher than at the opposite point, or than at the centre itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from triaxial.kernels.ellipsoids import central_offset
from triaxial.support.arrays import Array

#: A sphere shrinks around the median of its contents to these shares of the mass. A satellite with
#: less than half of the last cannot draw it away.
_SHRINKING = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.3)
#: The share of the mass whose tapered mean position is the centre. Less is nearer the cusp, but noisier.
CENTRAL_SHARE = 0.1
#: The centre moves there so many times, since each move covers only a part of the way.
_REFINEMENTS = 15
#: At most so many particles are searched for companions. They are drawn by mass.
_SAMPLE = 6000
#: A density is that of so many neighbours. Noise then almost never gives the contrast of a companion.
_NEIGHBOURS, _CONTRAST = 20, 10.0
#: Companions with less than this share of the mass are not worth a word.
_NOTABLE = 0.01


class Centre(NamedTuple):
    """The main galaxy of a set of particles."""

    xv: Array  # its position, and the mean velocity of its inner half
    half_mass_radius: float
    companions: Array  # which particles are in other clumps; none, if those are slight

    @classmethod
    def of(cls, xv: Array, mass: Array) -> "Centre":
        """Find the centre of the heaviest clump."""
        x = np.ascontiguousarray(xv[:, :3])
        rng = np.random.default_rng(0)
        drawn = np.unique(rng.choice(len(x), _SAMPLE, p=mass / mass.sum()))
        position = np.median(x[drawn], axis=0)
        for share in _SHRINKING:
            distance = np.linalg.norm(x[drawn] - position, axis=1)
            position = np.median(x[drawn][distance <= np.quantile(distance, share)], axis=0)

        companions = _companions(x, mass, x[drawn], position)
        weight = np.where(companions, 0.0, mass)
        position = _refined(x, weight, position)
        r = np.linalg.norm(x - position, axis=1)
        half_mass_radius = radius_holding(r, weight, 0.5)
        velocity = np.average(xv[:, 3:], axis=0, weights=weight * (r <= half_mass_radius))
        return cls(np.r_[position, velocity], half_mass_radius, companions)


def radius_holding(r: Array, mass: Array, share: float) -> float:
    """Return the least of the radii `r` that holds a `share` of the `mass`."""
    return float(np.quantile(r, share, weights=mass, method="inverted_cdf"))


def _refined(x: Array, mass: Array, position: Array) -> Array:
    r = np.linalg.norm(x - position, axis=1)
    radius = radius_holding(r, mass, CENTRAL_SHARE)
    if radius == 0:
        return position
    near = r < 3 * radius  # it moves by less than its radius
    rows, mass = np.ascontiguousarray(x[near].T), mass[near]
    for _ in range(_REFINEMENTS):
        position = position + central_offset(rows - position[:, None], mass, radius)
    return position


def _companions(x: Array, mass: Array, sample: Array, position: Array) -> Array:
    """Tell which particles lie in clumps away from a `position`, from the density of a `sample`."""
    none = np.zeros(len(x), bool)
    if len(sample) <= 2 * _NEIGHBOURS:
        return none
    tree = KDTree(sample)

    def volume(points: Array) -> Array:
        return tree.query(points, k=[_NEIGHBOURS])[0][..., 0] ** 3

    elsewhere = np.maximum(volume(2 * position - sample), volume(position))
    in_clump = elsewhere > _CONTRAST * volume(sample)
    if in_clump.mean() < _NOTABLE / 2:
        return none
    companions = in_clump[tree.query(x)[1]]
    return companions if _NOTABLE < mass[companions].sum() / mass.sum() < 1 else none
