"""Line profiles of a model: the distribution of line-of-sight velocities, and V, σ, h3 and h4.

A line profile (LOSVD) is handled as its Fourier transform, in which every step is linear.

1. Project the model's moments, and choose frequencies that suit its widest and narrowest profiles.
2. Find the transform per unit mass on a coarse grid in space, by the fixed rule over velocity.
3. Average those transforms along lines of sight, weighted by the light, on a polar grid on the sky.
4. Interpolate to the points asked for, or take the sky through an instrument to its bins.
5. Fit a Gauss-Hermite series to each transform, and invert it to give the profile.
"""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.dimensions import in_model_units
from triaxial.errors import ResolutionWarning, warn
from triaxial.kernels import losvd as kernel
from triaxial.model import moments
from triaxial.model.base import BaseModel
from triaxial.model.model import Model
from triaxial.model.nodes import over_nodes
from triaxial.model.quadrature import Shells, VelocityRule, raised_accuracy
from triaxial.nbody.particles import are_particles, as_particles
from triaxial.observe import averaged, hermite
from triaxial.observe import particles as of_particles
from triaxial.observe.emission import light_source, model_source
from triaxial.observe.instrument import ARCSEC, Instrument
from triaxial.observe.sight import IMAGES, SkyGrid, SpaceGrid, phases_by_point
from triaxial.observe.sky import Sky, observe, sky_axes, viewing_angles
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, as_rows, log_grid, whole
from triaxial.support.datasets import variable
from triaxial.support.threads import by_blocks, serial_blas
from triaxial.units import Units, is_quantity

#: Azimuths over half the sky, angles to a quadrant of space, and radii to a decade in both. A transform
#: per unit mass changes slowly and each costs a velocity integral, so they are few.
_AZIMUTHS, _ANGLES, _PER_DECADE = 16, 7, 6
#: The sky's grid runs this factor past the radii asked for: over a step, which a cubic needs.
_GRID_MARGIN = 1.6
#: The grid in space runs to these multiples of the field and of the half-mass radius, whichever is
#: further. Little light comes from beyond, and it takes the last transform.
_DEPTH_OVER_FIELD, _DEPTH_OVER_HALF_MASS = 10, 3
#: Transforms are needed from this factor inside an instrument's resolution, for its central pixels.
_INSIDE_RESOLUTION = 4
#: Points nearer the centre than this multiple of the extent's inner end do not widen the grids.
_INNERMOST = 3
#: The light at the very centre, which may be infinite, is read at this share of the inner radius.
_CENTRAL_OFFSET = 1e-6
#: The factor on a model's accuracy, since a transform oscillates with velocity and a moment does not.
_REFINEMENT = 1.5

#: The accuracy of the moments that choose the frequencies, which have room to spare.
_ROUGH = 0.6
#: Parts of the sky below this share of the brightest have no say in the frequencies.
_DARK = 1e-9
#: The least σ² as a share of a typical <v²>, so that rounding cannot make it 0 or negative.
_LEAST_VARIANCE = 1e-12
#: The range of velocities in units of the widest σ. A profile's wings beyond it would wrap round.
_PERIOD_IN_SIGMAS = 10
#: The frequencies resolve a σ this factor below the least true one, as a peaked profile needs.
_NARROWER = 1.5
#: A profile is unresolved if its σ times the highest frequency is below this.
_RESOLVED_K_SIGMA = 4
#: A profile keeps its frequencies up to this over its σ, about as if it had been asked for alone.
_HIGHEST_K_SIGMA = 10
#: Averaging along orbits takes away at most this share of the density.
_MOST_LOST = 0.8
#: Profiles that are fitted at once, which bounds the working memory.
_FITS_AT_ONCE = 2048


