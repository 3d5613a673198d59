"""What each term of the basis gives in one trial potential: light in space, and an LOSVD in each bin.

This is the counterpart of an orbit library. Multiplying every mass by a factor only stretches the
velocities, so one library serves any mass-to-light ratio.

1. Lay a basis of splines over the actions of the radii that the data see.
2. Find each term's density at points in space, as a share of the deprojected light there.
3. Find each term's line profile in each bin (`losvds`).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.basis import response, splines
from triaxial.basis.response import DensityRows, Points
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.fit import averaging, losvds
from triaxial.fit.layout import Layout
from triaxial.fit.losvds import Losvds
from triaxial.model.calibration import Calibration, calibrate, density
from triaxial.observe.sight import SkyGrid, SpaceGrid
from triaxial.support.arrays import Array, log_grid

#: Radii at which the light is fitted, for each spline in size. Above 1, f cannot wave between them.
_RADII_PER_SPLINE = 1.3
#: The light is held to this many times the radius of the field, since lines of sight reach beyond it.
_BEYOND = 5
#: It is not held beyond the radius of this share of it, where knots would be wasted on the fall of the
#: last Gaussian; but always to this many times the radius of the field.
_FITTED_SHARE, _LEAST_BEYOND = 0.98, 1.3
#: The least ratio of the outer to the inner radius, which leaves a compact galaxy room for the knots.
_LEAST_SPAN = 30
#: The velocity rule's errors count for this much, since the light is fitted only to a few per cent.
_CALIBRATION_WEIGHT = 0.2
#: The rule that checks the light has this much more accuracy than the one that fits it.
_CHECKING_MARGIN = 0.5
#: `light_error` counts the points that enclose up to this share of the light. The tail of the last
#: Gaussian lies beyond any data.
_COUNTED_SHARE = 0.9


class LightResponse(NamedTuple):
    """The density of each term at the points where the light is fitted."""

    df: SplineDF  # the basis, with weights of 1
    points: Array  # (point, 3), from the centre outwards
    density: Array  # these three are `DensityRows`
    goal: Array
    scale: Array
    enclosed: Array  # (point,): the share of the light within its radius
    leeway: Array  # (point,): the factor on its error, which is large inside the unresolved core

    def errors(self, x: Array) -> Array:
        """Return the relative error of the density at each point, for the weights `x`."""
        even = x[: self.density.shape[1]]
        return np.einsum("pn,n->p", self.density, even) - self.goal

    def rms(self, errors: Array) -> float:
        """Return the rms of some `errors` over the bulk of the light, or at least the first radius."""
        counted = self.enclosed <= max(_COUNTED_SHARE, self.enclosed[0])
        return float(np.sqrt(np.mean((errors / self.leeway)[counted] ** 2)))


@dataclass(frozen=True, eq=False)
class Library:
    """The linear responses of a trial."""

    finder: StaeckelFudge
    calibration: Calibration
    light_accuracy: float
    light: LightResponse
    losvds: Losvds
    moved: Array  # the part of the `light`'s density that averaging along orbits gave
    _checked: dict[bytes, Array] = field(default_factory=dict)

    def true_light_errors(self, x: Array) -> Array:
        """Return the errors of the light for the weights `x`, by a finer velocity rule than the fit's.

        A rough f can use the errors of the fit's own rule to seem better than it is.
        """
        basis = self.light.df
        even = np.maximum(x[: basis.weights.size], 0)
        key = even.astype(np.float32).tobytes()
        if key not in self._checked:
            df = basis.weighted(even.reshape(basis.weights.shape))
            accuracy = self.light_accuracy + _CHECKING_MARGIN
            found = density(df, self.finder, self.light.points, accuracy, self.calibration)
            self._checked[key] = found / self.light.scale + self.moved @ even - self.light.goal
        return self._checked[key]


def build(
    target: Target,
    finder: StaeckelFudge,
    *,
    axes: Array,
    sky: SkyGrid,
    to_bins: Array,
    k: Array,
    layout: Layout,
    averaged: bool,
    core: float,
) -> Library:
    """Find the responses of the stars `target`, seen along the last of the `axes`.

    `to_bins` is the pair of maps from the grid `sky` to the bins, and `k` holds the frequencies.
    The sizes of the grids depend on the data and not on the trial, so that χ² is smooth.
    """
    reach = _reach(sky)
    span = _fitted_span(target, reach)
    df = _basis(target, finder, span, reach, layout)
    calibration = _calibration(df, finder, span, partial(_leeway, target, core))
    light = _light_response(df, finder, calibration, target, span, layout, core)
    orbits, moved = None, np.zeros_like(light.density)
    if averaged and not isinstance(finder, SphericalActions):
        orbits = averaging.orbits_for(df, finder, span)
        moved = averaging.of_density(df, orbits, target, light.points) / light.scale[:, None]
        light = light._replace(density=light.density + moved)

    radius_count = len(log_grid(*reach, layout.radii))
    space = SpaceGrid(np.geomspace(*span, radius_count), layout.angles)
    in_bins = losvds.build(
        df,
        finder,
        calibration,
        target,
        space=space,
        axes=axes,
        sky=sky,
        to_bins=to_bins,
        k=k,
        orbits=orbits,
    )
    return Library(
        finder=finder,
        calibration=calibration,
        light_accuracy=layout.light_accuracy,
        light=light,
        losvds=in_bins,
        moved=moved,
    )


def light_alone(
    target: Target, finder: StaeckelFudge, sky: SkyGrid, layout: Layout, core: float
) -> LightResponse:
    """Return the light of the basis, by the default velocity rule. That is a small part of `build`."""
    span = _fitted_span(target, _reach(sky))
    df = _basis(target, finder, span, _reach(sky), layout)
    return _light_response(df, finder, Calibration.default(), target, span, layout, core)


def _reach(sky: SkyGrid) -> tuple[float, float]:
    return sky.radii[0], _BEYOND * sky.radii[-1]


def _fitted_span(target: Target, reach: tuple[float, float]) -> tuple[float, float]:
    """Return the radii between which the light is fitted: the data's `reach`, until the light ends."""
    _, edge_of_light = target.span
    faint = target.lagrangian_radius(np.array([_FITTED_SHARE])).item()
    just_beyond_field = _LEAST_BEYOND * reach[1] / _BEYOND
    outer = min(reach[1], edge_of_light, max(faint, just_beyond_field))
    inner = min(reach[0], outer / _LEAST_SPAN)
    return inner, outer


