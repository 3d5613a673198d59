"""Whether a spherical equilibrium grows a bar under relaxation (§4.2 of the paper).

1. Relax the model while it is held spherical.
2. Give its density a small bar along x.
3. Take one plain relaxation step, which maps the bar to another. Their ratio estimates the growth.
4. Scale the new bar back to the first one's amplitude, and repeat. This is a power iteration, so it
   leaves the leading mode. The sphere is unstable if that mode's growth factor exceeds 1.

The factor depends on the amplitude ε, since a bar traps a share of orbits as boxes: it rises as √ε,
peaks near ε = 0.003 in the models of §4.2, and then falls as the bar saturates. At the peak it tells
whether any bar can last.
"""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import eval_legendre

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import ConvergenceWarning, warn
from triaxial.model.model import Model
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.iteration import relax
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, on_rays, within
from triaxial.support.datasets import variable
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas

#: The 1 - b/a at which the growth factor peaks.
AMPLITUDE = 3e-3
#: The seed bar rises out to this many scale radii, and is level beyond. Any smooth bar would serve.
_SEED_RADIUS = 10
#: Δ₁² over the innermost radius squared: enough to lay the coordinates along x, too little to trap boxes.
_VANISHING_FOCUS = 1e-12
#: The scatter allowed in the estimates, well below the 1% by which the quadrature moves them.
_SETTLED = 1e-3
#: The power iteration's shift, over the growth factor: enough to damp the outskirts' alternating modes.
_DAMPING = 0.4
#: While the estimates oscillate, the damping rises by this factor a step. More than is needed slows them.
_DAMPING_RISE = 1.5
#: It rises no further than this, so that the bar still moves towards the leading mode.
_MOST_DAMPING = 1.5
#: An oscillation needs more damping if it keeps over this share of its size after a full cycle.
_SLOW_DECAY = 0.5
#: This many first estimates still depend on the seed, and are never counted as settled.
_TRANSIENT = 2
#: The search is given up after so many steps, each of which costs a density.
_MAX_STEPS = 40


@waiting.task("finding the mode")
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
        `density_mode` is the quadrupole of its ln ρ, over the value where `mode` peaks.
        `estimate` holds the growth at each step of the search for the mode.

    Examples
    --------
    >>> bool(tx.bar_growth(tx.WilliamsEvans(d1=0.05)).growth > 1)
    True
    """
    require_known(settings, ["amplitude", *Settings.__dataclass_fields__])
    amplitude = within(amplitude, "amplitude", 1e-6, 0.1)
    return bar_growth_in(relaxed_sphere(df, settings), amplitude, **settings)


def relaxed_sphere(df: DistributionFunction, settings: dict[str, Any]) -> Model:
    """Relax a distribution function that has a spherical equilibrium, while it is held spherical."""
    df = as_df(df)
    if not df.depends_on_total_l:
        raise ValueError(
            "this distribution function tells J_phi from J_theta, so it has no "
            "spherical equilibrium"
        )
    held = replace(Settings(**settings), symmetry="spherical")
    return relax(df, progress=False, **asdict(held))


@serial_blas()
def bar_growth_in(sphere: Model, amplitude: float = AMPLITUDE, **settings: Any) -> xr.Dataset:
    """Do as `bar_growth` does, given the `relaxed_sphere`. Any `symmetry` setting is ignored."""
    chosen = Settings(**settings)
    if not _relaxed_alone(sphere, replace(chosen, symmetry="spherical")):
        raise ValueError("the sphere must have been relaxed alone, and with these same settings")

    bars = Bars(sphere, chosen)
    mode = leading_mode(bars, amplitude)
    peak = abs(mode.elongation).argmax()
    return xr.Dataset(
        {
            "growth": variable("", mode.estimates[-1]),
            "converged": variable("", mode.settled and sphere.converged),
            "mode": variable("r", mode.elongation / abs(mode.elongation).max()),
            "density_mode": variable("r", mode.bar[:, 0] / mode.bar[peak, 0]),
            "estimate": variable("step", mode.estimates),
        },
        coords={"r": variable("r", bars.radii, "length")},
    )


def _relaxed_alone(model: Model, settings: Settings) -> bool:
    """Tell whether a model was relaxed with these `settings`, and with no fixed potentials."""
    if model.history is None or model.external or model.black_hole:
        return False
    return all(model.history.attrs.get(name) == value for name, value in asdict(settings).items())


class Bars:
    """Small bars in a sphere, and what one plain step makes of them.

    A bar is a change of ln ρ that is symmetric about x. So it is a Legendre series in the angle from
    that axis, held as (radius, order), and a few rays in one plane fix it.
    """

    def __init__(self, sphere: Model, settings: Settings) -> None:
        assert sphere.history is not None
        assert sphere.own_potential is not None
        self._sphere = sphere.own_potential
        self._log_density = np.log(sphere.history.density.values[-1])
        self._problem = Problem([sphere.df], replace(settings, symmetry="triaxial"))
        self._problem.rough = False
        self._problem.calibrate(self._sphere)
        grid = self._problem.grid
        self.radii = grid.radii

        self._orders = np.arange(2, max(settings.l_max, 2) + 1, 2)
        rays, self._to_series = _legendre_rays(self._orders)
        self._points = on_rays(self.radii, rays)
        self._to_grid = eval_legendre(self._orders[:, None], grid.directions[:, 0])

        # The response to no bar, in a bar's coordinates, is the quadrature's own error.
        foci = Foci.fixed(-_VANISHING_FOCUS * self.radii[0] ** 2, 0.0, 0.0)
        self._quadrature_error = self._series(StaeckelFudge(self._sphere, foci))

    def seed(self, amplitude: float) -> Array:
        """Return the starting quadrupole."""
        r = self.radii
        bar = np.zeros((len(r), len(self._orders)))
        bar[:, 0] = amplitude * r / (r + _SEED_RADIUS * self._sphere.scale)
        return bar

    def potential(self, bar: Array) -> Multipole:
        """Return the potential of the sphere with a `bar`."""
        return self._problem.grid.potential(self._log_density + bar @ self._to_grid)

    def elongation(self, potential: Multipole) -> Array:
        """Return 1 - b/a of a `potential` at each radius, to first order."""
        depths = potential.axis_depths(self.radii)
        return depths[:, 0] - depths[:, 1]

    def density_elongation(self, bar: Array) -> Array:
        """Return 1 - b/a of the density with a `bar` at each radius, to first order."""
        slope = np.gradient(self._log_density.mean(axis=1), np.log(self.radii))
        return bar @ (1 - eval_legendre(self._orders, 0)) / -slope

    def finder(self, potential: Multipole) -> StaeckelFudge:
        """Return the action finder of a `potential`, for stars anywhere."""
        return self._problem.finder(potential, everywhere=True)

    def response(self, potential: Multipole) -> Array:
        """Return the bar of the stars' response to a `potential`."""
        return self._series(self._problem.finder(potential)) - self._quadrature_error

    def _series(self, finder: StaeckelFudge) -> Array:
        density = self._problem.density(finder, self._points)
        return self._problem.grid.log(density) @ self._to_series


