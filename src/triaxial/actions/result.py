"""What every action finder returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

#: A distribution function takes (J_r, J_φ, J_θ) = (J_λ/2, J_μ, J_ν), for every family (§3).
TO_DF = np.array([0.5, 1.0, 1.0])


class Family(IntEnum):
    """The orbit families of a triaxial potential. Each equals its number in `Actions.family`.

    Examples
    --------
    >>> finder = tx.StaeckelFudge(tx.profiles.PerfectEllipsoid(b=0.8, c=0.6))
    >>> finder([0.5, 0, 0, 0, 0, 0]).family
    <Family.BOX: 0>
    """

    UNBOUND = -1
    BOX = 0
    SHORT_AXIS_TUBE = 1
    INNER_LONG_AXIS_TUBE = 2
    OUTER_LONG_AXIS_TUBE = 3


BOUND = [family for family in Family if family is not Family.UNBOUND]
FAMILIES = tuple(family.name.lower() for family in BOUND)
#: An angle that is this near to its period is 0, but for rounding.
_ROUNDING = 1e-7
#: By family, with the unbound last.
_ANGLE_PERIODS = np.pi * np.array([[2, 2, 2], [1, 2, 2], [2, 1, 2], [1, 2, 2], [2, 2, 2]])


@dataclass(frozen=True, repr=False)
class Actions:
    """Actions of a batch of stars. For a single star the leading dimension is dropped.

    If the stars were given with units, the actions and the frequencies are quantities.

    Attributes
    ----------
    J : array (N, 3)
        (J_λ, J_μ, J_ν) as in §2.2, so that J_λ is twice the radial action of a tube. NaN if unbound.
    J_r, J_phi, J_theta : arrays (N,)
        The actions that a distribution function takes. `for_df` holds them side by side.
    family : array (N,)
        Each star's `Family`. Stars that are not finite count as unbound.
    circulation : array (N,)
        +1 or -1 for the sense in which a tube circles its axis; 0 for other stars. A polar orbit has
        no sense, and may get any of the three.
    converged : array (N,)
        False for unbound stars, and for orbits that the generating function could not fit. With
        `angles=True` it is also False wherever those are NaN.
    frequencies, angles : arrays (N, 3), or None
        Conjugate to `J`, if the finder was called with `angles=True`. Frequencies are positive, and
        angles grow with time from 0 to their `angle_periods`. So a tube's radial frequency and angle
        are twice the first of these, or twice the second for an inner long-axis tube. An angle is 0:

        ====================  =================  =================  =================
        Family                θ_λ                θ_μ                θ_ν
        ====================  =================  =================  =================
        box                   rising past x = 0  rising past y = 0  rising past z = 0
        short-axis tube       at pericentre      passing +x         rising past z = 0
        inner long-axis tube  rising past x = 0  at the least μ     passing +y
        outer long-axis tube  at pericentre      rising past x = 0  passing +y
        ====================  =================  =================  =================

        That is exact where all three happen at once, and true on average elsewhere.

    Examples
    --------
    >>> found = tx.SphericalActions(tx.profiles.Plummer())([1, 0, 0, 0, 0.5, 0])
    >>> round(float(found.J_phi), 6)
    0.5
    """

    J: Array
    family: Array
    circulation: Array
    converged: Array
    frequencies: Array | None = None
    angles: Array | None = None

    @property
    def for_df(self) -> Array:
        """(J_r, J_φ, J_θ), with shape (N, 3)."""
        return self.J * TO_DF

    @property
    def J_r(self) -> Array:
        """The radial action, J_λ/2."""
        return self.for_df[..., 0]

    @property
    def J_phi(self) -> Array:
        """J_μ, which is |L_z| in a sphere."""
        return self.for_df[..., 1]

    @property
    def J_theta(self) -> Array:
        """J_ν, which is L - |L_z| in a sphere."""
        return self.for_df[..., 2]

    @property
    def angle_periods(self) -> Array:
        """The period of each angle: 2π, or π where the action counts a tube's radial motion twice."""
        return _ANGLE_PERIODS[np.asarray(self.family)]

    def with_angles(self, phases: Array) -> Actions:
        """Internal: return a copy with `phases` (N, 6), which are frequencies and then angles."""
        periods = self.angle_periods
        angles = phases[:, 3:] - periods * np.floor(phases[:, 3:] / periods)
        angles[angles > periods - _ROUNDING] = 0.0
        known = np.isfinite(phases[:, 0])
        return replace(
            self, frequencies=phases[:, :3], angles=angles, converged=self.converged & known
        )

    def in_units(self, units: Any) -> Actions:
        """Internal: return a copy whose actions and frequencies are quantities."""
        frequencies = (
            None if self.frequencies is None else self.frequencies * units.factor("frequency")
        )
        return replace(self, J=self.J * units.factor("action"), frequencies=frequencies)

    def first(self) -> Actions:
        """Return the first star alone."""
        fields = {name: values[0] for name, values in vars(self).items() if values is not None}
        fields["family"] = Family(int(self.family[0]))
        return Actions(**fields)

    def __repr__(self) -> str:
        if self.J.ndim == 1:
            values = "J_r={:.4g}, J_phi={:.4g}, J_theta={:.4g}".format(*self.for_df)
            return f"Actions({values}, {Family(int(self.family)).name})"
        counts = {family.name: np.sum(self.family == family) for family in Family}
        present = [f"{count} {name}" for name, count in counts.items() if count]
        return f"Actions({', '.join(present)})"


class Finder(Protocol):
    """Anything that finds actions in a potential."""

    potential: Multipole

    def __call__(self, xv: ArrayLike, angles: bool = False) -> Actions:
        """Find the actions of stars (N, 6), and their angles and frequencies if asked."""