def _basis(
    target: Target,
    finder: StaeckelFudge,
    span: tuple[float, float],
    reach: tuple[float, float],
    layout: Layout,
) -> SplineDF:
    """Return the basis, whose knots cover the `span` and are as many as the `reach` needs."""
    decades = np.log10(reach[1] / reach[0])
    return splines.reference(
        target,
        finder.potential,
        per_decade=layout.knots,
        across=(layout.circularities, layout.inclinations),
        span=span,
        count=round(layout.knots * decades),
        packing=layout.packing,
    )


def _calibration(
    df: SplineDF, finder: StaeckelFudge, span: tuple[float, float], leeway: Callable[[Array], Array]
) -> Calibration:
    """Choose the velocity rule for each radius. Errors outside the `span` do not count."""
    inner, outer = span

    def weight(r: Array) -> Array:
        return np.where((r > inner) & (r < outer), _CALIBRATION_WEIGHT / leeway(r), 0.0)

    return calibrate(df, finder, weight)


def _light_response(
    df: SplineDF,
    finder: StaeckelFudge,
    calibration: Calibration,
    target: Target,
    span: tuple[float, float],
    layout: Layout,
    core: float,
) -> LightResponse:
    """Return each term's density over that of the light, on rays through one octant."""
    points = Points.over(target, span, round(_RADII_PER_SPLINE * len(df.weights)), layout.angles)
    positions = points.positions
    beta = np.zeros(len(positions))  # only the excess pressure depends on it, which is not used
    terms = response.respond(df, finder, positions, beta, layout.light_accuracy, calibration)
    enclosed = points.from_radii(_share_within(target, points.radii))
    leeway = points.from_radii(_leeway(target, core, points.radii))
    return LightResponse(df, positions, *DensityRows.of(terms, target, points), enclosed, leeway)


def _leeway(target: Target, core: float, r: Array) -> Array:
    """Return the factor on the light's error at the radii `r`.

    An image gives only the total light of an unresolved `core`. So an error inside it counts by the
    share of that total which it misplaces. Around a black hole a level density would need β ≤ -1/2
    (An & Evans 2006), so holding it point by point would bend f at every energy.
    """
    enclosed = np.cumsum(target.shells) - target.shells / 2
    of_core, *within = np.interp(np.log([core, *r]), np.log(target.radii), np.log(enclosed))
    return 1 + np.exp(of_core - np.array(within))


def _share_within(target: Target, radii: Array) -> Array:
    """Return the share of the light within `radii`. It stops short of 1, so 1 - share can divide."""
    shares = np.linspace(0.001, 0.999, 500)
    return np.interp(radii, target.lagrangian_radius(shares), shares)
