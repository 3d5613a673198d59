"""The smooth potential of some particles."""

import numpy as np

from triaxial.errors import ResolutionWarning, warn
from triaxial.nbody import asymmetry, smoothing
from triaxial.nbody.particles import Particles
from triaxial.potential.multipole import Multipole, added
from triaxial.support.threads import serial_blas

#: With fewer particles than this, the mass inside the radius of a tenth of them is uncertain by 10%.
_NOISY = 1000


@serial_blas()
def potential_of(particles: Particles, l_max: int | None) -> Multipole:
    """Do what `Multipole.from_particles` describes."""
    if particles.tracer:
        return added(particles.external).marked(particles.scales)
    asymmetry.require_centred(particles.xv[particles.live, :3])
    if smoothing.FEWEST <= len(particles) < _NOISY:
        warn(
            f"the force of only {len(particles)} particles may be off by over 10%",
            ResolutionWarning,
        )
    parts = particles.parts
    # Each has its own scale and shape, so it is smoothed apart. One of too few particles joins the largest.
    sparse = [name for name, rows in parts.items() if rows.sum() < smoothing.FEWEST]
    largest = max(parts, key=lambda name: parts[name].sum())
    for name in set(sparse) - {largest}:
        parts[largest] = parts[largest] | parts.pop(name)
    densities = [
        smoothing.likeliest_density(particles.xv[rows, :3], particles.mass[rows])
        for rows in parts.values()
    ]
    own = Multipole.from_density(lambda x: np.sum([rho(x) for rho in densities], axis=0), l_max)
    # The breaks of a noisy profile say little of its size.
    r = np.linalg.norm(particles.xv[particles.live, :3], axis=1)
    own = own.with_scale(float(np.median(r)) / 2)
    hole = [Multipole.point_mass(particles.black_hole, own.scale)] if particles.black_hole else []
    total = added([own.marked(particles.scales), *hole, *particles.external])
    found = asymmetry.measure(particles.xv[particles.live], particles.mass[particles.live])
    asymmetry.warn_of(found)
    total.asymmetry = particles.units.convert(found) if particles.units else found
    return total
