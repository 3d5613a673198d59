"""The D1 at which the growth factor of a small bar passes 1, with its error budget."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.io.netcdf import read
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.model.maps import RAY
from triaxial.relaxation.bars import AMPLITUDE, bar_growth
from triaxial.relaxation.iteration import relax
from triaxial.study.models.variants import METHOD, budget, refined
from triaxial.support.datasets import variable

#: Each gives the bar's amplitude. "linear" is the limit of a vanishing bar.
_AMPLITUDES = {
    "amplitude": {"weaker bar": 1e-3, "stronger bar": 1e-2},
    "linear": {"vanishing bar": 1e-4},
}


def critical(guess: float, slope: float, **settings: Any) -> tuple[float, float, bool]:
    """Solve growth = 1 by secants in the logarithms. Return D1, the last slope, and success."""
    x, previous = np.log(guess), None
    for _ in range(8):
        bar = bar_growth(WilliamsEvans(d1=float(np.exp(x))), **settings)
        y = np.log(max(float(bar.growth), 1e-3))
        if previous is not None:
            slope = min((y - previous[1]) / (x - previous[0]), -0.3)
        previous, x = (x, y), x - np.clip(y / slope, -0.7, 0.7)
        if abs(y) < 0.04:
            return float(np.exp(x)), slope, bool(bar.converged)
    return float(np.exp(x)), slope, False


def _bars(base: Any, variant: str) -> dict[str, dict[str, Any]]:
    """Return the settings for other amplitudes. A weaker bar traps fewer orbits, so needs more nodes."""
    finer = refined(base, "quadrature")
    return {
        name: {"amplitude": a} | (finer if a < AMPLITUDE else {})
        for name, a in _AMPLITUDES.get(variant, {}).items()
    }


def run(sweep: str, settings: dict[str, Any], variants: list[str]) -> xr.Dataset:
    """Find the critical D1 again with each choice changed, and give it both kinds of error."""
    curve = read(sweep)
    nearest = float(curve.d1[abs(curve.growth - 1).argmin("d1")])
    value, slope, settled = critical(nearest, -1.4, **settings)

    def sphere(d1: float) -> Any:
        held: dict[str, Any] = settings | {"symmetry": "spherical"}
        return relax(WilliamsEvans(d1=d1), **held)

    base = sphere(value)
    found, method = {"default": (value, settled)}, [False]
    for variant in variants:
        changes = _bars(base, variant) or {variant: refined(base, variant)}
        found |= {name: critical(value, slope, **settings | c)[::2] for name, c in changes.items()}
        method += [variant in METHOD] * len(changes)
    d1, by_method = np.array([d1 for d1, _ in found.values()]), np.array(method)
    # Over so short a range, β and the kinetic ratio are straight lines in D1.
    here, beside = np.array(
        [
            [float(m.moments(RAY, 2.0).anisotropy[0]), kinetic_ratio(m)]
            for m in (base, sphere(0.9 * value))
        ]
    )
    beta, ratio = here[:, None] + np.outer(beside - here, 10 * (1 - d1 / value))
    data = {
        "critical_d1": variable("variant", d1),
        "variant_converged": variable("variant", [ok for _, ok in found.values()]),
        "anisotropy": variable("", beta[0], note="beta(r0) at the critical D1"),
        "kinetic_ratio": variable("", ratio[0], note="2 T_r / T_t at the critical D1"),
    }
    for name, values in (("critical_d1", d1), ("anisotropy", beta), ("kinetic_ratio", ratio)):
        data |= budget(name, values[0], values[~by_method], values[by_method])
    return xr.Dataset(data, coords={"variant": list(found)}, attrs={"converged": int(settled)})
