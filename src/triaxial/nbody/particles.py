"""A labelled set of particles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, as_rows, plain

BLACK_HOLE = "black_hole"


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """What `initial_conditions` returns, and what `evolve` takes and gives.

    Attributes
    ----------
    xv, mass, component : arrays (N, 6), (N,), (N,)
        Coordinates, masses and the name of each particle's component. A black hole is the one
        particle of the component "black_hole".
    types : dict
        The Gadget particle type of each component.
    left_out : dict
        The mass of each component that lay beyond the outer radius.
    external : tuple of Multipole
        Fixed potentials that the particles need, which no particle file can hold.
    converged : bool
        That of the model.
    """

    xv: Array
    mass: Array
    component: Array
    types: dict[str, int] = field(default_factory=lambda: {"stars": 1})
    left_out: dict[str, float] = field(default_factory=dict)
    external: tuple[Multipole, ...] = ()
    converged: bool = True

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}: {np.sum(self.component == name):,}" for name in self.types)
        return f"Particles({parts}; mass {self.mass.sum():.4g}, left out {sum(self.left_out.values()):.2g})"


def as_particles(given: Any, mass: ArrayLike | None = None) -> Particles:
    """Accept `Particles`, a pair (xv, mass), or the two apart."""
    if isinstance(given, Particles):
        return given
    if mass is None:
        if not (isinstance(given, tuple | list) and len(given) == 2):
            raise TypeError("give the particles from initial_conditions, or both xv and mass")
        given, mass = given
    stars, masses = as_rows(given, 6, "xv", finite=True)[0], plain(mass, "mass")
    if masses.shape not in ((), (len(stars),)) or not np.all(np.isfinite(masses) & (masses > 0)):
        raise ValueError(f"mass must be one positive number or {len(stars)} of them")
    return Particles(
        stars, np.broadcast_to(masses, len(stars)), np.broadcast_to("stars", len(stars))
    )
