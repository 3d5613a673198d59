"""Reading a user's density or potential: where it is reliable, its scale, and its harmonics.

Nothing is known of such a field in advance, not even its units. So `survey` takes a first look:

1. Sample it along a few rays, over all the radii at which it might lie.
2. Keep the radii at which it is not lost in rounding (see `triaxial.potential.rounding`).
3. Find where its logarithmic slope changes. Those breaks give its scale, and the range to tabulate.
4. Check that it has triaxial symmetry, and see whether it is a sphere or has an edge.

Throughout, `name` is "density" or "potential".
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from triaxial.errors import ResolutionWarning, warn
from triaxial.potential.harmonics import octant, projector
from triaxial.potential.rounding import EMPTY, STENCIL, reliable_range
from triaxial.support.arrays import Array, direction, log_grid, on_rays, plain, positive

Field: TypeAlias = Callable[[Array], Array]

#: A grid reaches at least this factor to each side of the scale.
EXTENT = 1e6
#: It also reaches this factor beyond the first and last breaks, so that its ends are power laws.
_BEYOND_BREAKS = 1e3
#: The search for the scale reaches this factor to each side of 1, so that any units will do.
_SEARCH_EXTENT = 1e28
#: A user's own range may be no wider than that search, with a decade to spare.
_WIDEST_RANGE = 1e57
#: Radii to a decade in the search. More would place the breaks better, and call the field more.
_SEARCH_PER_DECADE = 8
#: Directions in which the profile is sampled. They avoid the planes, where it may be singular.
_PROBES = direction([0.4, 1.0, 1.3], [1.1, 0.3, 0.8])
#: The symmetry is also checked close to each axis, where a flat or long field is strongest.
_NEAR_AXES = direction([1.57, 0.01, 1.56], [0.01, 0.6, 1.56])
#: A steeper logarithmic slope counts as an edge, which is a single break.
_STEEPEST = 5.0
#: The change of slope per e-fold below which a profile is a power law.
_POWER_LAW_CURVATURE = 3e-3
#: Within this factor of the scale, a value that is not finite is a fault and not an overflow.
_MUST_BE_FINITE = 1e3
#: A range that rounding cuts short within this factor of the scale is worth a warning.
_WARNED_CUT = 1e2
#: A reflection may change a field by this many times its noise, or by the share below if that is
#: more, so that rounding is never taken for asymmetry.
_ASYMMETRY_OVER_NOISE = 30
_HARMLESS_ASYMMETRY = 1e-7
#: A field is a sphere if its relative spread over directions is below this, which is mere rounding.
_SPHERICAL_SPREAD = 1e-11
#: The points in one call of a field, which bounds the working memory.
_POINTS_PER_CALL = 50_000


class Survey(NamedTuple):
    """What a first look at a field found."""

    scale: float  # the radius around which the slope changes
    low: float  # the radii between which it must be tabulated
    high: float
    noise: float  # the largest relative rounding error accepted in that range
    spherical: bool
    edge: float  # the radius beyond which a density is zero, or infinity


class _Breaks(NamedTuple):
    """The radii at which the logarithmic slope of a profile changes."""

    mean: float
    first: float
    last: float


def evaluate(field: Field, points: Array, name: str) -> Array:
    """Call a user's function, and check the shape of what it returns."""
    if not callable(field):
        raise TypeError(f"the {name} must be a function of positions, not {type(field).__name__}")
    with np.errstate(all="ignore"):
        values = plain(field(points), f"the {name}")
    if values.shape != (len(points),):
        raise ValueError(
            f"the {name} must map (N, 3) to (N,), but {points.shape} gave {values.shape}"
        )
    return values


def checked(field: Field, points: Array, name: str) -> Array:
    """Call a user's function, and refuse values that are not finite or are a negative density."""
    values = evaluate(field, points, name)
    good = np.isfinite(values)
    if name == "density":
        good &= values >= 0
    if not good.all():
        bad = np.flatnonzero(~good)[0]
        fault = "negative" if np.isfinite(values[bad]) else values[bad]
        raise ValueError(f"the {name} is {fault} at {points[bad]}")
    return values


