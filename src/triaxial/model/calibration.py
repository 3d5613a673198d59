"""Finding, radius by radius, how fine a velocity rule a model needs.

The default rule suits a galaxy with one scale. A black hole in a heavy halo, or a distribution
function with an edge, needs more. The finer rules are numbered by their level.

1. Compute the density at a ladder of radii, with the default rule and with a finer one.
2. Where the two differ, and the mass is not negligible, test whether fitting the potential along
   the fudge's lines adds to the error. If it does, that radius uses the potential itself.
3. Raise the level at those radii, until each has a rule that the next one confirms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.errors import ResolutionWarning, warn
from triaxial.model import moments
from triaxial.model.extent import extent
from triaxial.model.quadrature import MAX_ACCURACY, TINY, VelocityRule
from triaxial.support.arrays import Array, direction, log_grid, on_rays

#: For each level, the factor on the velocity nodes. Above level 0 the actions are finer too.
_FACTORS = (1.0, 1.0, 1.5, 2.5, 4.0, 6.0)
#: The level that checks the default rule: the first with finer actions and more velocities too.
_CHECKING_LEVEL = 2
#: The error allowed in a sphere's density, which is smooth.
_SPHERICAL_TOLERANCE = 1.5e-3
#: A triaxial fudge is discontinuous, which puts noise of 3e-3 in a density, so it is allowed more.
_TRIAXIAL_TOLERANCE = 5e-3
#: Errors count for this much in a model that is averaged along orbits, whose own noise is about 1%.
AVERAGED_WEIGHT = 0.3
#: An error that is still above this at the last level is worth a warning.
_WARNING_ERROR = 0.01
#: Outer radii whose ρ r³ is below this share of the largest hold too little mass to refine.
_NEGLIGIBLE_MASS = 1e-5
#: Two directions clear of the axes and the principal planes. A sphere needs only the first.
_RAYS = direction([0.9, 1.3], [0.7, 0.3])
#: Radii to a decade on the ladder. More would catch narrower features, at a cost to every model.
_SPHERICAL_PER_DECADE, _TRIAXIAL_PER_DECADE = 4, 2
#: A radius of a sphere's ladder stands for those within this factor.
_RUNG_REACH = 10 ** (0.5 / _SPHERICAL_PER_DECADE)
#: A sphere is cheap, so its ladder runs these factors further in and out than the model's extent.
_SPHERE_INWARDS, _SPHERE_OUTWARDS = 100, 10


@dataclass(frozen=True)
class Calibration:
    """The `levels` of the rule at some `radii`, and where the potential must be `exact` on lines."""

    radii: Array
    levels: Array
    exact: Array
    #: The error at each radius inside the model's extent where the finest rule is not enough, else 0.
    central_errors: Array | float = 0.0

    def check(self, points: Array) -> None:
        """Warn if any `points` are so deep in the centre that no rule was enough."""
        if np.any(self.central_errors) and len(points):
            reached = self.radii >= np.linalg.norm(points, axis=1).min() / _RUNG_REACH
            _warn_if_uncertain(self.radii, self.central_errors * reached)

    @classmethod
    def default(cls) -> "Calibration":
        """Return the calibration that refines nothing."""
        return cls(radii=np.ones(1), levels=np.zeros(1, int), exact=np.zeros(1, bool))

    def for_sums(self) -> "Calibration":
        """Return one without the finest rules. They remove only noise, as a sum over many rays does."""
        return replace(self, levels=np.minimum(self.levels, _CHECKING_LEVEL))

    def groups(self, points: Array, accuracy: float) -> list[tuple[Array | slice, VelocityRule]]:
        """Split `points` by the rule that they need, which is that of the nearest radius."""
        if not self.levels.any():
            return [(slice(None), VelocityRule(accuracy))]
        borders = np.sqrt(self.radii[1:] * self.radii[:-1])
        nearest = np.searchsorted(borders, np.linalg.norm(points, axis=1))
        levels = self.levels[nearest]
        needs_exact = self.exact[nearest]
        groups: list[tuple[Array | slice, VelocityRule]] = []
        for level in np.unique(levels):
            for exact in (False, True):
                rows = (levels == level) & (needs_exact == exact)
                if rows.any():
                    groups.append((rows, _rule(accuracy, level, exact)))
        return groups


def _rule(accuracy: float, level: int, exact: bool) -> VelocityRule:
    """Return a level's rule. An `accuracy` above 1 is fine already, so only its square root is used."""
    refined = _FACTORS[level] * min(accuracy, accuracy**0.5)
    accuracy = min(max(accuracy, refined), MAX_ACCURACY)
    return VelocityRule(accuracy, fine_actions=level > 0, exact=exact)


