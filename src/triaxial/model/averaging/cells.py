"""Cells in one octant, and smooth fields that are fitted to sums over them.

A field is a cubic B-spline in ln r times the harmonics with triaxial symmetry. One that changes sign in
a plane of symmetry, as <v_x v_y> does, has the matching factors of x/r, y/r or z/r too: its `Parity`.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solve

from triaxial.potential.harmonics import harmonics, orders
from triaxial.support.arrays import Array, direction, on_rays

#: For x, y and z, 1 if a field is odd in that coordinate and 0 if it is even.
Parity: TypeAlias = tuple[int, int, int]
EVEN: Parity = (0, 0, 0)

#: The width of a shell of cells in ln r, and the shells between two knots of the spline.
STEP, _SHELLS_PER_KNOT = 0.25, 2
#: Cells of a shell along cos θ and along the azimuth. They resolve the harmonics up to `_L_MAX`.
_POLAR, _AZIMUTHAL = 6, 5
RAYS = _POLAR * _AZIMUTHAL
_L_MAX = 6
#: The prior on a field, as so many orbits that say that a coefficient of order l is 0: the first times
#: l² plus the second. An orbit measures to about 0.1, so 100 of them stand for an amplitude of 0.01.
_RIDGE_PER_L2, _RIDGE = 0.5, 0.5
#: Likewise for the second differences of the coefficients along ln r, as in a P-spline.
_STIFFNESS = 5.0


@dataclass(frozen=True)
class Cells:
    """So many `shells` from the radius `low` outwards, each cut into `RAYS` cells."""

    low: float
    shells: int

    @classmethod
    def between(cls, low: float, high: float) -> "Cells":
        """Return cells that cover some radii."""
        knots = np.ceil(np.log(high / low) / (STEP * _SHELLS_PER_KNOT))
        return cls(float(low), _SHELLS_PER_KNOT * int(knots))

    @property
    def edges(self) -> Array:
        """The radii between the shells, with both ends."""
        return self.low * np.exp(STEP * np.arange(self.shells + 1))

    @property
    def radii(self) -> Array:
        """The middle of each shell."""
        return self.edges[:-1] * np.exp(STEP / 2)

    @property
    def points(self) -> Array:
        """The middle of each cell, from the centre outwards."""
        return on_rays(self.radii, _rays()[0])

    def integrals(self, density: Array) -> Array:
        """Return the content (shell, ray) of the cells in all octants, given a `density` at `points`."""
        volumes = np.outer(4 * np.pi * STEP * self.radii**3, _rays()[1])
        return density.reshape(volumes.shape) * volumes

    def shell_of(self, x: Array) -> Array:
        """Return the shell of positions (..., 3), counted from 1. 0 is inside, and the last is outside."""
        place = np.log(np.einsum("...i,...i", x, x) / self.low**2) / (2 * STEP)
        return np.clip(place + 1, 0, self.shells + 1).astype(np.int32)

    def cell_of(self, x: Array) -> Array:
        """Return the flat index of the cell of positions (..., 3), with shells as in `shell_of`."""
        r = np.sqrt(np.einsum("...i,...i", x, x))
        along, across, up = np.moveaxis(abs(x), -1, 0)
        polar = np.minimum(_POLAR * up / r, _POLAR - 1).astype(np.int32)
        share = across / (along + across + 1e-300)  # which is nearly even in the azimuth
        azimuthal = np.minimum(_AZIMUTHAL * share, _AZIMUTHAL - 1).astype(np.int32)
        return self.shell_of(x) * RAYS + polar * _AZIMUTHAL + azimuthal

    def sums(self, cell: Array, values: Array) -> Array:
        """Add up `values` by their `cell`, as (shell, ray) with the inside and the outside."""
        size = (self.shells + 2) * RAYS
        return np.bincount(cell.ravel(), values.ravel(), size).reshape(-1, RAYS)

    def splines(self, r: Array) -> Array:
        """Return each spline at the radii `r`. Beyond both ends a field is constant."""
        intervals = self.shells // _SHELLS_PER_KNOT
        place = np.clip(np.log(r / self.low) / (STEP * _SHELLS_PER_KNOT), 0, intervals)
        return BSpline.design_matrix(place, np.arange(-3.0, intervals + 4), 3).toarray()

    def basis(self, points: Array, parity: Parity = EVEN) -> Array:
        """Return the functions of a field at `points`, as (point, spline × harmonic)."""
        r = np.linalg.norm(points, axis=1)
        angular = _angular(points / r[:, None], parity)
        return (self.splines(r)[:, :, None] * angular[:, None]).reshape(len(points), -1)

    def field(self, coefficients: Array, points: Array, parity: Parity = EVEN) -> Array:
        """Evaluate at `points` the fields with some `coefficients` (spline × harmonic, ...)."""
        r = np.linalg.norm(points, axis=1)
        angular = _angular(points / r[:, None], parity)
        splines = self.splines(r)
        radial = splines @ coefficients.reshape(splines.shape[1], -1)
        values = angular[:, None] @ radial.reshape(*angular.shape, -1)
        return values.reshape(len(points), *coefficients.shape[1:])


@cache
def _rays() -> tuple[Array, Array]:
    """Return the direction of each cell of a shell, and its share of the sphere."""
    share = np.linspace(0, 1, _AZIMUTHAL + 1)
    borders = np.arctan2(share, 1 - share)
    theta = np.arccos((np.arange(_POLAR) + 0.5) / _POLAR)
    directions = direction(theta[:, None], (borders[1:] + borders[:-1]) / 2).reshape(-1, 3)
    return directions, np.tile(np.diff(borders) / (_POLAR * np.pi / 2), _POLAR)


def _order(parity: Parity) -> int:
    """Return the order of the harmonics, which with the odd factors make up at most `_L_MAX`."""
    return (_L_MAX - sum(parity)) // 2 * 2


def _angular(directions: Array, parity: Parity) -> Array:
    odd_factors = np.prod(np.where(parity, np.sqrt(3) * directions, 1.0), axis=1, keepdims=True)
    return harmonics(_order(parity), directions) * odd_factors


@dataclass(frozen=True, eq=False)
class Smoother:
    """Fits fields to sums over cells, relative to a `reference` (shell, ray), by penalised least squares.

    A shell counts as much as the `orbits` that started in it, so the prior takes over where those are few.
    """

    cells: Cells
    reference: Array
    orbits: Array

    @cached_property
    def _per_reference(self) -> Array:
        """What turns the reference of each cell into its weight."""
        totals = self.reference.sum(axis=1)
        ratio = np.divide(self.orbits, totals, out=np.zeros_like(totals), where=totals > 0)
        return np.repeat(ratio, RAYS)

    def matrix(self, parity: Parity = EVEN) -> Array:
        """Return the map from the sums in the cells, without the inside and outside, to coefficients."""
        design = self.cells.basis(self.cells.points, parity)
        weighted = design.T * self._per_reference
        degrees = orders(_order(parity))[:, 0] + sum(parity)
        splines = np.eye(design.shape[1] // len(degrees))
        bends = np.diff(splines, 2, axis=0)
        prior = np.kron(splines, np.diag(_RIDGE_PER_L2 * degrees**2 + _RIDGE))
        prior += np.kron(_STIFFNESS * bends.T @ bends, np.eye(len(degrees)))
        return solve((weighted * self.reference.ravel()) @ design + prior, weighted, assume_a="pos")

    def fit(self, sums: Array, parity: Parity = EVEN) -> Array:
        """Return the coefficients for `sums` (shell, ray, ...), as they come from `Cells.sums`."""
        return self.matrix(parity) @ sums[1:-1].reshape(self.reference.size, *sums.shape[2:])
