"""The softening of a live run, which must resolve its smallest component."""

import numpy as np

from triaxial.errors import ResolutionWarning, warn
from triaxial.nbody.centre import lagrangian_radius
from triaxial.support.arrays import Array

#: The share of a component's mass inside the default softening. Less resolves more, but with more noise.
_CORE_SHARE = 0.005
#: The default softening holds at most this share of a black hole's mass. A softened hole deflects box orbits
#: less than the model's did: with a share of 0.25, c/a falls by 0.06 where the hole's influence ends.
_CORE_SHARE_OF_HOLE = 0.01
#: Yet it holds the mass of so many particles, since fewer give a noisy field. A hole counts towards that.
_CORE_PARTICLES = 100
#: It holds so many even beside a hole, so that their radius is well defined.
_PARTICLES_BESIDE_HOLE = 10
#: In a small run that floor is the number of particles divided by this.
_SMALL_RUN_DIVISOR = 10
#: To resolve a small component, the softening may hold as few particles as this.
_FEWEST_INSIDE = 50
#: A component of fewer particles has no structure to resolve.
_FEWEST = 60
#: Particles with no labels are told apart by their masses, if those take at most so many values.
_MOST_MASSES = 8
#: A softening that holds more than this share of a component changes it.
_UNRESOLVED = 0.2


def components(labels: Array, mass: Array) -> dict[str, Array]:
    """Return the rows of each component that has enough particles."""
    names = np.unique(labels)
    masses = np.unique(mass)
    if len(names) == 1 and 1 < len(masses) <= _MOST_MASSES:
        found = {f"the particles of mass {value:.3g}": mass == value for value in masses}
    else:
        found = {f"the component {str(name)!r}": labels == name for name in names}
    return {name: rows for name, rows in found.items() if rows.sum() >= _FEWEST}


def default(r: Array, mass: Array, parts: dict[str, Array], black_hole: float) -> float:
    """Choose the softening, for particles at radii `r` that are in some `parts`."""
    share = _CORE_SHARE
    if black_hole:
        share = min(share, _CORE_SHARE_OF_HOLE * black_hole / mass.sum())
    ranked = np.sort(r)
    count = max(_CORE_PARTICLES - int(black_hole / mass.mean()), _PARTICLES_BESIDE_HOLE)
    floor = ranked[min(count, len(r) // _SMALL_RUN_DIVISOR)]
    softening = max(lagrangian_radius(r, mass, share), floor)
    if len(parts) > 1:
        finest = min(lagrangian_radius(r[rows], mass[rows], _CORE_SHARE) for rows in parts.values())
        softening = min(softening, max(finest, ranked[_FEWEST_INSIDE]))
    if not softening > 0:
        raise ValueError("too many of the particles lie exactly at the centre")
    return float(softening)


def check(softening: float, r: Array, mass: Array, parts: dict[str, Array]) -> None:
    """Warn of each of the `parts` that a `softening` does not resolve."""
    for name, rows in parts.items():
        limit = lagrangian_radius(r[rows], mass[rows], _UNRESOLVED)
        if softening > limit:
            warn(
                f"the softening of {softening:.3g} holds over {_UNRESOLVED:.0%} of {name}, which "
                f"will swell. It should be well below {limit:.3g}",
                ResolutionWarning,
            )