@waiting.task("finding line profiles")
@serial_blas()
def line_profiles(
    model: Any,
    theta: float,
    phi: float,
    where: Any,
    units: Units | None = None,
    accuracy: float | None = None,
    terms: int = 4,
) -> xr.Dataset:
    """Return the line-of-sight velocity distributions of a model, and their Gauss-Hermite fits.

    Parameters
    ----------
    model : Model, Composite or Particles
        Particles need an instrument. A bin with under 20 of them gets 0s, and each has its effective `count`.
    theta, phi : float
        The direction of the observer, in radians, as in `project`.
    where : array (N, 2), or Instrument
        Points on the sky in model units or as a quantity, or an instrument's bins. Points that are deep
        in a cusp, within about 0.004 scale radii, get the profile of that radius, with a warning.
    units : Units, optional
        The model's physical units, unless it has its own. An instrument needs them, and gives km/s.
    accuracy : float, optional
        Of the velocity integrals; by default 1.5 times the model's own.
    terms : int
        The highest term of the series, from 2 to 20. With 2, V and σ are those of a Gaussian.

    Returns
    -------
    xarray.Dataset
        For each `bin` or point: the `losvd` of unit area against `v`; and the `velocity`, `sigma`,
        `h3` and so on of the series of van der Marel & Franx (1993) that fits it best. Those V and σ
        are not the true moments, which `project` gives. Where there is no light all are 0.

    Examples
    --------
    >>> lines = tx.line_profiles(tracer, np.pi / 2, 0, [[1, 0]], accuracy=0.75)
    >>> print(lines.losvd.integrate("v").values.round(2), lines.h3.values.round(3) + 0)
    [1.] [0.]
    """
    model = as_particles(model) if are_particles(model) else model
    if not (isinstance(model, BaseModel) or are_particles(model)):
        raise TypeError(
            f"line profiles need a Model, a Composite or Particles, not {type(model).__name__}"
        )
    theta, phi = viewing_angles(theta, phi)
    terms = whole(terms, "terms", 2, hermite.MOST_TERMS)
    axes = sky_axes(theta, phi)
    if isinstance(where, Instrument) or is_quantity(where):
        units = units or model.units
    if is_quantity(where) and units:
        where = in_model_units(where, "length", units, "where")
    if isinstance(model, BaseModel):
        data = _of_model(model, axes, where, units, accuracy, terms)
    elif isinstance(where, Instrument):
        model = model.in_units(units) if model.units else model
        data = _of_particles(model, axes, _Bins(where, units), terms)
    else:
        raise ValueError("particles have line profiles only in the bins of an Instrument")
    data = data.assign_attrs(theta=theta, phi=phi)
    return units.convert(data) if units else data


def _of_particles(particles: Any, axes: Array, bins: "_Bins", terms: int) -> xr.Dataset:
    places, velocity, mass = of_particles.on_sky(particles, axes)
    k, transforms, light, count = of_particles.in_bins(
        places / bins.arcsec, velocity, mass, bins.instrument, terms
    )
    data = _fitted(k, transforms, terms, variable("bin", light, "mass"))
    return data.assign(count=variable("bin", count))


def _of_model(
    model: BaseModel,
    axes: Array,
    where: Any,
    units: Units | None,
    accuracy: float | None,
    terms: int,
) -> xr.Dataset:
    places = _Bins(where, units) if isinstance(where, Instrument) else _Points(where, model)
    if accuracy is None:
        accuracy = raised_accuracy(model.accuracy, _REFINEMENT)

    radii = log_grid(places.inner / _GRID_MARGIN, _GRID_MARGIN * places.outer, _PER_DECADE)
    grid = SkyGrid(radii, _AZIMUTHS)
    sky = observe(light_source(model), axes, extent=places.outer)
    roughly = model_source(model, towards=axes[2], accuracy=min(model.accuracy, _ROUGH))
    k = _frequencies(observe(roughly, axes, extent=places.outer), grid, hermite.widening(terms))

    depth = max(_DEPTH_OVER_FIELD * places.outer, _DEPTH_OVER_HALF_MASS * model.radius_holding(0.5))
    space = SpaceGrid(log_grid(radii[0], min(depth, sky.far), _PER_DECADE), _ANGLES)
    in_space = _local_transforms(model, space.points, towards=axes[2], k=k, accuracy=accuracy)
    on_sky = space.projection(sky.density, axes, grid.points, sky.far) @ in_space
    transforms, light = places.transforms_and_light(sky, grid, on_sky)
    data = _fitted(k, transforms, terms, variable("bin", light, places.kind_of_light))
    _warn_if_unresolved(np.where(light > 0, data.sigma, np.inf), k)
    return data.assign_attrs(model.marks)


