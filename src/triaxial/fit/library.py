"""What each term of the basis gives in one trial potential: light in space, and a spectrum in each bin.

This is all the work on actions. Multiplying every mass by a factor only stretches the velocities, so
one library serves any mass-to-light ratio.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import sgemm

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.spline import SplineDF
from triaxial.kernels.simd import LANES
from triaxial.kernels.spectra import term_spectra
from triaxial.matching import basis, residual, response
from triaxial.matching.basis import Target
from triaxial.model import moments
from triaxial.model.calibration import Calibration, calibrate
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.observe.sight import SkyGrid, SpaceGrid, phases
from triaxial.support.arrays import Array, log_grid, on_rays

#: At a resolution of 1: knots and spectra to a decade of radius, splines across, angles to a quadrant.
_KNOTS, _RADII, _ACROSS, _ANGLES = 4.5, 5.5, (6, 5), 5
_BEYOND = 5  # the light is held to this many times the radius of the field


@dataclass(frozen=True, eq=False)
class Library:
    """The linear responses of a trial."""

    df: SplineDF  # the basis, with weights of 1
    light: Array  # (point, term): density over that of the deprojected light
    aim: Array  # (point,): 1, or less where the light is too faint to matter
    enclosed: Array  # (point,): the share of the light within its radius
    k: Array  # the frequencies, per model unit of velocity
    real: Array  # (bin, frequency, term)
    imaginary: Array  # (bin, frequency, 2 × term): for short-axis and then long-axis tubes

    def light_error(self, x: Array) -> float:
        """Return the rms relative error of the density, within the radius of 90% of the light."""
        error = np.einsum("pn,n->p", self.light, x[: self.df.weights.size]) - self.aim
        return float(np.sqrt(np.mean(error[self.enclosed <= max(0.9, self.enclosed[0])] ** 2)))

    def spectra(self, x: Array) -> Array:
        """Return each bin's spectrum, given the even weights and then the two sets of odd ones."""
        even, odd = np.split(x.astype(np.float32), [self.real.shape[2]])
        return np.einsum("bkn,n->bk", self.real, even) + 1j * np.einsum(
            "bkn,n->bk", self.imaginary, odd
        ).astype(float)


def _product(a: Array, b: Array) -> Array:
    """Multiply in single precision, whose rounding is far below the errors of any data."""
    return sgemm(1.0, b.T, a.astype(np.float32).T).T


def build(
    target: Target,
    finder: StaeckelFudge,
    axes: Array,
    sky: SkyGrid,
    to_bins: Array,
    k: Array,
    resolution: float,
) -> Library:
    """Find the responses. The grids and the velocity rule do not depend on the trial, so χ² is smooth."""
    span = sky.radii[0], min(_BEYOND * sky.radii[-1], target.span[1])
    span = min(span[0], span[1] / 30), span[1]
    across = tuple(round(2 + (count - 2) * resolution) for count in _ACROSS)
    count = round(_KNOTS * resolution * np.log10(_BEYOND * sky.radii[-1] / sky.radii[0]))
    df = basis.reference(target, finder.potential, _KNOTS, (across[0], across[1]), span, count)
    rule = calibrate(df, finder, lambda r: 0.2 * ((r > span[0]) & (r < span[1])))
    r, rays = (
        basis.fitted_radii(target, span, round(1.3 * len(df.weights))),
        response.lattice(round(_ANGLES * resolution))[0],
    )
    points = on_rays(r, rays)
    true = target.density(points)
    scale = np.hypot(true, np.repeat(residual.floor(target, r), len(rays)))
    light = (
        response.respond(df, finder, points, np.zeros(len(points)), 1.0, rule)[0] / scale[:, None]
    )

    space = SpaceGrid(
        np.geomspace(
            *span, len(log_grid(sky.radii[0], _BEYOND * sky.radii[-1], _RADII * resolution))
        ),
        round(_ANGLES * resolution),
    )
    local = _local_spectra(df, finder, space.points, axes[2], k, rule, target)
    onto_sky = space.projection(target.density, axes, sky.points, target.radii[-1])
    real, imaginary = (
        _product(
            to_bins[part], _product(onto_sky[part], local[part].reshape(4 * len(space.points), -1))
        ).reshape(to_bins.shape[1], len(k), -1)
        for part in range(2)
    )
    shares = np.linspace(0.001, 0.999, 500)
    enclosed = np.repeat(np.interp(r, target.radius_holding(shares), shares), len(rays))
    return Library(df, light, true / scale, enclosed, k, real, imaginary)


def _local_spectra(
    df: SplineDF,
    finder: StaeckelFudge,
    points: Array,
    towards: Array,
    k: Array,
    calibration: Calibration,
    target: Target,
) -> tuple[Array, Array]:
    """Return each term's spectra over the light's density, with shape (point, image, frequency, ...)."""
    terms, radius = df.weights.size, np.linalg.norm(points, axis=1)
    per_light = df.amplitude / np.hypot(target.density(points), residual.floor(target, radius))
    real = np.empty((len(points), 4, len(k), terms), np.float32)
    imaginary = np.empty((len(points), 4, len(k), 2, terms), np.float32)

    def fill(rows: Array, rule: VelocityRule) -> None:
        cosines, solid_angle = rule.directions

        def reduce(chunk: slice, shells: Shells) -> None:
            J, angles = response.scaled_actions(df, shells), phases(shells, towards, k[1])
            volume, out = np.outer(shells.weight, solid_angle), np.empty((3, terms, 4, LANES))
            for row, first, count in zip(rows[chunk], shells.starts, shells.counts, strict=True):
                own = slice(first, first + count)
                nodes = (
                    np.ascontiguousarray(J[:, own]),
                    per_light[row] * volume[own],
                    shells.families[own],
                    cosines,
                    angles[own],
                )
                for block in range(0, len(k), LANES):
                    out[...] = 0
                    term_spectra(
                        df.grid,
                        df.curves,
                        df.weights.shape,
                        *nodes,
                        block + np.arange(float(LANES)),
                        out,
                    )
                    real[row, :, block : block + LANES] = out[0].transpose(1, 2, 0)
                    imaginary[row, :, block : block + LANES] = out[1:].transpose(2, 3, 0, 1)

        moments.over_shells(df, finder, points[rows], rule, reduce)

    for rows, rule in calibration.groups(points, 1.0):
        fill(np.arange(len(points))[rows], rule)
    return real, imaginary
