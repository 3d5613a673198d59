"""The response matrix: the density, and the anisotropy, that each term of a basis gives."""

from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.basis import splines
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.model.calibration import Calibration
from triaxial.model.nodes import over_nodes
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.potential import fields
from triaxial.support.arrays import Array, direction, on_rays

#: Steps in azimuth for each step of the same length in θ. Fewer directions make a fit cheaper.
_AZIMUTHAL_STEPS = 0.85


class Points(NamedTuple):
    """Where the density is fitted: at each radius along each ray."""

    radii: Array
    rays: Array
    areas: Array  # the share of the sphere that each ray stands for

    @classmethod
    def over(cls, target: Target, span: tuple[float, float], radii: int, steps: int) -> "Points":
        """Lay so many `radii` over a `span`, with `steps` from pole to equator; 0 is for a sphere."""
        fitted = splines.fitted_radii(target, span, radii)
        if steps == 0:
            return cls(fitted, rays=np.full((1, 3), 3**-0.5), areas=np.ones(1))
        return cls(fitted, *_lattice(steps))

    @property
    def positions(self) -> Array:
        """The points (N, 3), from the centre outwards."""
        return on_rays(self.radii, self.rays)

    @property
    def volumes(self) -> Array:
        """The volume that each point stands for."""
        shells = 4 * np.pi * self.radii**3 * np.gradient(np.log(self.radii))
        return np.outer(shells, self.areas).ravel()

    def from_radii(self, values: Array) -> Array:
        """Give each point the value of its radius."""
        return np.repeat(values, len(self.rays))


class Response(NamedTuple):
    """What each term of a basis gives at each point, as (point, term)."""

    density: Array
    excess_pressure: Array  # ρ [2 (1 - β) σ_r² - σ_t²], which vanishes if the anisotropy is β


class DensityRows(NamedTuple):
    """The conditions `rows` @ weights ≈ `goal`, whose residuals are relative errors of the density."""

    rows: Array  # (point, term)
    goal: Array  # 1, or less where the density is too faint to matter
    scale: Array  # the density that both were divided by

    @classmethod
    def of(cls, terms: Response, target: Target, points: Points) -> "DensityRows":
        """Hold the density of the `terms` to the `target` at the `points`."""
        true = fields.checked(target.density, points.positions, "density")
        scale = target.error_scale(true, points.from_radii(points.radii))
        return cls(terms.density / scale[:, None], true / scale, scale)


def _lattice(count: int) -> tuple[Array, Array]:
    """Return directions over one octant, with its axes and planes among them, and their areas.

    There are `count` steps from pole to equator. With only the middles of cells, a fit can hide a
    ridge along an axis.
    """
    step = np.pi / (2 * count)
    rays, areas = [], []
    for theta in step * np.arange(count + 1):
        steps = int(np.ceil(_AZIMUTHAL_STEPS * count * np.sin(theta)))
        rays.append(direction(theta, np.linspace(0, np.pi / 2, steps + 1)))
        top, bottom = max(theta - step / 2, 0), min(theta + step / 2, np.pi / 2)
        band = np.cos(top) - np.cos(bottom)
        trapezoid = np.ones(steps + 1)
        trapezoid[[0, -1]] = 0.5
        areas.append(band * trapezoid / trapezoid.sum())
    return np.vstack(rays), np.concatenate(areas)


def scaled_actions(df: SplineDF, shells: Shells) -> Array:
    """Return (J_r, J_φ, J_θ) in the units of `df`."""
    return shells.actions * (TO_DF / df.scale_action)[:, None, None]


def respond(
    df: SplineDF,
    finder: StaeckelFudge,
    points: Array,
    beta: Array,
    accuracy: float,
    calibration: Calibration,
) -> Response:
    """Integrate each term of `df` over velocities at each point, whose wanted anisotropy is `beta`."""
    out = np.empty((2, len(points), df.weights.size))
    outward = points / np.linalg.norm(points, axis=1)[:, None]

    def integrate(rows: Array, shells: Shells, rule: VelocityRule) -> None:
        owner = np.repeat(np.arange(len(rows)), shells.counts)  # the point of each shell
        weights = _node_weights(df, shells, rule, outward[rows][owner], beta[rows][owner])
        sums = df.responses(scaled_actions(df, shells), weights, owner, len(rows))
        out[:, rows] = sums.transpose(2, 0, 1)

    over_nodes(df, finder, points, calibration, accuracy, integrate)
    return Response(density=out[0], excess_pressure=out[1])


def _node_weights(
    df: SplineDF, shells: Shells, rule: VelocityRule, outward: Array, beta: Array
) -> Array:
    """Return what multiplies f in the density and in the excess pressure: (2, shell, direction)."""
    cosines, solid_angle = rule.directions
    # The excess is (3 - 2β) v_r² - v². A node stands for its mirror images too, so cross terms
    # cancel, and the excess is a sum over the three axes of the shell's own frame.
    radial_share = np.einsum("ski,si->sk", shells.axes, outward) ** 2
    along_axes = ((3 - 2 * beta[:, None]) * radial_share - 1) * shells.speed[:, None] ** 2
    excess = np.einsum("sk,kd->sd", along_axes, cosines**2)

    weights = np.empty((2, *shells.families.shape))
    np.outer(df.amplitude * shells.weight, solid_angle, out=weights[0])
    np.multiply(weights[0], excess, out=weights[1])
    return weights