def _fitted(k: Array, transforms: Array, terms: int, light: Any) -> xr.Dataset:
    velocity, sigma, *coefficients = by_blocks(
        lambda rows: list(hermite.fit(k, rows, terms)), transforms, _FITS_AT_ONCE
    )
    # Frequencies that are there for narrower profiles hold only the noise of the velocity rule.
    transforms = transforms * (np.outer(sigma, k) < hermite.widening(terms) * _HIGHEST_K_SIGMA)
    v = 2 * np.pi / k[1] * np.linspace(-0.5, 0.5, 2 * len(k) + 1)
    return xr.Dataset(
        {
            "losvd": variable("bin v", hermite.profiles(k, transforms, v), "per_velocity"),
            "light": light,
            "velocity": variable("bin", velocity, "velocity"),
            "sigma": variable("bin", sigma, "velocity"),
            **{f"h{order}": variable("bin", h) for order, h in enumerate(coefficients, 3)},
        },
        coords={"v": variable("v", v, "velocity")},
    )


class _Points:
    """Points on the sky, whose transforms come from the radii `inner` to `outer`."""

    kind_of_light = "surface_density"

    def __init__(self, where: Any, model: BaseModel) -> None:
        self.points, _ = as_rows(where, 2, "where", finite=True)
        self.radius = np.hypot(*self.points.T)
        if len(self.points):
            self.inner = max(self.radius.min(), _INNERMOST * model.extent[0])
        else:
            self.inner = model.scale_radius
        self.outer = max(self.radius.max(initial=0), self.inner)
        too_near = self.radius < self.inner
        if too_near.any() and (model.black_hole or np.isinf(model.density(np.zeros(3)))):
            warn(
                f"{too_near.sum()} points lie inside R = {self.inner:.3g}, where this model's centre is "
                "not resolved, and get the line profile of that radius. The true ones differ in a "
                "cusp, and are wider near a black hole",
                ResolutionWarning,
            )

    def transforms_and_light(self, sky: Sky, grid: SkyGrid, on_sky: Array) -> tuple[Array, Array]:
        """Interpolate the real and imaginary parts `on_sky`, which belong to the nodes of `grid`."""
        offset = np.where(self.radius == 0, _CENTRAL_OFFSET * self.inner, 0)
        light = sky.surface_density(self.points + offset[:, None])
        real, imaginary = on_sky
        with_opposites = np.vstack([real + 1j * imaginary, real - 1j * imaginary])
        transforms = grid.interpolation(self.points) @ with_opposites
        return transforms * (light > 0)[:, None], light


class _Bins:
    """An instrument's bins, whose transforms come from the radii `inner` to `outer`."""

    kind_of_light = "mass"

    def __init__(self, instrument: Instrument, units: Units | None) -> None:
        if units is None or instrument.distance is None:
            raise ValueError(
                "to observe a model, give its units, and give the instrument a distance"
            )
        self.instrument = instrument
        self.arcsec = float(units.to_model(instrument.distance * ARCSEC))  # in model units
        finest, farthest = instrument.span
        self.inner = finest * self.arcsec / _INSIDE_RESOLUTION
        self.outer = farthest * self.arcsec

    def transforms_and_light(self, sky: Sky, grid: SkyGrid, on_sky: Array) -> tuple[Array, Array]:
        """Blur and bin the real and imaginary parts `on_sky`, which belong to the nodes of `grid`."""
        in_arcsec = SkyGrid(grid.radii / self.arcsec, grid.azimuths)
        to_bins, light = self.instrument.matrix(
            in_arcsec, lambda points: sky.surface_density(points * self.arcsec)
        )
        real, imaginary = to_bins @ on_sky
        return real + 1j * imaginary, light * self.arcsec**2


