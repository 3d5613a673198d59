"""The isotropic distribution function of a spherical density, as a function of energy.

The density is ρ(r) = 4π ∫ f(E) √(2 (E - Φ(r))) dE. Eddington's inversion of that can be negative.
Here f starts as a Maxwellian with the Jeans equation's dispersion, and is then multiplied by the
mean error of the densities to which it adds. This (Richardson-Lucy) iteration keeps it positive, and
it needs to be only roughly right.

An energy is labelled by the radius at which a star of that energy is at rest.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from triaxial.basis.target import Target
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

#: More passes fit the density more closely, but the weights of the splines will do that anyway.
_PASSES = 12
#: Energies in the integral for each radius of the table, since the square root is steep at its foot.
_ENERGIES_PER_RADIUS = 4
#: How far the energies go beyond the table, in ln r, so that its last radii have stars too.
_BEYOND = 1
#: Each correction is smoothed over so many radii, since the inversion amplifies ripples.
_SMOOTHING = 1.5


def log_df(target: Target, sphere: Multipole) -> Array:
    """Return ln f at the energy of a star at rest at each radius of the `target`."""
    log_r = np.log(target.radii)
    nodes = np.linspace(log_r[0], log_r[-1] + _BEYOND, _ENERGIES_PER_RADIUS * len(log_r))
    kernel = _kernel(sphere, log_r, nodes)
    beyond = np.maximum(nodes - log_r[-1], 0)

    log_f = np.log(target.mean) - 1.5 * np.log(2 * np.pi * target.pressure(sphere) / target.mean)
    for _ in range(_PASSES):
        power_law = beyond * (log_f[-1] - log_f[-2]) / (log_r[-1] - log_r[-2])
        f = np.exp(np.interp(nodes, log_r, log_f) + power_law)
        contributions = kernel * f
        density = contributions.sum(axis=1)
        shares = contributions / density[:, None]
        error = np.log(target.mean / density)
        correction = error @ shares / np.maximum(shares.sum(axis=0), 1e-300)
        log_f += gaussian_filter1d(np.interp(log_r, nodes, correction), _SMOOTHING, mode="nearest")
    return log_f


def _kernel(sphere: Multipole, log_r: Array, nodes: Array) -> Array:
    """Return the matrix that takes f at the energies of the `nodes` to ρ at each radius."""
    # Energies are summed from the forces, since deep in a core differences of Φ are rounding.
    energy_step = sphere.circular_speed(np.exp(nodes)) ** 2 * (nodes[1] - nodes[0])
    steps_outside = np.where(nodes > log_r[:, None], energy_step, 0.0)
    kinetic = np.maximum(np.cumsum(steps_outside, axis=1) - steps_outside / 2, 0)
    return 4 * np.pi * np.sqrt(2 * kinetic) * energy_step
