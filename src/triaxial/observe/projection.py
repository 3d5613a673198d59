"""Maps of surface density and line-of-sight velocity moments, from any direction (§4.1 of the paper).

1. `emission` turns a model or a density into a function to integrate.
2. `sky` integrates it along lines of sight. It also defines the axes and the sign of velocities.
3. `pixels` averages the result over each pixel.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from triaxial.dimensions import with_quantities
from triaxial.model.base import BaseModel
from triaxial.nbody.centre import lagrangian_radius
from triaxial.nbody.particles import Particles, are_particles, as_particles
from triaxial.observe import particles as of_particles
from triaxial.observe.emission import density_source, isophote_source, model_source
from triaxial.observe.lines import line_profiles
from triaxial.observe.pixels import grid_points, pixel_averages
from triaxial.observe.sky import (
    AZIMUTHS,
    FINEST_RING,
    PARITY,
    observe,
    per_mass,
    sky_axes,
    viewing_angles,
)
from triaxial.potential.fields import Field
from triaxial.potential.multipole import as_one_density
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, positive, whole
from triaxial.support.datasets import variable

#: Half the width of a map in scale radii, unless the caller gives one.
_DEFAULT_EXTENT = 5
#: The most pixels along a side, which bound the memory. An LOSVD takes far more than a moment.
_MOST_PIXELS, _MOST_HERMITE_PIXELS = 4096, 512
#: The innermost ring of the polar grid lies within this share of a pixel's half-width.
_RING_IN_PIXEL = 0.2
#: The smallest cell of a pixel, over the source's inner radius. A cusp as steep as r^-2.5 leaves 1e-4
#: of its mass inside 1e-8 of its radius.
_SMALLEST_CELL = 1e-6
#: A pixel on the very centre takes its LOSVD from this many widths out, a typical radius in it.
_CENTRAL_OFFSET = 0.3
#: The variables of `line_profiles` that become maps, and their names there.
_HERMITE_MAPS = {"velocity": "hermite_velocity", "sigma": "hermite_sigma", "h3": "h3", "h4": "h4"}


def _observed(model: Any) -> Any:
    return as_particles(model) if are_particles(model) else as_one_density(model)


@with_quantities(owner=_observed, extent="length")
@waiting.task("projecting")
def project(
    model: BaseModel | Field | Particles,
    theta: float,
    phi: float,
    extent: float | None = None,
    pixels: int = 128,
    accuracy: float | None = None,
    hermite: bool = False,
) -> xr.Dataset:
    """Observe a model, or any density with triaxial symmetry.

    Parameters
    ----------
    model : Model, Composite, named profile, function of positions or Particles
        Particles are counted in the pixels as they are, and their scale radius is that of half their mass on
        the sky. Where there are none, all maps are 0.
    theta, phi : float
        The direction of the observer, in radians.
    extent : float, optional
        Half the width of the map; by default 5 scale radii. If it is a quantity, the result has units too.
    pixels : int
        Pixels along each side.
    accuracy : float, optional
        Of the velocity integrals; by default the model's own.
    hermite : bool
        Also fit a Gauss-Hermite series to the LOSVD at each pixel's centre, for maps of `h3`, `h4`,
        `hermite_velocity` and `hermite_sigma`, with up to 512 pixels a side.

    Returns
    -------
    xarray.Dataset
        Maps over (y, x) of `surface_density` and, for a model, of the mean `velocity` and of
        `sigma_los` (σ, not σ²; also called `dispersion`). The same quantities on the polar grid,
        which `fit_isophotes` reads, have the prefix `polar_`.

    Examples
    --------
    >>> image = tx.project(tx.profiles.Plummer(), theta=1.0, phi=0.5, extent=100, pixels=20)
    >>> print((image.surface_density.sum() * 10**2).values.round(3))
    1.0
    """
    theta, phi = viewing_angles(theta, phi)
    axes = sky_axes(theta, phi)
    pixels = whole(pixels, "pixels", 2, _MOST_HERMITE_PIXELS if hermite else _MOST_PIXELS)
    if isinstance(model, Particles):
        if hermite:
            raise ValueError(
                "particles have line profiles only in bins: give line_profiles an Instrument"
            )
        return _image_of_particles(model, axes, extent, pixels).assign_attrs(theta=theta, phi=phi)
    if isinstance(model, BaseModel):
        source = model_source(model, towards=axes[2], accuracy=accuracy)
    else:
        source = density_source(model)
    if extent is None:
        extent = _DEFAULT_EXTENT * source.marks["scale_radius"]
    extent = positive(extent, "extent")

    sky = observe(source, axes, extent, finest=min(FINEST_RING, _RING_IN_PIXEL / pixels))
    centres = _centres(extent, pixels)
    averages = pixel_averages(
        sky.surface,
        centres,
        smallest=_SMALLEST_CELL * source.inner,
        parity=PARITY[: len(sky.polar)],
    )
    maps = _observables("y x", averages)
    if hermite:
        maps = _hermite_maps(model, theta, phi, centres, accuracy) | maps
    image = _image(maps, centres).merge(_polar_image(sky.radii, sky.polar))
    return image.assign_attrs({"theta": theta, "phi": phi} | source.marks)


def _centres(extent: float, pixels: int) -> Array:
    return extent * (2 * (np.arange(pixels) + 0.5) / pixels - 1)


def _image(maps: dict[str, Any], centres: Array) -> xr.Dataset:
    return xr.Dataset(maps, coords={axis: variable(axis, centres, "length") for axis in "xy"})


def _image_of_particles(
    particles: Particles, axes: Array, extent: float | None, pixels: int
) -> xr.Dataset:
    places, velocity, mass = of_particles.on_sky(particles, axes)
    scale_radius = lagrangian_radius(np.hypot(*places.T), mass, 0.5)
    extent = _DEFAULT_EXTENT * scale_radius if extent is None else positive(extent, "extent")
    maps = _observables("y x", of_particles.pixel_moments(places, velocity, mass, extent, pixels))
    polar = _polar_image(*of_particles.polar_moments(places, velocity, mass, AZIMUTHS))
    image = _image(maps, _centres(extent, pixels)).merge(polar)
    return image.assign_attrs(
        scale_radius=scale_radius,
        particles=len(mass),
        mass=mass.sum(),
        converged=int(particles.converged),
    )


def isophote_image(
    model: BaseModel, theta: float, phi: float, low: float, high: float
) -> xr.Dataset:
    """Return the part of `project`'s result from which isophotes of sizes `low` to `high` are fitted.

    It takes a third of the time, since the centre, the outskirts and the velocities are left out.
    """
    source = isophote_source(model, low, high)
    sky = observe(source, sky_axes(theta, phi), extent=high, finest=1.0)
    return _polar_image(sky.radii, sky.polar).assign_attrs(source.marks)


def _polar_image(radii: Array, moments: Array) -> xr.Dataset:
    observables = _observables("radius azimuth", moments)
    return xr.Dataset(
        {f"polar_{name}": entry for name, entry in observables.items()},
        coords={
            "radius": variable("radius", radii, "length"),
            "azimuth": variable("azimuth", np.degrees(AZIMUTHS), "angle"),
        },
    )


def _observables(dims: str, values: Array) -> dict[str, tuple[Any, ...]]:
    """Label Σ and, if `values` has Σ v̄ and Σ <v²> too, the mean velocity and the dispersion."""
    column, *moments = per_mass(values)
    out = {"surface_density": variable(dims, column, "surface_density")}
    if moments:
        mean, second = moments
        sigma = np.sqrt(np.maximum(second - mean**2, 0))
        out["velocity"] = variable(dims, mean, "velocity", "mean line-of-sight velocity")
        out["sigma_los"] = out["dispersion"] = variable(dims, sigma, "velocity")
    return out


def _hermite_maps(
    model: Any, theta: float, phi: float, centres: Array, accuracy: float | None
) -> dict[str, tuple[Any, ...]]:
    """Fit the LOSVDs at the centres of the pixels. A plain density is refused."""
    points = grid_points(centres, centres)
    on_centre = ~points.any(axis=1)
    points[on_centre, 0] = _CENTRAL_OFFSET * (centres[1] - centres[0])
    lines = line_profiles(model, theta, phi, points, accuracy=accuracy)
    return {
        map_name: (("y", "x"), lines[name].values.reshape(len(centres), -1), lines[name].attrs)
        for name, map_name in _HERMITE_MAPS.items()
    }