def _frequencies(sky: Sky, grid: SkyGrid, widening: float) -> Array:
    """Return frequencies whose period holds every profile, and that resolve them."""
    column, first, second = sky.surface(grid.points)
    lit = column > _DARK * column.max()
    if not lit.any():
        raise ValueError("the model has no light at any of these places")
    mean = first[lit] / column[lit]
    variance = second[lit] / column[lit] - mean**2
    sigma = np.sqrt(np.maximum(variance, _LEAST_VARIANCE * second.max() / column.max()))
    period = widening * _PERIOD_IN_SIGMAS * sigma.max() + 2 * abs(mean).max()
    narrowest = sigma.min() / (_NARROWER * widening)
    return hermite.frequencies(period, narrowest, kernel.MAX_FREQUENCIES)


def _local_transforms(
    model: BaseModel, points: Array, towards: Array, k: Array, accuracy: float
) -> Array:
    """Return the transforms per unit mass, with shape (real or imaginary, point and image, frequency)."""
    finder = model.finder
    if not isinstance(finder, StaeckelFudge):
        raise TypeError(
            "line profiles need a model whose finder is StaeckelFudge or SphericalActions"
        )
    transforms = np.zeros((len(points), len(IMAGES), 2, len(k)))
    for part in model.parts.values():
        transforms += _component_transforms(part, finder, points, towards, k, accuracy)

    # The real part at k = 0 is the density. Just beyond an edge, whatever is there is at rest.
    empty = transforms[:, 0, 0, 0] == 0
    transforms[empty, :, 0] = 1
    per_mass = transforms / transforms[:, :, :1, :1]
    return np.moveaxis(per_mass, 2, 0).reshape(2, -1, len(k))


def _component_transforms(
    part: Model, finder: StaeckelFudge, points: Array, towards: Array, k: Array, accuracy: float
) -> Array:
    """Return one component's transforms, with shape (point, image, real or imaginary, frequency)."""
    out = np.empty((len(points), len(IMAGES), 2, len(k)))

    def integrate(rows: Array, shells: Shells, rule: VelocityRule) -> None:
        cosines, solid_angle = rule.directions
        even = moments.f_on(part.df, shells) * np.outer(shells.weight, solid_angle)
        bias = part.rotation.bias(shells.for_df, shells.families) if part.rotates else 0
        odd = even * bias
        for row, own, angles in phases_by_point(rows, shells, towards, k[1]):
            kernel.transforms(even[own], odd[own], shells.families[own], cosines, angles, out[row])

    over_nodes(part.df, finder, points, part.calibration, accuracy, integrate)
    if part.average:
        change = averaged.change_per_mass(part, points, towards, k)
        # Where there are next to no stars, a fitted change could take away more than there is.
        loss = np.maximum(-change[:, :1, :1, :1] / _MOST_LOST, 1)
        out += out[:, :1, :1, :1] * change / loss
    return out


def _warn_if_unresolved(sigma: Array, k: Array) -> None:
    unresolved = np.flatnonzero(sigma * k[-1] < _RESOLVED_K_SIGMA)
    if len(unresolved):
        warn(
            f"{len(unresolved)} line profiles, the first being number {unresolved[0]}, are too narrow "
            "beside the widest to be resolved: ask for them apart. If they are alone, they lie too far "
            "out in the model",
            ResolutionWarning,
        )
