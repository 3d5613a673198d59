"""What averaging along orbits adds to each term's light and line profiles; see `triaxial.model.averaging`.

1. Follow a sample of orbits, and see each in its four mirror images.
2. Histogram the excess of each term's average over the term, by cell on the sky and by |v|.
3. Transform the histograms: by cosines for the even part of f, and by sines for each family's rotation.
4. Divide by the light in each cell, and keep only the low harmonics in azimuth, which cuts the noise.
"""

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.basis.averaging import cell_excess, smoothed, term_excess
from triaxial.basis.target import Target
from triaxial.df.base import DistributionFunction
from triaxial.df.spline import SplineDF
from triaxial.model.averaging import window
from triaxial.model.averaging.cells import Cells
from triaxial.model.averaging.correction import Average, moments_in_cells
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.model import Model
from triaxial.observe.sight import IMAGES, SkyGrid, surface_density
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: The highest harmonic in azimuth that is kept.
_HIGHEST_HARMONIC = 4


def orbits_for(
    df: DistributionFunction, finder: StaeckelFudge, span: tuple[float, float]
) -> Orbits:
    """Return a sample of the orbits of `df` that reach into a `span` of radii."""
    return Orbits.of([df], finder, Cells.between(*span), window.PERIODS)


def of_model(model: Model) -> Average:
    """Return what turns a fitted f(J) into its average, from new orbits that follow that f."""
    assert isinstance(model.finder, StaeckelFudge)
    orbits = orbits_for(model.df, model.finder, model.extent)
    in_cells = moments_in_cells(model.df, model.finder, orbits.cells)
    return Average.measured(orbits, model.df, in_cells, window.PERIODS)


def of_density(df: SplineDF, orbits: Orbits, target: Target, points: Array) -> Array:
    """Return the change of each term's density, as (point, term)."""
    excess = cell_excess(df, orbits, np.ones(orbits.cell.shape))
    return smoothed(orbits, excess, target.floored, points)


def of_transforms(
    df: SplineDF, orbits: Orbits, target: Target, axes: Array, sky: SkyGrid, k: Array
) -> Array:
    """Return the change of the transforms per unit of light, as (node, part, term, frequency).

    The parts are the real one, and the imaginary ones of short-axis and of long-axis tubes.
    """
    rows, direction = _histogram_rows(orbits, axes, sky, k)
    _, circulation = orbits.labels
    short_axis, long_axis = orbits.tubes
    x, y, z = IMAGES.T
    # Each part's factor on f, and what a mirror image adds to the histogram.
    parts = [
        (np.ones(circulation.shape), np.ones(rows.shape, np.float32)),
        (circulation * short_axis, direction * np.float32(x * y)),
        (circulation * long_axis, direction * np.float32(y * z)),
    ]
    light = (
        len(IMAGES)
        * sky.areas
        * surface_density(target.density, axes, sky.points, target.radii[-1])
    )
    phases = np.outer(np.arange(len(k)) + 0.5, k) * np.pi / (k[1] * len(k))
    out = np.empty((len(sky.points), len(parts), df.weights.size, len(k)), np.float32)

    def work(which: slice) -> None:
        is_odd = which.start > 0
        factor, values = parts[which.start]
        sums = term_excess(df, orbits, rows, values, (len(light) + 1) * len(k), factor)
        histograms = sums.reshape(-1, len(k), df.weights.size)[:-1] / light[:, None, None]
        by_ring = histograms.reshape(len(sky.radii), sky.azimuths, -1)
        smooth = (_low_pass(sky.azimuths, is_odd) @ by_ring).reshape(histograms.shape)
        out[:, which.start] = smooth.transpose(0, 2, 1) @ (np.sin if is_odd else np.cos)(phases)

    in_chunks(work, len(parts), 1)
    return out


def _histogram_rows(orbits: Orbits, axes: Array, sky: SkyGrid, k: Array) -> tuple[Array, Array]:
    """Return the row (node, bin of |v|) and the sign of v, for each (orbit, time, image).

    A star in the other half of the sky is replaced by its opposite. One off the grid has a last node.
    """
    rows = np.empty((*orbits.share.shape, len(IMAGES)), np.int32)
    direction = np.empty(rows.shape, np.float32)
    across, up, towards = (axes[:, :, None] * IMAGES.T).astype(np.float32)

    def work(part: slice) -> None:
        x, v = np.split(orbits.xv[part].astype(np.float32), 2, axis=-1)
        node, is_opposite = sky.nearest(x @ across, x @ up)
        turns = -(v @ towards) * np.float32(k[1] / (2 * np.pi))
        turns -= np.rint(turns)  # a profile is periodic
        speed_bin = np.minimum(2 * len(k) * abs(turns), len(k) - 1).astype(np.int32)
        rows[part] = node * len(k) + speed_bin
        direction[part] = np.where(is_opposite, -1, 1) * np.sign(turns)

    in_chunks(work, len(rows), 256)
    return rows, direction


def _low_pass(azimuths: int, is_odd: bool) -> Array:
    """Return the projection of values over half a turn onto the low harmonics of one parity."""
    orders = np.arange(-_HIGHEST_HARMONIC, _HIGHEST_HARMONIC + 1)
    orders = orders[(orders % 2 == is_odd) & (abs(orders) < azimuths)]
    steps = np.arange(azimuths)
    lags = np.pi * (steps[:, None] - steps) / azimuths
    return np.cos(lags[..., None] * orders).sum(axis=-1) / azimuths
