"""Particles of a sphere that carry the bar which its relaxation grows.

They are drawn from f(J) in the potential of the sphere with that mode. So the bar is made of whole
orbits, and does not phase-mix away in one crossing as a bar of stretched positions does.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from triaxial.df.base import DistributionFunction
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.nbody.initial import KEPT_SHARE, unchecked
from triaxial.nbody.particles import Particles
from triaxial.relaxation import bars
from triaxial.relaxation.settings import Settings
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, within
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas

#: The range of 1 - b/a of the potential in which the seed is sought, and the tolerance of its logarithm.
_AMPLITUDES, _TOLERANCE = (1e-7, 0.2), 0.02


@waiting.task("drawing particles")
def seeded_sphere(
    df: DistributionFunction,
    n: int = 100_000,
    seed: int | None = None,
    *,
    bar: float = 0.05,
    **settings: Any,
) -> Particles:
    """Draw particles of a sphere with a weak bar along x, in the form of the mode of `bar_growth`.

    Parameters
    ----------
    df : distribution function
        It must depend on J_φ and J_θ only through their sum.
    n, seed
        As in `initial_conditions`.
    bar : float
        1 - b/a of the density, to first order, at the radius where the mode peaks: from
        0.001 to 0.5, or 0 for no seed. The mode of a radial sphere lies in its outskirts.
    **settings
        The numerical arguments of `relax`, from `foci` on.

    Returns
    -------
    Particles
        For `evolve`. They have 99.9% of the mass.

    Examples
    --------
    >>> stars = tx.seeded_sphere(tx.WilliamsEvans(d1=0.1), 1000, seed=1)
    >>> stars.xv.shape
    (1000, 6)
    """
    require_known(settings, ["n", "seed", "bar", *Settings.__dataclass_fields__])
    bar = 0.0 if bar == 0 else within(bar, "bar", 0.001, 0.5)
    return draw_seeded(bars.relaxed_sphere(df, settings), n, seed, bar, **settings)


@serial_blas()
def draw_seeded(sphere: Model, n: int, seed: int | None, bar: float, **settings: Any) -> Particles:
    """Do as `seeded_sphere` does, given the `relaxed_sphere`."""
    r_max = sphere.radius_holding(KEPT_SHARE)  # the mode can lie beyond the default cut
    if not bar:
        return unchecked(sphere, n, seed, r_max)

    perturbed = bars.Bars(sphere, Settings(**settings))
    mode = bars.leading_mode(perturbed, bars.AMPLITUDE)
    potential = perturbed.potential(_scaled(perturbed, mode, bar))
    model = Model(sphere.df, perturbed.finder(potential), gravity=Gravity(own=potential))
    stars = unchecked(model, n, seed, r_max)  # a seed is not meant to be steady
    # The response to the bar has a little more mass than the sphere has.
    mass = stars.mass * sphere.enclosed_mass(r_max) / stars.mass.sum()
    return stars.replace(mass=mass, converged=sphere.converged and mode.settled)


def _scaled(perturbed: bars.Bars, mode: bars.Mode, bar: float) -> Array:
    """Scale the `mode` so that the density's response has 1 - b/a = `bar` at its peak."""
    peak = abs(mode.elongation).argmax()
    unit = mode.bar / perturbed.elongation(perturbed.potential(mode.bar))[peak]

    def excess(log_amplitude: float) -> float:
        response = perturbed.response(perturbed.potential(np.exp(log_amplitude) * unit))
        return perturbed.density_elongation(response)[peak] - bar

    # The response saturates, so the lowest root is bracketed from below.
    ends = np.log(np.geomspace(*_AMPLITUDES, 8))
    for low, high in pairwise(ends):
        if excess(high) > 0:
            return np.exp(brentq(excess, low, high, xtol=_TOLERANCE)) * unit
    raise ValueError(f"this sphere's mode cannot be given a bar as strong as {bar:g}")
