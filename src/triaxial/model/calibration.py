"""Finding, radius by radius, how fine a velocity rule a model needs.

The default rule suits a galaxy with one scale. A black hole in a heavy halo, or a distribution
function with an edge, needs more. So the density is computed at a ladder of radii with the default
rule and with finer ones, and each radius keeps the first rule that the next one confirms.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.errors import ResolutionWarning, warn
from triaxial.model import moments
from triaxial.model.extent import extent
from triaxial.model.quadrature import VelocityRule
from triaxial.support.arrays import Array, direction, log_grid, on_rays

#: For each level, the factor on the velocity nodes. Above level 0 the actions are finer too.
_FACTORS = (1.0, 1.0, 1.5, 2.5, 4.0, 6.0)
# A triaxial fudge is discontinuous, which puts noise of 3e-3 in a density, so it is allowed more.
_ALLOWED = {True: 1.5e-3, False: 5e-3}
_WARNED = 0.01
_RAYS = direction([0.9, 1.3], [0.7, 0.3])


@dataclass(frozen=True)
class Calibration:
    """The `levels` of the rule at some `radii`, and where the potential must be `exact` on lines."""

    radii: Array
    levels: Array
    exact: Array

    @classmethod
    def default(cls) -> "Calibration":
        """Return the calibration that refines nothing."""
        return cls(np.ones(1), np.zeros(1, int), np.zeros(1, bool))

    def groups(self, points: Array, accuracy: float) -> list[tuple[Array | slice, VelocityRule]]:
        """Split `points` by the rule that they need."""
        if not self.levels.any():
            return [(slice(None), VelocityRule(accuracy))]
        borders = np.sqrt(self.radii[1:] * self.radii[:-1])
        kinds = (2 * self.levels + self.exact)[
            np.searchsorted(borders, np.linalg.norm(points, axis=1))
        ]
        return [(kinds == k, _rule(accuracy, k // 2, bool(k % 2))) for k in np.unique(kinds)]


def _rule(accuracy: float, level: int, exact: bool = False) -> VelocityRule:
    raised = max(accuracy, _FACTORS[level] * min(accuracy, accuracy**0.5))
    return VelocityRule(min(raised, 16), fine_actions=level > 0, exact=exact)


def calibrate(
    df: DistributionFunction, finder: StaeckelFudge, weight: Callable[[Array], Array] = np.ones_like
) -> Calibration:
    """Measure the error of the rule for one DF in one potential. Errors count by `weight`(r)."""
    spherical = isinstance(finder, SphericalActions)
    allowed, rays = _ALLOWED[spherical], _RAYS[: 1 if spherical else 2]
    low, high = extent([df], finder.potential)
    radii = log_grid(low / 100, 10 * high, 4) if spherical else log_grid(low, high, 2)

    def density(rows: Array, level: int, exact: Array) -> Array:
        out = np.zeros(len(radii))
        for flag in (False, True):
            if (part := rows & (exact == flag)).any():
                values = moments.density(
                    df, finder, on_rays(radii[part], rays), _rule(1, level, flag)
                )
                out[part] = values.reshape(-1, len(rays)).mean(axis=1)
        return out

    def change(a: Array, b: Array) -> Array:
        return weight(radii) * abs(a - b) / np.maximum(np.maximum(a, b), 1e-300)

    levels, exact = np.zeros(len(radii), int), np.zeros(len(radii), bool)
    first, finer = (density(~exact, level, exact) for level in (0, 2))
    mass = finer * radii**3
    matters = (mass > 1e-5 * mass.max()) | (radii < radii[mass.argmax()])
    pending = matters & (change(first, finer) > allowed)
    error = np.zeros(len(radii))
    if pending.any():
        exact = pending & (
            change(*(density(pending, 1, e) for e in (exact, pending))) > allowed / 2
        )
        values = density(pending, 1, exact)
        for level in range(1, len(_FACTORS) - 1):
            levels[pending] = level
            finer = density(pending, level + 1, exact)
            error, values = change(values, finer), finer
            pending = pending & (error > allowed)
    if (failed := pending & (error > _WARNED)).any():
        warn(
            f"the integral over velocity is uncertain by {error[failed].max():.1%} near r = "
            f"{radii[failed][error[failed].argmax()]:.3g}, even with a refined rule: the "
            "distribution function has features too narrow for it. Raise accuracy",
            ResolutionWarning,
        )
    # A neighbour's rule covers the radii between two rungs.
    return Calibration(radii, maximum_filter1d(levels, 3), maximum_filter1d(exact, 3))


def density(
    df: DistributionFunction,
    finder: StaeckelFudge,
    points: Array,
    accuracy: float,
    calibration: Calibration,
) -> Array:
    """Return the density at `points`, each with the rule that it needs."""
    out = np.empty(len(points))
    for rows, rule in calibration.groups(points, accuracy):
        out[rows] = moments.density(df, finder, points[rows], rule)
    return out
