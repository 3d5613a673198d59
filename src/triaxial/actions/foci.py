"""The foci of the fudge's ellipsoidal coordinates, as functions of energy.

1. Choose energies by their reach: the zero-velocity radius on the y axis.
2. Find the closed loops around the short and long axes. The ellipses through their intercepts give
   Δ₁² and Δ₂² (see `triaxial.actions.loops`).
3. Where those are negative, or disagree with the shape of the potential, replace them by a rule.
4. Resample them at equal steps of a scaled energy, for the kernels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from triaxial.actions.loops import closed_loops, fill_missing, on_y_axis
from triaxial.dimensions import Scales
from triaxial.kernels.frame import EnergyTable
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, on_rays, positive, within

RULES = ("blended", "paper", "shape")
#: Axes that agree this well are equal.
_EQUAL = 1e-9
#: The reaches of the paper's rule, in units of r₀.
_PAPER_REACHES = np.geomspace(0.015, 180, 24)
#: Its Δ₁² and Δ₂² where the loops give none that is positive, in units of r₀².
_PAPER_FALLBACK = np.array([0.1, 0.05])
#: The other rules' reaches to a decade. More would follow the foci better, at two loops each.
_REACHES_PER_DECADE = 7
#: They cover at least this many decades to each side of the potential's scale.
_MIN_DECADES = 5
#: They leave out this many decades at each end of its grid, where it is a power law.
_END_DECADES = 3
#: Where v_c² is below this share of |Φ|, a core is too flat for its energies to be told apart.
_FLAT_BOTTOM = 1e-6
#: Reaches are kept down to `r_min` over this. A star on another axis can have a smaller reach.
_R_MIN_MARGIN = 4
#: Within this many degrees of the shape the loops are kept, and beyond twice as many they are not.
_AGREEMENT_DEGREES = 15
#: The least size of blended foci, as a share of reach² times the potential's departure from a sphere.
#: It keeps the order of the axes where the loops point away from the shape.
_MIN_LENGTH = 1e-3
#: The fudge lets no tube inside its foci, while near a black hole real tubes do come there. So Δ² is divided
#: by 1 + this × the hole's share of the enclosed mass. That follows, to a factor of 2, the Δ² that best
#: conserves the actions along orbits in a Plummer model and in Dehnen models with slopes from 0.25 to 1.5.
_SHRINKING = 55.0
#: Across one step of its table, the mass inside a cusp as steep as r^-2.9 grows by ten times this.
_LEVEL = 1e-3
#: The step of the kernels' table in the scaled energy. They interpolate linearly between its rows.
_TABLE_STEP = 0.04
#: Closer to the bottom of the well than this share of its depth, differences of energy are rounding.
_ENERGY_ROUNDING = 1e-13
#: The directions in which the furthest radius of each energy is sought: the axes and the diagonals.
_RAYS = np.vstack([np.eye(3), np.sqrt(0.5 * (1 - np.eye(3))), np.full(3, 3**-0.5)])
#: The square of that radius is raised by this factor, since an orbit may go further between them.
_RADIUS_MARGIN = 1.1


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
    scales : optional
        The units of the potential that they came from. A finder converts them to its own.

    Examples
    --------
    >>> tx.Foci.fixed(alpha=-1.64, beta=-1.28)
    Foci(fixed, Δ₁²=0.36, Δ₂²=0.28)
    """

    energy: Array
    delta1_squared: Array
    delta2_squared: Array
    rule: str
    scales: Scales | None = None

    def __repr__(self) -> str:
        if len(self.energy) > 1:
            return f"Foci({self.rule}, {len(self.energy)} energies)"
        first, second = self.delta1_squared[0], self.delta2_squared[0]
        return f"Foci({self.rule}, Δ₁²={first:.3g}, Δ₂²={second:.3g})"

    @classmethod
    def fixed(cls, alpha: float, beta: float, gamma: float = -1.0) -> Foci:
        """Use the coordinates with these `alpha`, `beta` and `gamma` at all energies."""
        if not within(alpha, "alpha") <= within(beta, "beta") <= within(gamma, "gamma"):
            raise ValueError(f"foci need alpha ≤ beta ≤ gamma, not {alpha}, {beta}, {gamma}")
        return cls(
            energy=np.zeros(1),
            delta1_squared=np.array([beta - alpha], float),
            delta2_squared=np.array([gamma - beta], float),
            rule="fixed",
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
            whose fallback deforms a sphere. Around a black hole "blended" shrinks the foci.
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
            reach = r0 * _PAPER_REACHES
            delta = _from_loops(potential, reach)
            usable = delta > _EQUAL * reach[:, None] ** 2
            delta = np.where(usable, delta, r0**2 * _PAPER_FALLBACK)
        else:
            reach = _reaches(potential, within(r_min, "r_min", 0))
            delta = _from_loops(potential, reach)
            if potential.l_max > 0:
                delta = _blend(delta, potential.axis_depths(reach / 2), reach, rule)
            if rule == "blended":
                delta = delta / (1 + _SHRINKING * _share_of_hole(potential, reach))[:, None]
        energy = potential(on_y_axis(reach))
        return cls(energy, delta[:, 0], delta[:, 1], rule, potential.scales)

    def times(self, factor: float) -> Foci:
        """Return these foci with both Δ² multiplied by a `factor`."""
        first, second = factor * self.delta1_squared, factor * self.delta2_squared
        return replace(self, delta1_squared=first, delta2_squared=second)

    def converted(self, scales: Scales | None) -> Foci:
        """Internal: return them in other units, if both are known."""
        if not (scales and self.scales and scales.are_known and self.scales.are_known):
            return self
        mass, length = scales.over(self.scales)
        return replace(self.times(length**-2), energy=self.energy * length / mass, scales=scales)

    def table(self, potential: Multipole) -> EnergyTable:
        """Resample for the kernels, with a radius that bounds the orbits of each energy."""
        inverse_centre = 1 / potential.radial.centre
        radii = potential.all_radii(per_decade=12)
        depths = potential.depth(on_rays(radii, _RAYS)).reshape(len(radii), -1)
        least_to_reach = _scaled_energy(depths.min(axis=1), inverse_centre)

        lowest = least_to_reach[0]
        if inverse_centre:
            lowest = max(lowest, np.log(-_ENERGY_ROUNDING * inverse_centre))
        grid = np.arange(lowest, least_to_reach[-1], _TABLE_STEP)
        log_radius = np.interp(grid, np.maximum.accumulate(least_to_reach), np.log(radii))

        rows = np.empty((len(grid), 3))
        rows[:, :2] = self._resampled(grid, potential.escape_energy, inverse_centre)
        rows[:, 2] = _RADIUS_MARGIN * np.exp(2 * log_radius)
        return rows, float(grid[0]), 1 / _TABLE_STEP, inverse_centre

    def _resampled(self, grid: Array, escape_energy: float, inverse_centre: float) -> Array:
        """Return (Δ₁², Δ₂²) on a `grid` of scaled energies; one row for all, if they are fixed."""
        delta = np.column_stack([self.delta1_squared, self.delta2_squared])
        if len(delta) == 1:
            return delta
        bound = self.energy < escape_energy
        scaled = _scaled_energy(self.energy[bound] - escape_energy, inverse_centre)
        nodes, unique = np.unique(scaled, return_index=True)
        if len(nodes) < 2:
            raise ValueError("the energies of these foci lie outside this potential's range")
        interpolant = PchipInterpolator(nodes, delta[bound][unique])
        return interpolant(np.clip(grid, nodes[0], nodes[-1]))


def _share_of_hole(potential: Multipole, r: Array) -> Array:
    """Return the share of a central point in the mass inside `r`. It shows as a level enclosed mass."""
    inner, outer = potential.radial.radii[:2] * potential.radial.slopes[:2, 0]
    hole = inner if outer < (1 + _LEVEL) * inner else 0.0
    return hole / np.maximum(r * potential.circular_speed(r) ** 2, inner)


def _scaled_energy(energy: Array, inverse_centre: float) -> Array:
    """Return ln(1/Φ₀ - 1/E), which spreads out both the bottom of the well and its top."""
    return np.log(np.maximum(inverse_centre - 1 / energy, 1e-300))


def _reaches(potential: Multipole, r_min: float) -> Array:
    """Choose the zero-velocity radii of the table, leaving out the flat bottom of a core."""
    inner, outer = np.log10(potential.radial.radii[[0, -1]] / potential.scale)
    least_steps = _REACHES_PER_DECADE * _MIN_DECADES
    first = min(round(_REACHES_PER_DECADE * (inner + _END_DECADES)), -least_steps)
    last = max(round(_REACHES_PER_DECADE * (outer - _END_DECADES)), least_steps)
    reach = potential.scale * 10 ** (np.arange(first, last + 1) / _REACHES_PER_DECADE)

    values, slopes = potential.radial(reach)
    resolved = slopes[:, 0] > -_FLAT_BOTTOM * values[:, 0]
    needed = reach > min(r_min / _R_MIN_MARGIN, potential.scale)
    return reach[resolved & needed]


def _from_loops(potential: Multipole, reach: Array) -> Array:
    """Return the closed loops' (Δ₁², Δ₂²) at each reach, with no gaps. A sphere's are zero."""
    delta = np.zeros((len(reach), 2))
    if potential.l_max > 0:
        found, axis_ratio = closed_loops(potential, reach)
        for family in range(2):
            delta[:, family] = fill_missing(np.log(reach), found[:, family], axis_ratio[:, family])
    return delta


def _blend(delta: Array, depths: Array, reach: Array, rule: str) -> Array:
    """Turn the loops' (Δ₁², Δ₂²) towards the shape of the potential where the two disagree.

    Each is a vector with one entry per axis, less its mean. Within 15° of the shape the loops are
    kept. Beyond 30° the shape is used, with the length of the loops' projection on it. Far out the
    loops' elongation is a sub-leading effect, and the quadrupole is what parts the two kinds of tube.
    """
    axis_differences = -np.diff(depths, axis=1)
    equal = abs(axis_differences) < _EQUAL
    loops = _per_axis(np.where(equal, 0.0, delta))
    shape = _per_axis(np.where(equal, 0.0, axis_differences))

    size = np.linalg.norm(shape, axis=1, keepdims=True)
    unit = shape / np.where(size > 0, size, 1)
    along = np.sum(loops * unit, axis=1, keepdims=True)
    across = np.linalg.norm(loops - along * unit, axis=1, keepdims=True)
    angle = np.degrees(np.arctan2(across, along))

    weight = np.clip(angle / _AGREEMENT_DEGREES - 1, 0, 1) if rule == "blended" else 1.0
    length = np.maximum(along, _MIN_LENGTH * size * reach[:, None] ** 2)
    blended = (1 - weight) * loops + weight * length * unit
    return np.where(equal, 0.0, -np.diff(blended, axis=1))


def _per_axis(delta: Array) -> Array:
    """Turn rows (Δ₁², Δ₂²) into (Δ₁² + Δ₂², Δ₂², 0), less their means."""
    vector = delta @ np.array([[1.0, 0.0, 0.0], [1.0, 1.0, 0.0]])
    return vector - vector.mean(axis=1, keepdims=True)
