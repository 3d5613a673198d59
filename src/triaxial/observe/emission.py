"""What is observed: a model or a plain density, as a function to integrate along lines of sight."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from triaxial.model.base import BaseModel
from triaxial.model.extent import lagrangian_radius
from triaxial.observe.columns import Emission
from triaxial.observe.intrinsic import Table, interpolator, intrinsic
from triaxial.potential import fields
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, log_grid

#: Lines of sight end this factor beyond an edge, so that they are sure to cross it.
_PAST_THE_EDGE = 1.001
#: A model's extent ends far out in its tail, so its bulk is taken to lie this factor further in.
_EXTENT_OVER_BULK = 10
#: The share of the mass out to which a table for isophotes runs. A power law continues it.
_BULK_SHARE = 0.9
#: That table also runs these factors inside and outside the isophotes, to cover their lines of sight.
_INSIDE_ISOPHOTES, _OUTSIDE_ISOPHOTES = 6, 12
#: Radii to a decade, and angles to a quadrant, at which a density's peaks are found. Few are needed.
_PEAK_PER_DECADE, _PEAK_ANGLES = 8, 3
#: A density is taken to be a power law from this factor inside its smallest scale.
_INSIDE_NUCLEUS = 1e3


class Source(NamedTuple):
    """What is being observed."""

    emission: Emission
    inner: float  # inside this radius the surface density is a power law
    outer: float  # the radius that holds nearly all of the mass
    edge: float  # beyond this radius there is nothing
    marks: dict[str, float]  # the attributes of its images

    def density(self, points: Array) -> Array:
        """Return ρ alone."""
        return self.emission(points)[0]


def _emission(table: Table, per_mass: Sequence[Callable[[Array], Array | float]] = ()) -> Emission:
    """Emit a table's density, and then the density times each function `per_mass` of the place."""
    log_density = interpolator(table.log_density, power_law=True)

    def emission(points: Array) -> Array:
        inside, place = table.grid.locate(points)
        density = np.exp(log_density(place))
        out = np.zeros((1 + len(per_mass), len(points)))
        out[0, inside] = density
        for row, moment in enumerate(per_mass, start=1):
            out[row, inside] = density * moment(place)
        return out

    return emission


def model_source(model: BaseModel, towards: Array, accuracy: float | None = None) -> Source:
    """Emit ρ, ρ v̄ and ρ <v²>, with v the velocity away from an observer who lies `towards`."""
    table = intrinsic(model, model.accuracy if accuracy is None else accuracy)
    assert table.velocities is not None
    mean = interpolator(-table.velocities.mean @ towards) if model.rotates else lambda place: 0.0
    second = interpolator(table.velocities.second @ towards @ towards)
    return _of_table(model, table, per_mass=(mean, second))


def light_source(model: BaseModel) -> Source:
    """Emit ρ alone."""
    return _of_table(model, intrinsic(model, model.accuracy, velocities=False), per_mass=())


def _of_table(
    model: BaseModel, table: Table, per_mass: Sequence[Callable[[Array], Array | float]]
) -> Source:
    inner, outer = model.extent
    return Source(
        emission=_emission(table, per_mass),
        inner=inner,
        outer=outer / _EXTENT_OVER_BULK,
        edge=_PAST_THE_EDGE * table.grid.edge,
        marks=model.marks,
    )


def isophote_source(model: BaseModel, low: float, high: float) -> Source:
    """Emit a model's ρ alone, from only the radii that isophotes of sizes `low` to `high` need."""
    inner = low / _INSIDE_ISOPHOTES
    bulk = max(lagrangian_radius(df, model.potential, _BULK_SHARE) for df in model.dfs)
    span = (inner, max(_OUTSIDE_ISOPHOTES * high, bulk))
    table = intrinsic(model, model.accuracy, span, velocities=False)
    return Source(
        emission=_emission(table),
        inner=inner,
        outer=bulk,
        edge=_PAST_THE_EDGE * table.grid.edge,
        marks=model.marks,
    )


def density_source(density: Field) -> Source:
    """Emit a named profile, or any function of positions."""
    survey = fields.survey(density, "density")
    r = log_grid(survey.low, survey.high, _PEAK_PER_DECADE)
    mean_density = fields.expand(density, r, l_max=0, angles=_PEAK_ANGLES, name="density")[:, 0]
    # The peaks of the mass per ln r give the scales, since a tail of infinite mass has no outer limit.
    peaks = r[_peaks(mean_density * r**3)]
    scales = [survey.scale, *peaks]
    scale_radius = np.min(getattr(density, "scale_radius", 1.0))
    return Source(
        emission=lambda points: fields.checked(density, points, "density")[None],
        inner=max(min(scales) / _INSIDE_NUCLEUS, survey.low),
        outer=max(scales),
        edge=min(_PAST_THE_EDGE * survey.edge, survey.high),
        marks={"scale_radius": float(scale_radius)},
    )


def _peaks(values: Array) -> Array:
    """Return the indices of the local maxima. The first value can be one, but not the last."""
    here, after = values[:-1], values[1:]
    before = np.append(0, values[:-2])
    return np.flatnonzero((here > after) & (here >= before))
