"""Particles as they are seen on the sky. Only their Gaussians are smoothed and made symmetric."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls

from triaxial.errors import DataWarning, warn
from triaxial.model.shapes import axis_ratios
from triaxial.nbody import smoothing
from triaxial.nbody.gadget_types import is_dark
from triaxial.nbody.particles import Particles
from triaxial.observe import hermite
from triaxial.observe.instrument import Instrument
from triaxial.potential.harmonics import octant
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array, log_grid, on_rays
from triaxial.units import Units

#: Each particle is scattered by the PSF many times, up to so many in all and so many for one.
_PHOTONS, _MOST_COPIES = 4_000_000, 100
#: A line profile needs the light of so many particles.
FEWEST = 20
#: The period in velocity spans so many of the widest σ, besides ±V; and has so many steps to a frequency.
_PERIOD_IN_SIGMAS, _STEPS_PER_FREQUENCY, _MOST_FREQUENCIES = 10, 16, 128
#: The polar grid has this step in ln R, and is smoothed over these widths in ln R and in radians.
_RING_STEP, _RING_WIDTH, _AZIMUTH_WIDTH = 0.05, 0.08, 0.1
#: So many Gaussians to a decade follow a density to about 2%, out to this share of the particles.
_GAUSSIANS_PER_DECADE, _OUTERMOST = 4, 0.98


def _shining(particles: Particles) -> Particles:
    """Return all but a black hole, and warn if that includes dark matter."""
    dark = [name for name in particles.parts if is_dark(name)]
    if dark and len(dark) < len(particles.parts):
        warn(
            f"the component {dark[0]!r} is observed as if it shone. To see the stars alone, give "
            "particles.select with their name",
            DataWarning,
        )
    return particles.select(particles.live)


def on_sky(particles: Particles, axes: Array) -> tuple[Array, Array, Array]:
    """Return the places (N, 2), the receding velocities and the masses of all but a black hole."""
    stars = _shining(particles)
    return stars.xv[:, :3] @ axes[:2].T, -stars.xv[:, 3:] @ axes[2], stars.mass


def pixel_moments(places: Array, velocity: Array, mass: Array, extent: float, pixels: int) -> Array:
    """Return Σ, Σ v̄ and Σ <v²> as (3, y, x)."""
    edges = np.linspace(-extent, extent, pixels + 1)
    x, y = places.T
    sums = [np.histogram2d(y, x, edges, weights=mass * velocity**n)[0] for n in range(3)]
    return np.array(sums) / (edges[1] - edges[0]) ** 2


def polar_moments(
    places: Array, velocity: Array, mass: Array, azimuths: Array
) -> tuple[Array, Array]:
    """Return radii, and the same moments as (3, radius, azimuth), smoothed a little for the isophotes."""
    log_r = np.log(np.maximum(np.hypot(*places.T), 1e-300))
    edges = np.arange(np.quantile(log_r, min(FEWEST / len(log_r), 0.1)), log_r.max(), _RING_STEP)
    step = azimuths[1] - azimuths[0]
    angle = (np.arctan2(places[:, 1], places[:, 0]) - azimuths[0] + step / 2) % (2 * np.pi)
    bins = edges, step * np.arange(len(azimuths) + 1)
    sums = np.array(
        [np.histogram2d(log_r, angle, bins, weights=mass * velocity**n)[0] for n in range(3)]
    )
    widths = 0, _RING_WIDTH / _RING_STEP, _AZIMUTH_WIDTH / step
    radii = np.exp(edges[1:] - _RING_STEP / 2)
    smoothed = gaussian_filter(sums, widths, mode=["nearest", "nearest", "wrap"])
    return radii, smoothed / (radii[:, None] ** 2 * _RING_STEP * step)


def in_bins(
    places: Array, velocity: Array, mass: Array, instrument: Instrument, terms: int
) -> tuple[Array, Array, Array, Array]:
    """Return frequencies; and each bin's transform, its light, and its effective number of particles.

    The `places` are in arcsec, with x along the instrument's position angle.
    """
    turn = instrument.to_galaxy(np.eye(2))
    near = np.hypot(*places.T) < 2 * instrument.span[1]
    places, velocity, mass = places[near] @ turn.T, velocity[near], mass[near]
    copies = (
        int(np.clip(_PHOTONS // max(len(mass), 1), 1, _MOST_COPIES))
        if instrument.psf[:, 0].any()
        else 1
    )
    rng = np.random.default_rng(0)
    light: Any = sparse.csr_array((len(instrument), len(mass)))
    for _ in range(copies):
        sigma = rng.choice(instrument.psf[:, 0], len(mass), p=instrument.psf[:, 1])
        bins = instrument.bin_at(places + sigma[:, None] * rng.normal(size=places.shape))
        (seen,) = np.nonzero(bins >= 0)
        light += sparse.csr_array((mass[seen] / copies, (bins[seen], seen)), shape=light.shape)

    total = light.sum(axis=1)
    count = total**2 / np.maximum(light.power(2).sum(axis=1), 1e-300)
    filled = count >= FEWEST
    if not filled.any():
        raise ValueError(
            f"no bin has {FEWEST} particles. Check the distance, and that they are centred"
        )
    mean, square = (light[filled] @ velocity**n / total[filled] for n in (1, 2))
    sigma = np.sqrt(square - mean**2)
    widening = hermite.widening(terms)
    period = widening * _PERIOD_IN_SIGMAS * sigma.max() + 2 * abs(mean).max()
    k = hermite.frequencies(period, sigma.min() / widening, _MOST_FREQUENCIES)

    steps = _STEPS_PER_FREQUENCY * len(k)
    step = np.rint(velocity * steps / period).astype(int) % steps
    in_steps = sparse.csr_array(
        (np.ones(len(mass)), (np.arange(len(mass)), step)), shape=(len(mass), steps)
    )
    transforms = np.fft.rfft((light @ in_steps).toarray())[:, : len(k)].conj()
    return k, transforms * filled[:, None], total, count


def gaussians_of(particles: Particles) -> Gaussians:
    """Fit Gaussians, in solar masses and kpc, to the smooth density. Each has its shape at its own size."""
    stars = _shining(particles).in_units(Units("1 Msun", "1 kpc"))
    density = smoothing.density_of(stars.xv[:, :3], stars.mass, ordered=True)
    r = np.linalg.norm(stars.xv[:, :3], axis=1)
    inner, outer = np.quantile(r, [min(smoothing.FEWEST / len(r), 0.05), _OUTERMOST])
    sizes = log_grid(inner / 2, outer / 2, _GAUSSIANS_PER_DECADE)
    b, c = np.minimum.accumulate(np.minimum(axis_ratios(density, np.sqrt(3) * sizes, "density"), 1))
    points = on_rays(log_grid(inner / 2, outer, 4 * _GAUSSIANS_PER_DECADE), octant(4)[0])
    each = [
        Gaussians(scale_radius=size, b=p, c=q)(points)
        for size, p, q in zip(sizes, b, c, strict=True)
    ]
    design = np.transpose(each) / density(points)[:, None]
    mass = nnls(design / design.max(axis=0), np.ones(len(points)))[0] / design.max(axis=0)
    return Gaussians(
        mass=mass[mass > 0], scale_radius=sizes[mass > 0], b=b[mass > 0], c=c[mass > 0]
    )
