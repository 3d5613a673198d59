"""Whether a spherical equilibrium grows a bar under relaxation (§4.2 of the paper).

The sphere's density is given a small bar along x. One plain relaxation step maps the bar to
another, and repeating this at fixed amplitude leaves the leading mode. The sphere is unstable if
that mode's growth factor exceeds 1.

The factor depends on the amplitude ε, since a bar traps a share of orbits as boxes: it rises as √ε,
peaks near ε = 0.003 in the models of §4.2, and then falls as the bar saturates. At the peak it tells
whether any bar can last.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import eval_legendre

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import ConvergenceWarning, warn
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.iteration import iterate
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.support.arrays import Array, on_rays, within
from triaxial.support.datasets import variable
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas

AMPLITUDE = 3e-3
_SETTLED = (
    1e-3  # the scatter of three estimates, well below the 1% by which the quadrature moves them
)
_DAMPING = 0.4  # enough to hold the outskirts, whose response changes sign at each step
_MAX_STEPS = 40


def _swinging(estimates: list[float]) -> bool:
    """Tell whether the last estimates go up and down by turns, and are slow to stop."""
    steps = np.diff(estimates[-4:])
    alternate = len(steps) == 3 and np.all(steps[1:] * steps[:-1] < 0)
    return bool(alternate and abs(steps[2]) > 0.5 * abs(steps[0]))


@serial_blas()
def bar_growth(
    df: DistributionFunction, amplitude: float = AMPLITUDE, **settings: Any
) -> xr.Dataset:
    """Measure the factor by which a sphere's leading bar mode grows in one plain relaxation step.

    Parameters
    ----------
    df : distribution function
        It must depend on J_φ and J_θ only through their sum.
    amplitude : float
        The largest 1 - b/a of the perturbed potential. A weaker bar traps fewer orbits, so it needs
        a higher `accuracy`: at 1e-4 the default overstates the growth by about 10%.
    **settings
        The numerical arguments of `relax`, from `foci` on.

    Returns
    -------
    xarray.Dataset
        `growth`, whether it `converged`, and the `mode`: 1 - b/a of the potential against radius.
        `estimate` holds the growth at each step of the search for the mode.

    Examples
    --------
    >>> bool(tx.bar_growth(tx.WilliamsEvans(d1=0.05)).growth > 1)
    True
    """
    require_known(settings, ["amplitude", *Settings.__dataclass_fields__])
    df, chosen = as_df(df), Settings(**settings)
    within(amplitude, "amplitude", 1e-6, 0.1)
    if not df.depends_on_total_l:
        raise ValueError(
            "this distribution function tells J_phi from J_theta, so it has no "
            "spherical equilibrium"
        )
    held = Problem([df], replace(chosen, symmetry="spherical"))
    sphere, history = iterate(held)
    free = Problem([df], replace(chosen, symmetry="triaxial"))
    grid, base = free.grid, np.log(history.density.values[-1])

    # A bar is symmetric about x, so it is a Legendre series, and a few rays in one plane fix it.
    orders = np.arange(2, max(chosen.l_max, 2) + 1, 2)
    cosines, weights = (
        part[len(orders) + 1 :] for part in np.polynomial.legendre.leggauss(2 * len(orders) + 2)
    )
    side = np.sqrt(0.5 * (1 - cosines**2))
    points = on_rays(grid.radii, np.column_stack([cosines, side, side]))
    to_series = weights[:, None] * (2 * orders + 1) * eval_legendre(orders, cosines[:, None])
    to_grid = eval_legendre(orders[:, None], grid.directions[:, 0])

    def barred(series: Array) -> Multipole:
        return grid.potential(base + series @ to_grid)

    def elongation(potential: Multipole) -> Array:
        depths = potential.axis_depths(grid.radii)
        return depths[:, 0] - depths[:, 1]

    def response(finder: StaeckelFudge) -> Array:
        return grid.log(free.density(finder, points)) @ to_series

    free.rough = False
    free.calibrate(sphere)
    # The response to no bar, in a bar's coordinates, is the quadrature's own error.
    noise = response(StaeckelFudge(sphere, Foci.fixed(-1e-12 * grid.radii[0] ** 2, 0.0, 0.0)))
    mode = np.zeros((len(grid.radii), len(orders)))
    mode[:, 0] = amplitude * grid.radii / (grid.radii + 10 * sphere.scale)
    kept = elongation(barred(mode))
    estimates: list[float] = []
    damping = _DAMPING
    for _ in range(_MAX_STEPS):
        mode *= amplitude / abs(kept).max()
        before = elongation(potential := barred(mode))
        grown = response(free.finder(potential)) - noise
        shape = elongation(barred(grown))
        estimates.append(float(shape @ before / (before @ before)))
        allowed = _SETTLED * estimates[-1] * (1 + _DAMPING) / (1 + damping)
        # A node may flick to and fro for ever. Six steps show as much drift as three undamped ones.
        steady = len(estimates) > 8 and np.ptp(estimates[-6:]) < _SETTLED * estimates[-1]
        if converged := steady or (len(estimates) > 4 and np.ptp(estimates[-3:]) < allowed):
            break
        # Keeping some of the old bar damps modes of the outskirts that change sign at each step. It
        # leaves the leading mode as it is, but slows the approach, so more is kept only if needed.
        if _swinging(estimates):
            damping = min(1.5 * damping, 1.5)
        share = damping * abs(estimates[-1])
        mode, kept = grown + share * mode, shape + share * before
    else:
        warn(
            f"the growth factor was still changing after {_MAX_STEPS} steps",
            ConvergenceWarning,
        )
    return xr.Dataset(
        {
            "growth": variable("", estimates[-1]),
            "converged": variable("", converged and history.converged == 1),
            "mode": variable("r", shape / abs(shape).max()),
            "estimate": variable("step", estimates),
        },
        coords={"r": variable("r", grid.radii, "length")},
    )