def _legendre_rays(orders: Array) -> tuple[Array, Array]:
    """Return rays in the plane y = z, and the matrix from values on them to a series of even `orders`."""
    count = len(orders) + 1
    cosines, weights = np.polynomial.legendre.leggauss(2 * count)
    cosines, weights = cosines[count:], weights[count:]  # an even function needs only x > 0
    side = np.sqrt(0.5 * (1 - cosines**2))
    rays = np.column_stack([cosines, side, side])
    to_series = weights[:, None] * (2 * orders + 1) * eval_legendre(orders, cosines[:, None])
    return rays, to_series


class Mode(NamedTuple):
    """The end of the power iteration."""

    bar: Array
    elongation: Array
    estimates: list[float]  # of the growth factor, at each step
    settled: bool


def leading_mode(bars: Bars, amplitude: float) -> Mode:
    """Run the shifted power iteration at a fixed `amplitude`, until the growth factor settles."""
    bar = bars.seed(amplitude)
    elongation = bars.elongation(bars.potential(bar))
    estimates: list[float] = []
    damping = _DAMPING
    for _ in range(_MAX_STEPS):
        bar *= amplitude / abs(elongation).max()
        potential = bars.potential(bar)
        response = bars.response(potential)

        before = bars.elongation(potential)
        after = bars.elongation(bars.potential(response))
        growth = float(after @ before / (before @ before))  # the Rayleigh quotient
        estimates.append(growth)
        if _settled(estimates, damping):
            return Mode(response, after, estimates, settled=True)

        # Keeping some of the old bar damps modes of the outskirts that change sign at each step. It
        # leaves the leading mode as it is, but slows the approach, so more is kept only if needed.
        if _oscillating(estimates):
            damping = min(_DAMPING_RISE * damping, _MOST_DAMPING)
        kept = damping * abs(growth)
        bar = response + kept * bar
        elongation = after + kept * before
    warn(f"the growth factor was still changing after {_MAX_STEPS} steps", ConvergenceWarning)
    return Mode(response, after, estimates, settled=False)


def _settled(estimates: list[float], damping: float) -> bool:
    """Tell whether the estimates have stopped moving, or only jitter."""
    # Damping shortens the steps, so the scatter allowed in three of them shrinks with it.
    allowed = _SETTLED * estimates[-1] * (1 + _DAMPING) / (1 + damping)
    still = len(estimates) >= _TRANSIENT + 3 and np.ptp(estimates[-3:]) < allowed
    # Quadrature jitter may never stop. Six steps show as much drift as three undamped ones.
    steady = len(estimates) > _TRANSIENT + 6 and np.ptp(estimates[-6:]) < _SETTLED * estimates[-1]
    return bool(still or steady)


def _oscillating(estimates: list[float]) -> bool:
    """Tell whether the last estimates oscillate, and decay slowly."""
    if len(estimates) < 4:
        return False
    first, second, third = np.diff(estimates[-4:])
    alternate = first * second < 0 and second * third < 0
    return bool(alternate and abs(third) > _SLOW_DECAY * abs(first))
