"""The response matrix: the density, and the anisotropy, that each term of a basis gives."""

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.df.spline import SplineDF
from triaxial.model import moments
from triaxial.model.calibration import Calibration
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.support.arrays import Array, direction


def lattice(count: int) -> tuple[Array, Array]:
    """Return directions over one octant, with its axes and planes among them, and their areas.

    With only the middles of cells, a fit can hide a ridge along an axis.
    """
    rays, areas, step = [], [], np.pi / (2 * count)
    for theta in step * np.arange(count + 1):
        across = int(np.ceil(0.85 * count * np.sin(theta)))
        share = np.ones(across + 1)
        share[[0, -1]] = 0.5
        band = np.cos(max(theta - step / 2, 0)) - np.cos(min(theta + step / 2, np.pi / 2))
        rays.append(direction(theta, np.linspace(0, np.pi / 2, across + 1)))
        areas.append(band * share / share.sum())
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
) -> Array:
    """Return ρ, and ρ [2 (1 - β) σ_r² - σ_t²], for each term at each point: (2, point, term)."""
    out, outward = (
        np.empty((2, len(points), df.weights.size)),
        points / np.linalg.norm(points, axis=1)[:, None],
    )

    def fill(rows: Array, rule: VelocityRule) -> None:
        cosines, solid_angle = rule.directions

        def reduce(part: slice, shells: Shells) -> None:
            chosen = rows[part]
            owner = np.repeat(np.arange(len(chosen)), shells.counts)
            radial = np.einsum("ski,si->sk", shells.axes, outward[chosen][owner]) ** 2
            excess = ((3 - 2 * beta[chosen][owner, None]) * radial - 1) * shells.speed[:, None] ** 2
            values = np.empty((2, *shells.families.shape))
            np.outer(df.amplitude * shells.weight, solid_angle, out=values[0])
            np.multiply(values[0], np.einsum("sk,kd->sd", excess, cosines**2), out=values[1])
            sums = df.responses(scaled_actions(df, shells), values, owner, len(chosen))
            out[:, chosen] = sums.transpose(2, 0, 1)

        moments.over_shells(df, finder, points[rows], rule, reduce)

    for rows, rule in calibration.groups(points, accuracy):
        fill(np.arange(len(points))[rows], rule)
    return out
