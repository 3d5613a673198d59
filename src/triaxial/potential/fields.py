"""Reading a user's density or potential: where it is sound, its scale, and its harmonics."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from triaxial.errors import ResolutionWarning, warn
from triaxial.potential.harmonics import octant, projector
from triaxial.support.arrays import Array, direction, log_grid, on_rays, plain, positive

Field: TypeAlias = Callable[[Array], Array]

EXTENT = 1e6  # a grid reaches at least this factor to each side of the scale
_PROBES = direction([0.4, 1.0, 1.3], [1.1, 0.3, 0.8])
_SEARCHED = 1e28  # and the search for that scale reaches this factor to each side of 1
_EMPTY = 1e-280  # a density below this is about to underflow
_STEEPEST = 5.0  # a steeper logarithmic slope counts as an edge, which is a single bend
_STRAIGHT = 3e-3  # the change of slope per e-fold below which a profile is a power law
# Uneven steps in ln r, so short that whatever a parabola does not fit is rounding.
_STENCIL = 1e-5 * np.array([0.0, -3.1, -1.9, -0.8, 1.1, 2.3, 3.0])
_PARABOLA = np.vander(1e5 * _STENCIL, 3)


class Survey(NamedTuple):
    """What a first look at a field found."""

    scale: float  # the radius around which the profile bends
    low: float  # the radii between which it must be tabulated
    high: float
    noise: float  # the largest relative rounding error accepted in that range
    spherical: bool
    edge: float  # the radius beyond which a density is zero, or infinity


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
    good = np.isfinite(values) & ((values >= 0) if name == "density" else True)
    if not good.all():
        bad = np.flatnonzero(~good)[0]
        fault = "negative" if np.isfinite(values[bad]) else values[bad]
        raise ValueError(f"the {name} is {fault} at {points[bad]}")
    return values


def survey(
    field: Field, name: str, r_min: float | None = None, r_max: float | None = None
) -> Survey:
    """Size the radial range of a "density" or "potential" from the field, and check its symmetry.

    The range covers every bend of the profile, and stops where the formula is lost in rounding.
    """
    first = 1 / _SEARCHED if r_min is None else positive(r_min, "r_min")
    last = _SEARCHED if r_max is None else positive(r_max, "r_max")
    if not 1 < last / first < 1e57:
        raise ValueError(f"r_max ({last:g}) must exceed r_min ({first:g}), by less than 57 decades")
    r = log_grid(first, last, 8)
    close = evaluate(field, on_rays(np.outer(r, np.exp(_STENCIL)).ravel(), _PROBES), name)
    with np.errstate(all="ignore"):
        close = close.reshape(len(r), len(_STENCIL), -1)
        sound, noise = _sound_range(close[..., 0], name)
        kept, profile = r[sound], close[sound, 0].mean(axis=1)
    if name == "density" and not np.any(abs(profile) > _EMPTY):
        raise ValueError("the density is zero everywhere")
    scale, inner, outer = _bends(kept, profile, name)
    if r_min and r_max:
        scale = float(np.clip(scale, first, last))
    low, high = r_min or min(scale / EXTENT, inner / 1e3), r_max or max(scale * EXTENT, outer * 1e3)
    # Rounding may cut the range short. A value that is not finite near the scale is an error.
    if sound.start > 0 and (np.isfinite(close[sound.start - 1]).all() or kept[0] < scale / 1e3):
        low = max(low, kept[0])
    if sound.stop < len(r) and (np.isfinite(close[sound.stop]).all() or kept[-1] > scale * 1e3):
        high = min(high, kept[-1])
    for cut, end in ((low > (r_min or scale / EXTENT), 0), (high < (r_max or scale * EXTENT), -1)):
        if cut and 1e-2 < kept[end] / scale < 1e2:
            warn(
                f"the {name} is lost in rounding {'beyond' if end else 'inside'} r = "
                f"{kept[end]:.3g}, and is continued from there as a power law, which may be far "
                "off. Compute it in double precision, with a formula that does not cancel",
                ResolutionWarning,
            )
    spherical = _require_symmetry(field, log_grid(low, high, 2), name, noise)
    edge = np.inf
    if name == "density" and profile[-1] == 0:
        rays = np.vstack([np.eye(3), octant(6)[0]])
        filled = evaluate(field, on_rays(kept, rays), name).reshape(len(kept), -1).any(axis=1)
        edge = float(kept[min(np.flatnonzero(filled)[-1] + 1, len(kept) - 1)])
    return Survey(scale, low, high, noise, spherical, edge)


def _sound_range(close: Array, name: str) -> tuple[slice, float]:
    """Find the longest run of radii on which the field stands clear of its own rounding."""
    empty = (abs(close) < _EMPTY).any(axis=1) if name == "density" else np.zeros(len(close), bool)
    values = np.log(abs(close)) if name == "density" else close
    change = values - values[:, :1]
    parabola = change @ np.linalg.pinv(_PARABOLA).T
    noise = abs(change - parabola @ _PARABOLA.T).max(axis=1)
    if name == "potential":  # it is the force that matters
        noise = np.maximum(noise, 2e-16 * abs(values[:, 0])) / abs(1e5 * parabola[:, 1])
    noise = np.where(empty, 0.0, np.nan_to_num(noise, nan=np.inf, posinf=np.inf))
    # A kink or an edge spoils one radius at most, and rounding spoils them all.
    noise = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(noise, 1, "edge"), 3), axis=1)
    finite = np.isfinite(noise) & ~empty
    best = np.sort(noise[finite])[min(8, finite.sum() - 1)] if finite.any() else 0.0
    limit = float(np.clip(30 * best, 1e-6 if name == "density" else 3e-9, 1e-3))
    starts, stops = np.flatnonzero(np.diff(np.r_[0, noise < limit, 0])).reshape(-1, 2).T
    filled = np.r_[0, np.cumsum(~empty)]
    if not len(starts) or (stops - starts).max() < 6:
        raise ValueError(f"the {name} is constant, not finite, or lost in rounding at every radius")
    longest = np.argmax(filled[stops] - filled[starts])
    return slice(int(starts[longest]), int(stops[longest])), limit


def _bends(r: Array, profile: Array, name: str) -> tuple[float, float, float]:
    """Return the mean, first and last radii at which the logarithmic slope changes."""
    step = np.log(r[1] / r[0])
    if name == "potential":
        profile, r = np.diff(profile), np.sqrt(r[1:] * r[:-1])
    empty = abs(profile) <= _EMPTY
    slope = np.diff(np.log(np.maximum(abs(profile), _EMPTY))) / step
    slope = np.where(empty[1:], -_STEEPEST, np.clip(slope, -_STEEPEST, _STEEPEST))
    bend, r = abs(np.diff(slope)), r[1:-1]
    bent = bend > _STRAIGHT * step
    if not bent.any():
        scale = float(np.clip(1.0, r[0], r[-1]))
        return scale, scale, scale
    return float(np.exp(np.average(np.log(r), weights=bend * bent))), r[bent][0], r[bent][-1]


def _require_symmetry(field: Field, radii: Array, name: str, noise: float) -> bool:
    """Refuse a field that changes under reflection in a coordinate plane; tell if it is a sphere."""
    points = on_rays(radii, np.vstack([_PROBES, direction([1.57, 0.01, 1.56], [0.01, 0.6, 1.56])]))
    values = evaluate(field, points, name)
    with np.errstate(all="ignore"):
        for axis, flip in zip("xyz", 1 - 2 * np.eye(3), strict=True):
            change = abs(evaluate(field, points * flip, name) - values)
            if np.any(change > max(30 * noise, 1e-7) * abs(values) + _EMPTY):
                raise ValueError(
                    f"the {name} lacks triaxial symmetry: it changes under {axis} → -{axis}. "
                    "Centre it on the origin, with its principal axes along x, y and z"
                )
        values = values.reshape(len(radii), -1)
        return bool(np.all(np.ptp(values, axis=1) <= 1e-11 * abs(values[:, 0]) + _EMPTY))


def expand(field: Field, radii: Array, l_max: int, angles: int, name: str) -> Array:
    """Project a field onto the harmonics at each radius. One angle stands for a sphere."""
    rays, matrix = octant(angles)[0], projector(l_max, angles)
    out, size = np.empty((len(radii), matrix.shape[1])), max(1, 50_000 // len(rays))
    for start in range(0, len(radii), size):
        part = slice(start, start + size)
        values = checked(field, on_rays(radii[part], rays), name).reshape(-1, len(rays))
        # Taking out one value first leaves the higher harmonics of a sphere at rounding level.
        out[part] = (values - values[:, :1]) @ matrix
        out[part, 0] += values[:, 0]
    return out


def flattening(density: Field, radii: Array) -> float:
    """Estimate the shortest axis of a density over its longest."""
    on_axes = evaluate(density, on_rays(radii, np.eye(3)), "density").reshape(-1, 3)
    if not np.all(np.isfinite(on_axes) & (on_axes >= 0)) or not on_axes.any(axis=0).all():
        return 1.0
    weight = on_axes * radii[:, None] ** 2.5
    centres = np.log(radii) @ weight / weight.sum(axis=0)
    return float(np.exp(-np.ptp(centres)))