def survey(
    field: Field, name: str, r_min: float | None = None, r_max: float | None = None
) -> Survey:
    """Size the radial range of a "density" or "potential" from the field, and check its symmetry.

    The range covers every break of the profile, and stops where the formula is lost in rounding.
    """
    first = 1 / _SEARCH_EXTENT if r_min is None else positive(r_min, "r_min")
    last = _SEARCH_EXTENT if r_max is None else positive(r_max, "r_max")
    if not 1 < last / first < _WIDEST_RANGE:
        raise ValueError(f"r_max ({last:g}) must exceed r_min ({first:g}), by less than 57 decades")
    radii = log_grid(first, last, _SEARCH_PER_DECADE)
    samples = _sample(field, radii, name)
    with np.errstate(all="ignore"):
        kept, noise = reliable_range(samples[..., 0], name)
        profile = samples[kept, 0].mean(axis=1)
    kept_radii = radii[kept]
    if name == "density" and not np.any(abs(profile) > EMPTY):
        raise ValueError("the density is zero everywhere")

    breaks = _breaks(kept_radii, profile, name)
    scale = float(np.clip(breaks.mean, first, last)) if r_min and r_max else breaks.mean
    low = r_min or min(scale / EXTENT, breaks.first / _BEYOND_BREAKS)
    high = r_max or max(scale * EXTENT, breaks.last * _BEYOND_BREAKS)

    # Rounding may cut the range short. A value that is not finite near the scale does not: it is
    # left inside the range, where the expansion will report it.
    finite = np.all(np.isfinite(samples), axis=(1, 2))
    innermost, outermost = kept_radii[[0, -1]]
    if kept.start > 0 and (finite[kept.start - 1] or innermost < scale / _MUST_BE_FINITE):
        low = max(low, innermost)
    if kept.stop < len(radii) and (finite[kept.stop] or outermost > scale * _MUST_BE_FINITE):
        high = min(high, outermost)
    if low > (r_min or scale / EXTENT):
        _warn_if_cut_near_scale(name, "inside", innermost, scale)
    if high < (r_max or scale * EXTENT):
        _warn_if_cut_near_scale(name, "beyond", outermost, scale)

    spherical = _require_symmetry(field, log_grid(low, high, per_decade=2), name, noise)
    has_edge = name == "density" and profile[-1] == 0
    edge = _edge(field, kept_radii) if has_edge else np.inf
    return Survey(scale=scale, low=low, high=high, noise=noise, spherical=spherical, edge=edge)


def _sample(field: Field, radii: Array, name: str) -> Array:
    """Return the field around each radius, with the shape (radius, point of the stencil, probe)."""
    around = np.outer(radii, np.exp(STENCIL))
    values = evaluate(field, on_rays(around.ravel(), _PROBES), name)
    return values.reshape(len(radii), len(STENCIL), len(_PROBES))


def _breaks(radii: Array, profile: Array, name: str) -> _Breaks:
    """Find the breaks of a density, or of a potential's rise. A pure power law is given r = 1."""
    step = np.log(radii[1] / radii[0])
    if name == "potential":  # whose zero point means nothing
        profile = np.diff(profile)
        radii = np.sqrt(radii[1:] * radii[:-1])
    empty = abs(profile) <= EMPTY
    log_profile = np.log(np.maximum(abs(profile), EMPTY))
    slope = np.clip(np.diff(log_profile) / step, -_STEEPEST, _STEEPEST)
    slope = np.where(empty[1:], -_STEEPEST, slope)
    curvature = abs(np.diff(slope))
    radii = radii[1:-1]
    bent = curvature > _POWER_LAW_CURVATURE * step
    if not bent.any():
        scale = float(np.clip(1.0, radii[0], radii[-1]))
        return _Breaks(mean=scale, first=scale, last=scale)
    log_mean = np.average(np.log(radii), weights=np.where(bent, curvature, 0.0))
    return _Breaks(mean=float(np.exp(log_mean)), first=radii[bent][0], last=radii[bent][-1])


