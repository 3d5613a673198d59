"""Whether the foci make the weak bar of a nearly axisymmetric model.

First the potential is held, and the density is found again with other foci. If the foci made the
bar, it would vanish with Δ₁², which alone tells the x axis from the y axis in the coordinates.
Then the whole model is relaxed again with the `shape` rule.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.model.base import BaseModel
from triaxial.model.model import Model
from triaxial.potential.harmonics import octant
from triaxial.study.models.building import relaxed
from triaxial.support.arrays import Array, on_rays
from triaxial.support.datasets import variable

_FACTORS = np.array([1e-6, 0.5, 1.0, 2.0])  # on Δ₁²
_RADII = np.geomspace(0.05, 10, 12)
_ANGLES = 6  # to a quadrant
_ACCURACY = 2.0  # the bar is a difference of about 1% between densities


def response(spec: dict[str, Any]) -> xr.Dataset:
    """Measure the bar with Δ₁² times each factor, and in the model of the other foci rule."""
    model = relaxed(spec)
    other_rule = relaxed(spec, foci="shape")
    bars = [_bar(_with_foci_scaled(model, factor)) for factor in _FACTORS]
    return xr.Dataset(
        {
            "bar": variable("factor r", np.array(bars)),
            "shape_rule_bar": variable("r", _bar(other_rule)),
            "shape_rule_converged": variable("", other_rule.converged),
        },
        coords={"factor": variable("factor", _FACTORS), "r": variable("r", _RADII, "length")},
        attrs=model.marks,
    )


def _with_foci_scaled(model: BaseModel, factor: float) -> Model:
    assert isinstance(model.finder, StaeckelFudge)
    foci = model.finder.foci
    scaled = replace(foci, delta1_squared=factor * foci.delta1_squared)
    return Model(model.dfs[0], StaeckelFudge(model.potential, scaled))


def _bar(model: BaseModel) -> Array:
    """Return the mean of (x² - y²)/r² on each sphere, by mass."""
    rays, weights = octant(_ANGLES)
    density = model.density(on_rays(_RADII, rays), _ACCURACY)
    mass = density.reshape(len(_RADII), -1) * weights
    return mass @ (rays[:, 0] ** 2 - rays[:, 1] ** 2) / mass.sum(axis=1)
