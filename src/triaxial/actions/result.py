"""What every action finder returns."""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from triaxial.arrays import Array
from triaxial.potential.multipole import Multipole

FAMILIES = ("box", "short_axis_tube", "inner_long_axis_tube", "outer_long_axis_tube")


@dataclass(frozen=True)
class Actions:
    """Actions of a batch of stars. For a single star the leading dimension is dropped.

    Attributes
    ----------
    J : array (N, 3)
        (J_λ, J_μ, J_ν) as in §2.2, so that J_λ is twice the radial action of a tube. NaN if unbound.
    family : array (N,)
        0 box, 1 short-axis tube, 2 inner and 3 outer long-axis tube; -1 unbound or not finite.
    circulation : array (N,)
        +1 or -1 for the sense in which a tube circles its axis; 0 for other stars.
    converged : array (N,)
        False for unbound stars, and for orbits that the generating function could not fit.
    """

    J: Array
    family: Array
    circulation: Array
    converged: Array

    def first(self) -> "Actions":
        """Return the first star alone."""
        return Actions(self.J[0], self.family[0], self.circulation[0], self.converged[0])


class Finder(Protocol):
    """Anything that finds actions in a potential."""

    potential: Multipole

    def __call__(self, xv: ArrayLike) -> Actions:
        """Find the actions of stars (N, 6)."""