def _warn_if_cut_near_scale(name: str, side: str, radius: float, scale: float) -> None:
    if 1 / _WARNED_CUT < radius / scale < _WARNED_CUT:
        warn(
            f"the {name} is lost in rounding {side} r = {radius:.3g}, and is continued from there "
            "as a power law, which may be far off. Compute it in double precision, with a formula "
            "that does not cancel",
            ResolutionWarning,
        )


def _require_symmetry(field: Field, radii: Array, name: str, noise: float) -> bool:
    """Refuse a field that changes under reflection in a coordinate plane; tell if it is a sphere."""
    points = on_rays(radii, np.vstack([_PROBES, _NEAR_AXES]))
    values = evaluate(field, points, name)
    tolerance = max(_ASYMMETRY_OVER_NOISE * noise, _HARMLESS_ASYMMETRY)
    reflections = 1 - 2 * np.eye(3)
    with np.errstate(all="ignore"):
        for axis, reflection in zip("xyz", reflections, strict=True):
            change = abs(evaluate(field, points * reflection, name) - values)
            if np.any(change > tolerance * abs(values) + EMPTY):
                raise ValueError(
                    f"the {name} lacks triaxial symmetry: it changes under {axis} → -{axis}. "
                    "Centre it on the origin, with its principal axes along x, y and z"
                )
        on_spheres = values.reshape(len(radii), -1)
        spread = np.ptp(on_spheres, axis=1)
        return bool(np.all(spread <= _SPHERICAL_SPREAD * abs(on_spheres[:, 0]) + EMPTY))


def _edge(density: Field, radii: Array) -> float:
    """Return the first of the `radii` from which on a density is zero in every direction."""
    directions, _ = octant(6)
    rays = np.vstack([np.eye(3), directions])
    values = evaluate(density, on_rays(radii, rays), "density").reshape(len(radii), -1)
    last_filled = np.flatnonzero(values.any(axis=1))[-1]
    return float(radii[min(last_filled + 1, len(radii) - 1)])


def expand(field: Field, radii: Array, l_max: int, angles: int, name: str) -> Array:
    """Project a field onto the harmonics at each radius. One angle stands for a sphere."""
    rays, _ = octant(angles)
    matrix = projector(l_max, angles)
    coefficients = np.empty((len(radii), matrix.shape[1]))
    radii_per_call = max(1, _POINTS_PER_CALL // len(rays))
    for start in range(0, len(radii), radii_per_call):
        part = slice(start, start + radii_per_call)
        values = checked(field, on_rays(radii[part], rays), name).reshape(-1, len(rays))
        # Taking out one value first leaves the higher harmonics of a sphere at rounding level.
        coefficients[part] = (values - values[:, :1]) @ matrix
        coefficients[part, 0] += values[:, 0]
    return coefficients


def flattening(density: Field, radii: Array) -> float:
    """Estimate the shortest axis of a density over its longest, from a mean of ln r along each."""
    on_axes = evaluate(density, on_rays(radii, np.eye(3)), "density").reshape(-1, 3)
    valid = np.all(np.isfinite(on_axes) & (on_axes >= 0))
    every_axis_filled = on_axes.any(axis=0).all()
    if not (valid and every_axis_filled):
        return 1.0
    # With this power the mean exists for cusps shallower than r^-2.5 and haloes steeper than that.
    weight = on_axes * radii[:, None] ** 2.5
    mean_log_radius = np.log(radii) @ weight / weight.sum(axis=0)
    return float(np.exp(-np.ptp(mean_log_radius)))
