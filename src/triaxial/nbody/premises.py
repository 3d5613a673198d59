"""Checks that a live run is one bound galaxy at the centre of its expansion, and is not heated."""

import numpy as np

from triaxial.errors import ConvergenceWarning, ResolutionWarning, warn
from triaxial.model.gravity import Gravity
from triaxial.nbody.centre import Centre, lagrangian_radius
from triaxial.support.arrays import Array

#: Among fixed parts, a galaxy's centre may be off by this share of its half-mass radius, and its mean
#: velocity by this share of its dispersion, each plus this number over √N for the noise.
_OFFSET, _NOISE = 0.1, 10.0
#: Its own gravity is negligible if its mean density is below this share of the fixed parts'.
_NEGLIGIBLE = 0.01
#: A warning is given if more than this share of the mass is unbound.
_UNBOUND = 0.5
#: Two-body heating is judged at the Lagrangian radius of this share of a component, if the effective
#: number of particles inside it is this many times less than the component's own count.
_INNER_SHARE, _NOISIER = 0.2, 3
#: With N effective particles, the centre swells by about a tenth in N times this many crossing times.
_CROSSINGS_PER_PARTICLE = 0.02


def check_at_origin(centre: Centre, xv: Array, mass: Array, fixed: Gravity) -> bool:
    """Tell whether particles are at rest at the centre of the `fixed` parts.

    If they are not, they are refused, unless their own gravity is negligible.
    """
    size = centre.half_mass_radius
    distance = float(np.linalg.norm(centre.xv[:3]))
    speed = float(np.linalg.norm(centre.xv[3:]))
    dispersion = np.sqrt(np.average(np.sum((xv[:, 3:] - centre.xv[3:]) ** 2, axis=1), weights=mass))
    allowed = _OFFSET + _NOISE / np.sqrt(len(mass))
    if distance <= allowed * size and speed <= allowed * dispersion:
        return True

    reach = distance + size
    if mass.sum() * reach**3 > _NEGLIGIBLE * fixed.fixed_mass(reach) * size**3:
        raise ValueError(
            f"the particles' centre is {distance / size:.3g} half-mass radii from the origin, and "
            f"moves at {speed / dispersion:.3g} times their dispersion. With an external potential, a "
            "black hole or an even field, their gravity is expanded about the origin, so they would "
            "dissolve. Either centre the particles, or use a tree code"
        )
    return False


def check_one_centre(centre: Centre, mass: Array, when: str) -> bool:
    """Warn if there are companions, and tell whether there is just one galaxy."""
    if not centre.companions.any():
        return True
    share = mass[centre.companions].sum() / mass.sum()
    warn(
        f"{when}, about {share:.0%} of the mass lies in a companion or on one side. The expansion has "
        "one centre, the main galaxy's, and cannot hold a companion together",
        ConvergenceWarning,
    )
    return False


def check_heating(r: Array, mass: Array, parts: dict[str, Array], duration: float) -> None:
    """Warn of each of the `parts` whose centre heavier particles would heat within the `duration`."""
    for name, rows in parts.items():
        radius = lagrangian_radius(r[rows], mass[rows], _INNER_SHARE)
        inside = mass[r <= radius]
        effective_count = inside.sum() ** 2 / np.sum(inside**2)  # Kish's formula
        crossings = duration * np.sqrt(inside.sum() / radius**3)
        others_make_noise = _NOISIER * effective_count < np.count_nonzero(rows & (r <= radius))
        if others_make_noise and crossings > _CROSSINGS_PER_PARTICLE * effective_count:
            warn(
                f"the centre of {name} has the noise of only {effective_count:.0f} particles, since "
                "others there are heavier, and will swell. Use more of those, or draw with refine",
                ResolutionWarning,
            )


def check_bound(energies: Array, mass: Array) -> bool:
    """Tell whether most particles are bound, given their `energies` per unit mass, and warn if not."""
    share = mass[energies > 0].sum() / mass.sum()
    if share > _UNBOUND:
        warn(
            f"{share:.0%} of the mass is unbound, and will fly apart. Model units have G = 1; for "
            'physical ones, give units, as in units=("kpc", "km/s", "1e10 Msun")',
            ConvergenceWarning,
        )
    return bool(share <= _UNBOUND)
