"""The D1 at which the growth factor of a small bar passes 1, with its error budget.

1. The growth factor is nearly a power of D1. So the secant method, in the logarithms of both, finds
   the critical D1 in a few steps from the sweep's nearest model.
2. The search is repeated for each variant, from that root and with its slope.
3. The anisotropy and the kinetic ratio of the critical sphere get their errors from those of D1.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.io.netcdf import read
from triaxial.model.base import BaseModel
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.model.maps import RAY
from triaxial.relaxation.bars import AMPLITUDE, bar_growth, relaxed_sphere
from triaxial.study.models.variants import METHOD, budget, refined
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: The amplitudes of the bar that each of these variants tries. "linear" is the limit of no bar.
_AMPLITUDES = {
    "amplitude": {"weaker bar": 1e-3, "stronger bar": 1e-2},
    "linear": {"vanishing bar": 1e-4},
}

_FIRST_SLOPE = -1.4  # a guess at d ln(growth) / d ln(D1), which serves until there is a secant
_FLATTEST_SLOPE = -0.3  # growth falls with D1, so noise must not flatten or reverse a secant
_LONGEST_STEP = 0.7  # in ln(D1): about a factor of 2
_LEAST_GROWTH = 1e-3  # keeps the logarithm finite
_CLOSE = 0.04  # the tolerance in ln(growth). One more secant step then refines the root.
_MOST_STEPS = 8  # each costs a relaxation and a search for the bar's mode

#: A second sphere has a D1 lower by this share. Over so short a range, β and the kinetic ratio are
#: straight lines in D1.
_D1_STEP = 0.1
_ANISOTROPY_ACCURACY = 2.0  # as in the default maps; it is cheap at one point


class _Root(NamedTuple):
    """A critical D1, the last slope of ln(growth) against ln(D1), and whether the search settled."""

    d1: float
    slope: float
    converged: bool


def threshold(sweep: str, settings: dict[str, Any], variants: list[str]) -> xr.Dataset:
    """Find the critical D1, find it again with each choice changed, and give it both kinds of error."""
    curve = read(sweep)
    nearest = float(curve.d1[abs(curve.growth - 1).argmin("d1")])
    default = _critical(nearest, _FIRST_SLOPE, settings)
    sphere = relaxed_sphere(WilliamsEvans(d1=default.d1), settings)

    roots = {"default": default}
    changes_method = [False]
    for variant in variants:
        for name, changes in _changes(sphere, variant).items():
            roots[name] = _critical(default.d1, default.slope, settings | changes)
            changes_method.append(variant in METHOD)
    is_method = np.array(changes_method)
    d1 = np.array([root.d1 for root in roots.values()])

    beside = relaxed_sphere(WilliamsEvans(d1=(1 - _D1_STEP) * default.d1), settings)
    steps = (1 / _D1_STEP) * (1 - d1 / default.d1)
    anisotropy = _along_line(_anisotropy(sphere), _anisotropy(beside), steps)
    ratio = _along_line(kinetic_ratio(sphere), kinetic_ratio(beside), steps)

    data = {
        "critical_d1": variable("variant", d1),
        "variant_converged": variable("variant", [root.converged for root in roots.values()]),
        "anisotropy": variable("", anisotropy[0], note="beta(r0) at the critical D1"),
        "kinetic_ratio": variable("", ratio[0], note="2 T_r / T_t at the critical D1"),
    }
    by_variant = {"critical_d1": d1, "anisotropy": anisotropy, "kinetic_ratio": ratio}
    for name, values in by_variant.items():
        data |= budget(name, values[0], refinements=values[~is_method], methods=values[is_method])
    return xr.Dataset(
        data, coords={"variant": list(roots)}, attrs={"converged": int(default.converged)}
    )


def _critical(guess: float, slope: float, settings: dict[str, Any]) -> _Root:
    """Solve ln(growth) = 0 for ln(D1) by the secant method, from a `guess` at D1 and at the `slope`."""
    log_d1 = np.log(guess)
    previous = None
    for _ in range(_MOST_STEPS):
        bar = bar_growth(WilliamsEvans(d1=float(np.exp(log_d1))), **settings)
        log_growth = np.log(max(float(bar.growth), _LEAST_GROWTH))
        if previous is not None:
            previous_log_d1, previous_log_growth = previous
            secant = (log_growth - previous_log_growth) / (log_d1 - previous_log_d1)
            slope = min(secant, _FLATTEST_SLOPE)
        previous = log_d1, log_growth
        log_d1 = log_d1 - np.clip(log_growth / slope, -_LONGEST_STEP, _LONGEST_STEP)
        if abs(log_growth) < _CLOSE:
            return _Root(float(np.exp(log_d1)), slope, converged=bool(bar.converged))
    return _Root(float(np.exp(log_d1)), slope, converged=False)


def _changes(sphere: BaseModel, variant: str) -> dict[str, dict[str, Any]]:
    """Return the searches that a variant asks for, by name, with the settings that each changes."""
    if variant not in _AMPLITUDES:
        return {variant: refined(sphere, variant)}
    searches = {}
    for name, amplitude in _AMPLITUDES[variant].items():
        searches[name] = {"amplitude": amplitude}
        if amplitude < AMPLITUDE:  # a weaker bar traps fewer orbits, so it needs more nodes
            searches[name] |= refined(sphere, "quadrature")
    return searches


def _anisotropy(sphere: BaseModel) -> float:
    """Return β at one scale radius."""
    return float(sphere.moments(RAY, _ANISOTROPY_ACCURACY).anisotropy[0])


def _along_line(here: float, beside: float, steps: Array) -> Array:
    """Return the values at so many `steps` along a line, on which `beside` is one step from `here`."""
    return here + (beside - here) * steps