@dataclass(frozen=True)
class _Ladder:
    """The `radii` and `rays` on which rules are compared, and the error that is allowed there."""

    df: DistributionFunction
    finder: StaeckelFudge
    radii: Array
    rays: Array
    tolerance: float

    @classmethod
    def of(cls, df: DistributionFunction, finder: StaeckelFudge) -> "_Ladder":
        low, high = extent([df], finder.potential)
        if isinstance(finder, SphericalActions):
            radii = log_grid(low / _SPHERE_INWARDS, _SPHERE_OUTWARDS * high, _SPHERICAL_PER_DECADE)
            return cls(df, finder, radii, rays=_RAYS[:1], tolerance=_SPHERICAL_TOLERANCE)
        radii = log_grid(low, high, _TRIAXIAL_PER_DECADE)
        return cls(df, finder, radii, rays=_RAYS, tolerance=_TRIAXIAL_TOLERANCE)

    def density(self, level: int, where: Array | bool = True, exact: Array | bool = False) -> Array:
        """Return the mean density over the rays at each radius `where` it is wanted, and else 0."""
        out = np.zeros(len(self.radii))
        wanted = np.broadcast_to(where, out.shape)
        for is_exact in (False, True):
            rows = wanted & (exact == is_exact)
            if rows.any():
                points = on_rays(self.radii[rows], self.rays)
                values = moments.density(self.df, self.finder, points, _rule(1, level, is_exact))
                out[rows] = values.reshape(-1, len(self.rays)).mean(axis=1)
        return out


def calibrate(
    df: DistributionFunction, finder: StaeckelFudge, weight: Callable[[Array], Array] | float = 1.0
) -> Calibration:
    """Measure the error of the rule for one DF in one potential. Errors count by `weight`(r)."""
    ladder = _Ladder.of(df, finder)
    radii, tolerance = ladder.radii, ladder.tolerance

    weights = weight(radii) if callable(weight) else weight

    def difference(a: Array, b: Array) -> Array:
        return weights * abs(a - b) / np.maximum(np.maximum(a, b), TINY)

    default = ladder.density(level=0)
    finer = ladder.density(_CHECKING_LEVEL)
    mass = finer * radii**3
    matters = (mass > _NEGLIGIBLE_MASS * mass.max()) | (radii < radii[mass.argmax()])
    pending = matters & (difference(default, finer) > tolerance)
    levels = np.zeros(len(radii), int)
    if not pending.any():
        return Calibration(radii, levels, exact=np.zeros(len(radii), bool))

    # The fit along the lines may take half of the tolerance.
    fitted = ladder.density(level=1, where=pending)
    unfitted = ladder.density(level=1, where=pending, exact=True)
    exact = pending & (difference(fitted, unfitted) > tolerance / 2)

    current = ladder.density(level=1, where=pending, exact=exact)
    for level in range(1, len(_FACTORS) - 1):
        levels[pending] = level
        finer = ladder.density(level + 1, where=pending, exact=exact)
        error = difference(current, finer)
        pending = pending & (error > tolerance)
        current = finer
    # Next to no mass lies inside the extent, so errors there warn only if a point there is asked for.
    errors = np.where(pending & (error > _WARNING_ERROR), error, 0.0) / np.maximum(weights, TINY)
    central = radii < extent([df], finder.potential)[0] / _RUNG_REACH
    _warn_if_uncertain(radii, errors * ~central)

    # A neighbour's rule covers the radii between two rungs.
    return Calibration(
        radii, maximum_filter1d(levels, 3), maximum_filter1d(exact, 3), errors * central
    )


def _warn_if_uncertain(radii: Array, error: Array) -> None:
    if error.any():
        worst = error.argmax()
        warn(
            f"the integral over velocity is uncertain by {error[worst]:.1%} near r = "
            f"{radii[worst]:.3g}, even with a refined rule: the "
            "distribution function has features too narrow for it",
            ResolutionWarning,
            advice="Raise accuracy",
        )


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
