"""Turning whatever `match` is given as a density into a function of positions, in one set of units."""

from typing import Any

import numpy as np

from triaxial.dimensions import Scales, common
from triaxial.model.base import BaseModel
from triaxial.model.shapes import axis_ratios
from triaxial.potential.fields import Field
from triaxial.potential.galpy_field import galpy_density, galpy_scales, is_galpy
from triaxial.potential.multipole import Multipole
from triaxial.potential.smooth import SmoothDensity
from triaxial.support.arrays import Array

#: A potential's density is lost in its table's errors where 4π ρ r³ is below this share of the mass inside.
_LOST = 1e-4
#: It is tabulated from the radius of this share of its mass.
_INNERMOST = 1e-7


def scales_of(densities: dict[str, Any], fixed: list[Multipole]) -> Scales | None:
    """Return the units of a match: those of a density, or else of a `fixed` part; galpy's only if alone."""
    owners = [getattr(density, "__self__", density) for density in densities.values()]
    found = common([*owners, *fixed])
    of_galpy = [galpy_scales(density) for density in owners if is_galpy(density)]
    return found or next(iter(of_galpy), None)


def as_density(given: Any, scales: Scales | None) -> Field:
    """Return a density in these `scales`. A potential's or a model's is tabulated."""
    owner = given.__self__ if getattr(given, "__name__", "") == "density" else given
    if is_galpy(given):
        return _converted(galpy_density(given), galpy_scales(given), scales)
    if isinstance(owner, BaseModel):
        given = _tabulated(owner.density, *owner.extent, middle=owner.scale_radius)
    elif isinstance(owner, Multipole):
        given = _tabulated(owner.density, *_span(owner))
    return _converted(given, getattr(owner, "scales", None), scales)


def _converted(density: Field, own: Scales | None, wanted: Scales | None) -> Field:
    if not (own and wanted) or (factors := wanted.over(own)) == (1, 1):
        return density
    mass, length = factors
    return lambda x: density(x * length) * (length**3 / mass)


def _span(potential: Multipole) -> tuple[float, float, float]:
    """Return the radii between which a potential's density is sound, and that at which it has most mass."""
    r = potential.radial.radii
    enclosed = r * potential.radial.slopes[:, 0]
    shells = r**3 * potential.radial.laplacian(r, np.zeros(potential.radial.values.shape[1]))[:, 0]
    sound = (shells > _LOST * enclosed) & (shells > _INNERMOST * shells.max())
    if not sound.any():
        raise ValueError("this potential has no density, but for any point mass")
    if shells[-1] > shells.max() / 2:
        raise ValueError(
            "this potential has infinite mass, so no f(J) has its density. Give it a cut-off"
        )
    peak = shells.argmax()
    gaps = np.flatnonzero(~sound)
    return (
        r[gaps[gaps < peak].max(initial=-1) + 1],
        r[gaps[gaps > peak].min(initial=len(r)) - 1],
        r[peak],
    )


def _tabulated(density: Field, inner: float, outer: float, middle: float) -> Field:
    ratios: Array = np.ravel(axis_ratios(density, np.array([middle]), "density"))
    axes = np.r_[1, np.where(abs(ratios - 1) < 1e-3, 1, ratios)]
    return SmoothDensity.tabulating(density, inner, outer, axes)
