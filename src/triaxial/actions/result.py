"""What every action finder returns."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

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


@dataclass(frozen=True, repr=False)
class Actions:
    """Actions of a batch of stars. For a single star the leading dimension is dropped.

    Attributes
    ----------
    J : array (N, 3)
        (J_λ, J_μ, J_ν) as in §2.2, so that J_λ is twice the radial action of a tube. NaN if unbound.
    J_r, J_phi, J_theta : arrays (N,)
        The actions that a distribution function takes. `for_df` holds them side by side.
    family : array (N,)
        Each star's `Family`. Stars that are not finite count as unbound.
    circulation : array (N,)
        +1 or -1 for the sense in which a tube circles its axis; 0 for other stars.
    converged : array (N,)
        False for unbound stars, and for orbits that the generating function could not fit.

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

    def first(self) -> "Actions":
        """Return the first star alone."""
        family = Family(int(self.family[0]))
        return Actions(self.J[0], family, self.circulation[0], self.converged[0])  # type: ignore[arg-type]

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

    def __call__(self, xv: ArrayLike) -> Actions:
        """Find the actions of stars (N, 6)."""
