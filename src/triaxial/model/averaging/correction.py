"""What turns the velocity moments of f into those of f̄: smooth fields, which a sample of orbits gives.

Each is relative to f's own moments at the same place. The density of a family changes by a share of the
whole density, a second moment by a share of their trace, and a momentum by a share of √(ρ × trace).
"""

from dataclasses import dataclass

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import BOUND, Finder
from triaxial.df.base import DistributionFunction
from triaxial.model import moments
from triaxial.model.averaging.cells import EVEN, RAYS, Cells, Parity, Smoother
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.moments import Sums
from triaxial.model.quadrature import VelocityRule
from triaxial.model.streaming import Streaming
from triaxial.support.arrays import Array

#: The two axes of each second moment that is off the diagonal.
_PAIRS = (0, 1), (0, 2), (1, 2)
#: The planes in which a reflection reverses rotation about the short axis, and about the long one.
REVERSED_BY: tuple[Parity, Parity] = (1, 1, 0), (0, 1, 1)
#: f̄ is positive, but a fitted field may not be, where there are next to no stars. It keeps this share.
_LEAST_SHARE = 0.05
#: The velocity rule for the moments that only scale a correction. It is good to about 1%.
_ROUGH_RULE = VelocityRule(0.75)


def _odd_in(*axes: int) -> Parity:
    return int(0 in axes), int(1 in axes), int(2 in axes)


def _of_momentum(axis: int, rotation: Parity) -> Parity:
    """Return the parity of the momentum along an `axis`, which a reflection of that axis reverses too."""
    x, y, z = (a ^ b for a, b in zip(_odd_in(axis), rotation, strict=True))
    return x, y, z


def _sign(x: Array, parity: Parity) -> Array:
    """Return the factor that reflects a field into the first octant, at positions (..., 3)."""
    return np.sign(np.prod(x[..., np.flatnonzero(parity)], axis=-1))


def _trace(sums: Sums) -> Array:
    return np.einsum("nii->n", sums.second)


def moments_in_cells(df: DistributionFunction, finder: Finder, cells: Cells) -> Sums:
    """Return rough moments of f at the points of some `cells`."""
    assert isinstance(finder, StaeckelFudge)
    return moments.sums(df, finder, cells.points, _ROUGH_RULE, Streaming(0.0, 0.0))


def odd_excess(orbits: Orbits, f: Array, bias: Array) -> list[Array]:
    """Return the excess of the part of f that rotates about the short axis, and about the long one."""
    odd = f * bias.reshape(f.shape)
    return [orbits.excess(np.where(these, odd, 0.0)) for these in orbits.tubes]


@dataclass(frozen=True, eq=False)
class Average:
    """The even moments of f̄ over those of f. Each table is (coefficient, field)."""

    periods: float
    cells: Cells
    families: Array
    diagonal: Array
    off_diagonal: Array

    @classmethod
    def measured(
        cls, orbits: Orbits, df: DistributionFunction, in_cells: Sums, periods: float
    ) -> "Average":
        """Fit the fields, given some `orbits` and the `moments_in_cells` of `df`."""
        cells, cell, excess = orbits.cells, orbits.cell, orbits.excess(orbits.f(df))
        x, v = orbits.xv[..., :3], orbits.xv[..., 3:]
        of_mass = Smoother(cells, cells.integrals(in_cells.families.sum(axis=1)), orbits.starts)
        of_pressure = Smoother(cells, cells.integrals(_trace(in_cells)), orbits.starts)

        by_family = len(BOUND) * cell + np.maximum(orbits.labels[0], 0)
        size = (cells.shells + 2) * RAYS * len(BOUND)
        families = np.bincount(by_family.ravel(), excess.ravel(), size).reshape(
            -1, RAYS, len(BOUND)
        )
        diagonal = np.dstack([cells.sums(cell, excess * v[..., i] ** 2) for i in range(3)])
        off_diagonal = []
        for i, j in _PAIRS:
            folded = np.copysign(1.0, x[..., i] * x[..., j]) * v[..., i] * v[..., j]
            off_diagonal.append(of_pressure.fit(cells.sums(cell, excess * folded), _odd_in(i, j)))
        return cls(
            periods,
            cells,
            of_mass.fit(families),
            of_pressure.fit(diagonal),
            np.transpose(off_diagonal),
        )

    @classmethod
    def mean(cls, several: list["Average"]) -> "Average":
        """Combine measurements on the same cells."""
        tables = zip(
            *[(one.families, one.diagonal, one.off_diagonal) for one in several], strict=True
        )
        return cls(several[0].periods, several[0].cells, *(np.mean(t, axis=0) for t in tables))

    def density_ratio(self, points: Array) -> Array:
        """Return the density of f̄ over that of f."""
        return np.maximum(1 + self.cells.field(self.families.sum(axis=1), points), _LEAST_SHARE)

    def applied(self, points: Array, sums: Sums) -> Sums:
        """Return the density and the second moments of f̄, given the `sums` of f at some `points`."""
        density, trace = sums.families.sum(axis=1), _trace(sums)
        changes = self.cells.field(self.families, points, EVEN)
        families = np.maximum(
            sums.families + density[:, None] * changes, _LEAST_SHARE * sums.families
        )
        wanted = density * self.density_ratio(points)
        families *= (wanted / np.maximum(families.sum(axis=1), 1e-300))[:, None]

        second = sums.second.copy()
        diagonal = np.einsum("nii->ni", second)  # a view
        changed = diagonal + trace[:, None] * self.cells.field(self.diagonal, points)
        diagonal[:] = np.maximum(changed, _LEAST_SHARE * diagonal)
        for (i, j), coefficients in zip(_PAIRS, self.off_diagonal.T, strict=True):
            second[:, i, j] += trace * self.cells.field(coefficients, points, _odd_in(i, j))
            second[:, j, i] = second[:, i, j]
        return Sums(families, sums.momentum, second)


@dataclass(frozen=True, eq=False)
class AverageRotation:
    """The momentum of f̄ less that of f. Orbits that change their sense lose their rotation."""

    cells: Cells
    fields: list[
        tuple[int, Parity, Array]
    ]  # the axis of the momentum, its parity, its coefficients

    @classmethod
    def measured(cls, orbits: Orbits, excesses: list[Array], in_cells: Sums) -> "AverageRotation":
        """Fit the fields to the `odd_excess` along some `orbits`."""
        cells = orbits.cells
        smoother = Smoother(cells, cells.integrals(cls._scale(in_cells)), orbits.starts)
        fields = []
        for excess, rotation in zip(excesses, REVERSED_BY, strict=True):
            for axis in range(3):
                parity = _of_momentum(axis, rotation)
                folded = excess * orbits.xv[..., 3 + axis] * _sign(orbits.xv[..., :3], parity)
                fields.append((axis, parity, smoother.fit(cells.sums(orbits.cell, folded), parity)))
        return cls(cells, fields)

    def applied(self, points: Array, sums: Sums) -> Sums:
        """Correct the momentum in the `sums` of f at some `points`."""
        momentum = sums.momentum.copy()
        scale = self._scale(sums)
        for axis, parity, coefficients in self.fields:
            momentum[:, axis] += scale * self.cells.field(coefficients, points, parity)
        return sums._replace(momentum=momentum)

    @staticmethod
    def _scale(sums: Sums) -> Array:
        return np.sqrt(sums.families.sum(axis=1) * _trace(sums))
