"""The foci of the fudge's ellipsoidal coordinates, as functions of energy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from triaxial.actions.loops import closed_loops, fill_missing
from triaxial.kernels.frame import EnergyTable
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, on_rays, positive, within

RULES = ("blended", "paper", "shape")
_EQUAL = 1e-9  # axes that agree this well are equal


@dataclass(frozen=True, repr=False)
class Foci:
    """Δ₁² = β - α and Δ₂² = γ - β against energy. They are held constant beyond the table.

    A negative value means that the axes are not in the order x, y, z at that energy; the fudge
    relabels them.

    Attributes
    ----------
    energy, delta1_squared, delta2_squared : arrays
        The table.
    rule : str
        How it was made.

    Examples
    --------
    >>> tx.Foci.fixed(alpha=-1.64, beta=-1.28)
    Foci(fixed, Δ₁²=0.36, Δ₂²=0.28)
    """

    energy: Array
    delta1_squared: Array
    delta2_squared: Array
    rule: str

    def __repr__(self) -> str:
        if len(self.energy) > 1:
            return f"Foci({self.rule}, {len(self.energy)} energies)"
        return (
            f"Foci({self.rule}, Δ₁²={self.delta1_squared[0]:.3g}, Δ₂²={self.delta2_squared[0]:.3g})"
        )

    @classmethod
    def fixed(cls, alpha: float, beta: float, gamma: float = -1.0) -> Foci:
        """Use the coordinates with these `alpha`, `beta` and `gamma` at all energies."""
        if not within(alpha, "alpha") <= within(beta, "beta") <= within(gamma, "gamma"):
            raise ValueError(f"foci need alpha ≤ beta ≤ gamma, not {alpha}, {beta}, {gamma}")
        return cls(
            np.zeros(1), np.array([beta - alpha], float), np.array([gamma - beta], float), "fixed"
        )

    @classmethod
    def from_potential(
        cls,
        potential: Multipole,
        rule: str = "blended",
        scale_radius: float | None = None,
        r_min: float = 0.0,
    ) -> Foci:
        """Tabulate the foci from closed loop orbits.

        Parameters
        ----------
        potential : potential
        rule : {"blended", "paper", "shape"}
            "blended" follows the loops where they agree with the shape of the potential, and turns
            to that shape where they do not. "shape" always follows the shape. "paper" is App. A,
            whose fallback deforms a sphere.
        scale_radius : float, optional
            The r₀ of the paper's energy grid and fallback; by default the potential's scale.
        r_min : float
            Leave out the energies that no star at this radius or beyond can have, which is quicker.
        """
        if rule not in RULES:
            raise ValueError(f"the foci rule must be one of {', '.join(RULES)}, not {rule!r}")
        potential = as_multipole(potential)
        r0 = potential.scale if scale_radius is None else positive(scale_radius, "scale_radius")
        if rule == "paper":
            reach = r0 * np.geomspace(0.015, 180, 24)
        else:
            reach = _reaches(potential)
            reach = reach[reach > min(within(r_min, "r_min", 0) / 4, potential.scale)]
        energy = potential(reach[:, None] * [0.0, 1.0, 0.0])
        delta = np.zeros((len(reach), 2))
        if potential.l_max > 0:
            found, roundness = closed_loops(potential, reach)
            for k in range(2):
                delta[:, k] = fill_missing(np.log(reach), found[:, k], roundness[:, k])
        if rule == "paper":
            delta = np.where(
                delta > _EQUAL * reach[:, None] ** 2, delta, r0**2 * np.array([0.1, 0.05])
            )
        elif potential.l_max > 0:
            delta = _blend(delta, potential.axis_depths(reach / 2), reach, rule)
        return cls(energy, delta[:, 0], delta[:, 1], rule)

    def table(self, potential: Multipole) -> EnergyTable:
        """Resample for the kernels, with a radius that bounds the orbits of each energy."""
        inverse_centre = 1 / potential.radial.centre

        def scaled(energy: Array) -> Array:
            return np.log(np.maximum(inverse_centre - 1 / energy, 1e-300))

        r = potential.all_radii(12)
        rays = np.vstack([np.eye(3), np.sqrt(0.5 * (1 - np.eye(3))), np.full(3, 3**-0.5)])
        floor = scaled(potential.depth(on_rays(r, rays)).reshape(len(r), -1).min(axis=1))
        # Closer to the bottom of the well than this, differences of energy are rounding.
        lowest = max(floor[0], np.log(-1e-13 * inverse_centre) if inverse_centre else -np.inf)
        grid = np.arange(lowest, floor[-1], 0.04)
        rows = np.empty((len(grid), 3))
        rows[:, 2] = 1.1 * np.exp(2 * np.interp(grid, np.maximum.accumulate(floor), np.log(r)))
        delta = np.column_stack([self.delta1_squared, self.delta2_squared])
        if len(delta) == 1:
            rows[:, :2] = delta
        else:
            bound = self.energy < potential.escape_energy
            nodes, unique = np.unique(
                scaled(self.energy[bound] - potential.escape_energy), return_index=True
            )
            if len(nodes) < 2:
                raise ValueError("the energies of these foci lie outside this potential's range")
            rows[:, :2] = PchipInterpolator(nodes, delta[bound][unique])(
                np.clip(grid, nodes[0], nodes[-1])
            )
        return rows, float(grid[0]), 1 / 0.04, inverse_centre


def _reaches(potential: Multipole) -> Array:
    """Choose the zero-velocity radii of the table, leaving out the flat bottom of a core."""
    # Seven to a decade, over ten decades or as many more as the parts of the potential span.
    ends = np.log10(potential.radial.radii[[0, -1]] / potential.scale) + [3, -3]
    steps = np.arange(min(round(7 * ends[0]), -35), max(round(7 * ends[1]), 35) + 1)
    reach = potential.scale * 10 ** (steps / 7)
    values, slopes = potential.radial(reach)
    return reach[slopes[:, 0] > -1e-6 * values[:, 0]]


def _blend(delta: Array, depths: Array, reach: Array, rule: str) -> Array:
    """Turn the loops' (Δ₁², Δ₂²) towards the shape of the potential where the two disagree.

    Each is a vector with one entry per axis, less its mean. Within 15° of the shape the loops are
    kept. Beyond 30° the shape is used, with the length of the loops' projection on it. Far out the
    loops' elongation is a sub-leading effect, and the quadrupole is what parts the two kinds of tube.
    """
    equal = abs(np.diff(depths, axis=1)) < _EQUAL
    loops, shape = (_per_axis(np.where(equal, 0.0, d)) for d in (delta, -np.diff(depths, axis=1)))
    size = np.linalg.norm(shape, axis=1, keepdims=True)
    unit = shape / np.where(size > 0, size, 1)
    along = np.sum(loops * unit, axis=1, keepdims=True)
    angle = np.degrees(
        np.arctan2(np.linalg.norm(loops - along * unit, axis=1, keepdims=True), along)
    )
    weight = np.clip(angle / 15 - 1, 0, 1) if rule == "blended" else 1.0
    length = np.maximum(along, 1e-3 * size * reach[:, None] ** 2)
    blended = (1 - weight) * loops + weight * length * unit
    return np.where(equal, 0.0, -np.diff(blended, axis=1))


def _per_axis(delta: Array) -> Array:
    vector = delta @ np.array([[1.0, 0.0, 0.0], [1.0, 1.0, 0.0]])
    return vector - vector.mean(axis=1, keepdims=True)
