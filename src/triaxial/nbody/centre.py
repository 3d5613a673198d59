"""The centre of a set of particles, and any companions that lie apart from it.

The shrinking-sphere method finds the main galaxy, and mean shift then finds its cusp. One galaxy is
point-symmetric, so a particle belongs to a companion if the density around it is far higher than at
the opposite point, or than at the centre itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from triaxial.kernels.ellipsoids import mean_shift_step
from triaxial.support.arrays import Array

#: The mass shares of the shrinking sphere. A satellite with under half of the last cannot capture it.
_SHRINKING = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.3)
#: The mass share inside the mean-shift window. Less is nearer the cusp, but noisier.
CENTRAL_SHARE = 0.1
#: Mean-shift iterations. Each covers only a part of the way to the cusp.
_MEAN_SHIFTS = 15
#: The size of the random sample, drawn by mass, that is searched for companions.
_SAMPLE = 6000
#: k of the k-nearest-neighbour density, and a companion's contrast, which noise almost never reaches.
_NEIGHBOURS, _CONTRAST = 20, 10.0
#: Companions with less than this share of the mass are ignored.
_NOTABLE = 0.01


class Centre(NamedTuple):
    """The main galaxy of a set of particles."""

    xv: Array  # its position, and the mean velocity of its inner half
    half_mass_radius: float
    companions: Array  # which particles are in other clumps; none, if those are negligible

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
        r = np.linalg.norm(x - position, axis=1)
        window = lagrangian_radius(r, weight, CENTRAL_SHARE)
        if window > 0:
            near = r < 3 * window  # the window moves by less than its radius
            position = mean_shift(x[near], weight[near], position, window, _MEAN_SHIFTS)
        return cls.at(position, xv, mass, companions)

    @classmethod
    def at(cls, position: Array, xv: Array, mass: Array, companions: Array) -> "Centre":
        """Measure the main galaxy about a given `position`."""
        weight = np.where(companions, 0.0, mass)
        r = np.linalg.norm(xv[:, :3] - position, axis=1)
        half_mass_radius = lagrangian_radius(r, weight, 0.5)
        velocity = np.average(xv[:, 3:], axis=0, weights=weight * (r <= half_mass_radius))
        return cls(np.r_[position, velocity], half_mass_radius, companions)


def lagrangian_radius(r: Array, mass: Array, share: float) -> float:
    """Return the Lagrangian radius of a `share` of the `mass`, for particles at radii `r`."""
    return float(np.quantile(r, share, weights=mass, method="inverted_cdf"))


def unwrapped(x: Array, mass: Array, box: Array) -> tuple[Array, int]:
    """Apply the minimum-image convention about the galaxy in a periodic `box`; also count those that move."""
    # The circular mean does not depend on where the periodic edges fall.
    middle = np.angle(mass @ np.exp(2j * np.pi * x / box)) / (2 * np.pi) % 1 * box
    turns = np.round((x - middle) / box)
    return x - box * turns, int(turns.any(axis=1).sum())


def mean_shift(x: Array, mass: Array, position: Array, window: float, iterations: int) -> Array:
    """Move a `position` repeatedly to the tapered centre of mass within the radius `window`."""
    rows = np.ascontiguousarray(x.T)
    for _ in range(iterations):
        position = position + mean_shift_step(rows - position[:, None], mass, window)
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
