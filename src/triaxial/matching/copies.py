"""What a model must have to be a copy of some particles: their density, anisotropy and rotation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates

from triaxial.actions.result import Family, Finder
from triaxial.df.coordinates import to_coordinates
from triaxial.errors import DataWarning, warn
from triaxial.model.streaming import Rotation
from triaxial.nbody import asymmetry, measures, smoothing
from triaxial.nbody.particles import Particles
from triaxial.potential.smooth import SmoothDensity
from triaxial.support.arrays import Array

#: Unbound particles with under this share of the mass are left out without a word.
_NOTABLE = 0.01
#: Radial profiles are kept in so many shells of equal count, and are smoothed over at least so many of those.
_SHELLS, _LEAST_WIDTH = 100, 2.0
#: A smoothing reaches about so many particles each way, which makes β and k good to about 0.03.
_SMOOTHED_OVER = 600
#: A copy is not judged inside that many, or inside this share of them if that is less.
_MOST_UNRESOLVED = 0.2
#: The cells of a table of rotation: in the rank of an orbit's size, its circularity and its inclination.
_CELLS = 24, 8, 6


def bound(particles: Particles, external: Sequence[Any], potential: Any) -> Particles:
    """Return those that are bound. Warn if others are not, or if these lack triaxial symmetry."""
    asymmetry.require_centred(particles.xv[particles.live, :3])
    particles = particles.replace(external=[*particles.external, *external])
    if potential is not None:
        particles = particles.replace(external=[potential, *external], tracer=True)
    kept = particles.bound()
    lost = 1 - kept.mass.sum() / particles.mass.sum()
    if lost > _NOTABLE:
        warn(f"{lost:.1%} of the mass is not bound, and is left out of the copy", DataWarning)
    asymmetry.warn_of(asymmetry.measure(kept.xv[kept.live], kept.mass[kept.live]))
    return kept


def density(part: Particles, name: str) -> SmoothDensity:
    """Return the smooth density of one component."""
    if len(part) < smoothing.FEWEST:
        raise ValueError(
            f"the component {name!r} has only {len(part)} bound particles, and a copy needs "
            f"{smoothing.FEWEST}. Leave it out with particles.select, or label it as another"
        )
    return replace(
        smoothing.density_of(part.xv[:, :3], part.mass, ordered=True), scales=part.scales
    )


def resolved_from(part: Particles) -> float:
    """Return the radius inside which there are too few particles to judge a copy by."""
    r = np.linalg.norm(part.xv[:, :3], axis=1)
    return float(np.quantile(r, min(_SMOOTHED_OVER / len(r), _MOST_UNRESOLVED)))


def anisotropy(part: Particles) -> Callable[[Array], Array]:
    """Return β as a smooth function of radius, with streaming counted as tangential motion."""
    r = np.linalg.norm(part.xv[:, :3], axis=1)
    order = np.argsort(r)[np.count_nonzero(r == 0) :]
    starts = np.linspace(0, len(order), _SHELLS, endpoint=False).astype(int)
    terms = np.add.reduceat(
        measures.kinetic_terms(part.xv[order], part.mass[order]), starts, axis=1
    )
    width = max(_SMOOTHED_OVER * _SHELLS / len(order), _LEAST_WIDTH)
    radial, tangential = gaussian_filter1d(terms / terms.sum(axis=0), width)
    log_r = np.log(r[order[starts + len(order) // (2 * _SHELLS)]])
    return lambda radii: np.interp(np.log(radii), log_r, 1 - tangential / (2 * radial))


def rotation(part: Particles, finder: Finder) -> tuple[Rotation, Rotation]:
    """Return k of the tubes about z and about x: the mean sense of those with like actions."""
    found = finder(part.xv)
    tubes = found.family == Family.SHORT_AXIS_TUBE, found.family >= Family.INNER_LONG_AXIS_TUBE
    about_z, about_x = (
        _mean_sense(found.for_df[t], found.circulation[t], part.mass[t]) for t in tubes
    )
    return about_z, about_x


def _mean_sense(J: Array, sense: Array, mass: Array) -> Rotation:
    if len(J) < smoothing.FEWEST:
        return 0.0
    quantiles = [np.quantile(values, np.linspace(0, 1, _SHELLS)) for values in to_coordinates(*J.T)]

    def ranks(J: Array) -> Array:
        pairs = zip(to_coordinates(*J.T), quantiles, strict=True)
        return np.array(
            [np.interp(values, ends, np.linspace(0, 1, _SHELLS)) for values, ends in pairs]
        )

    # The kernel's volume, as a share of the cube, holds the particles that are smoothed over.
    width = np.cbrt(_SMOOTHED_OVER / len(J)) / np.sqrt(2 * np.pi) * np.array([0.4, 1, 2.5]) * _CELLS
    excess, total = (
        gaussian_filter(np.histogramdd(ranks(J).T, _CELLS, [(0, 1)] * 3, weights=weights)[0], width)
        for weights in (mass * sense, mass)
    )
    k = excess / np.maximum(total, 1e-300)

    def mean_sense(J: Array) -> Array:
        return map_coordinates(
            k, ranks(J) * np.array(_CELLS)[:, None] - 0.5, order=1, mode="nearest"
        )

    return mean_sense
