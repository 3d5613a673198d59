"""Axis ratios of ellipses fitted to contours in the principal planes (§3.1.1 of the paper).

An ellipse is fitted, and the intercepts are not used, because the contours can be peanut-shaped.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from triaxial.errors import ResolutionWarning, warn
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, on_rays

_ANGLES = (np.arange(10) + 0.5) * np.pi / 20
_PER_DECADE = 8


def contour_radii(log_r: Array, log_values: Array, levels: Array) -> Array:
    """Find the outermost radius at which each ray (a column) falls through each level.

    The shape is (level, ray), with NaN where a ray does not cross the level.
    """
    fine = np.linspace(log_r[0], log_r[-1], 64 * (len(log_r) - 1) + 1)
    # A spline would ring at an edge.
    smooth = abs(np.diff(log_values, 2, axis=0)).max() < 2
    curve = (
        make_interp_spline(log_r, log_values, k=5)
        if smooth
        else PchipInterpolator(log_r, log_values)
    )
    envelope = np.maximum.accumulate(curve(fine)[::-1], axis=0)
    return np.exp(
        [np.interp(levels, ray, fine[::-1], left=np.nan, right=np.nan) for ray in envelope.T]
    ).T


def fit_conic(x: Array, y: Array, tilted: bool) -> Array:
    """Fit A x² + C y² (+ B xy if `tilted`) = 1 to each row by least squares; return A, C, B."""
    design = np.stack([x * x, y * y, x * y][: 2 + tilted], axis=-1)
    closed = np.isfinite(design).all(axis=(1, 2))
    out = np.full((len(x), design.shape[-1]), np.nan)
    out[closed] = np.linalg.pinv(design[closed]).sum(axis=-1)
    return out.T


def axis_ratios(field: Field, r: Array, name: str) -> tuple[Array, Array]:
    """Return b/a and c/a of the contours of a positive, falling field through (r, 0, 0)."""
    # Near an edge the field falls too fast for the usual grid.
    per_decade = _PER_DECADE * (1 if field(np.array([[0, 0, 5 * r.max()]]))[0] > 0 else 5)
    steps = np.log10([r.min() / 30, r.max() * 5]) * per_decade
    radii = 10 ** (np.arange(np.floor(steps[0]), np.ceil(steps[1]) + 1) / per_decade)
    cos, sin, zero = np.cos(_ANGLES), np.sin(_ANGLES), np.zeros_like(_ANGLES)
    rays = np.vstack(
        [np.column_stack([cos, sin, zero]), np.column_stack([cos, zero, sin]), [1, 0, 0]]
    )
    values = field(on_rays(radii, rays)).reshape(len(radii), -1)
    filled = (values > 0).all(axis=1)
    ratios = np.full((2, len(r)), np.nan)
    if filled.sum() > 5:
        log_r, log_values = np.log(radii[filled]), np.log(values[filled])
        levels = make_interp_spline(log_r, log_values[:, -1], k=5)(np.log(r), extrapolate=False)
        for plane, reach in enumerate(
            np.split(contour_radii(log_r, log_values[:, :-1], levels), 2, axis=1)
        ):
            along, across = fit_conic(reach * cos, reach * sin, tilted=False)
            with np.errstate(invalid="ignore"):
                ratios[plane] = np.sqrt(along / across)
    if (lost := np.isnan(ratios).any(axis=0)).any():
        warn(
            f"the {name} has no closed contour through r = {r[lost]}: its axis "
            "ratios there are NaN",
            ResolutionWarning,
        )
    return ratios[0], ratios[1]
