"""Axis ratios of ellipses fitted to contours in the principal planes (§3.1.1 of the paper).

1. Tabulate the field along the x axis, and along a fan of rays in each of the xy and xz planes.
2. Read the level of each contour on the x axis, and find where each ray falls through it.
3. Fit an ellipse to those points. The intercepts would not do, since contours can be peanut-shaped.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from triaxial.errors import ResolutionWarning, warn
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, on_rays

#: The rays of a fan, at the middles of ten equal steps over a quadrant, so that each counts alike.
_ANGLES = (np.arange(10) + 0.5) * np.pi / 20
#: Radii to a decade. Each costs a density on every ray.
_PER_DECADE = 8
#: The same for a field that has an edge, near which it falls too fast for the usual grid.
_PER_DECADE_WITH_EDGE = 40
#: The table runs these factors inside and outside the radii asked for, which bounds the ratios found.
_INWARDS, _OUTWARDS = 30, 5
#: The degree of the splines in ln r. A high one makes up for the few radii.
_DEGREE = 5
#: A second difference of the logarithm above this marks an edge, at which a spline would ring.
_EDGE_CURVATURE = 2
#: Linear segments to each step of a table when its spline is inverted. They cost little.
_SUBDIVISIONS = 64


def contour_radii(log_r: Array, log_values: Array, levels: Array) -> Array:
    """Find the outermost radius at which each ray (a column) falls through each level.

    The shape is (level, ray), with NaN where a ray does not cross the level.
    """
    if abs(np.diff(log_values, 2, axis=0)).max() < _EDGE_CURVATURE:
        curve = make_interp_spline(log_r, log_values, k=_DEGREE)
    else:
        curve = PchipInterpolator(log_r, log_values)
    fine = np.linspace(log_r[0], log_r[-1], _SUBDIVISIONS * (len(log_r) - 1) + 1)
    # The running maximum from the outside in is monotonic, and so can be inverted.
    envelope = np.maximum.accumulate(curve(fine)[::-1], axis=0)
    crossings = [
        np.interp(levels, ray, fine[::-1], left=np.nan, right=np.nan) for ray in envelope.T
    ]
    return np.exp(crossings).T


def fit_conic(x: Array, y: Array, tilted: bool) -> Array:
    """Fit A x² + C y² (+ B xy if `tilted`) = 1 to each row by least squares; return A, C, B."""
    terms = [x * x, y * y]
    if tilted:
        terms.append(x * y)
    design = np.stack(terms, axis=-1)
    closed = np.isfinite(design).all(axis=(1, 2))
    out = np.full((len(x), len(terms)), np.nan)
    out[closed] = np.linalg.pinv(design[closed]).sum(axis=-1)
    return out.T


def axis_ratios(field: Field, r: Array, name: str) -> tuple[Array, Array]:
    """Return b/a and c/a of the contours of a positive, falling field through (r, 0, 0)."""
    if len(r) == 0:
        return np.empty(0), np.empty(0)
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    zero = np.zeros_like(_ANGLES)
    xy_fan = np.column_stack([cos, sin, zero])
    xz_fan = np.column_stack([cos, zero, sin])
    rays = np.vstack([xy_fan, xz_fan, [1, 0, 0]])
    radii = _table_radii(field, r)
    values = field(on_rays(radii, rays)).reshape(len(radii), -1)

    filled = (values > 0).all(axis=1)
    ratios = np.full((2, len(r)), np.nan)
    if filled.sum() > _DEGREE:
        log_r = np.log(radii[filled])
        log_values = np.log(values[filled])
        on_fans, on_x_axis = log_values[:, :-1], log_values[:, -1]
        levels = make_interp_spline(log_r, on_x_axis, k=_DEGREE)(np.log(r), extrapolate=False)
        contours = contour_radii(log_r, on_fans, levels)
        for plane, contour in enumerate(np.split(contours, 2, axis=1)):
            along, across = fit_conic(contour * cos, contour * sin, tilted=False)
            with np.errstate(invalid="ignore"):
                ratios[plane] = np.sqrt(along / across)

    unclosed = np.isnan(ratios).any(axis=0)
    if unclosed.any():
        warn(
            f"the {name} has no closed contour through r = {r[unclosed]}: its axis "
            "ratios there are NaN",
            ResolutionWarning,
        )
    return ratios[0], ratios[1]


def _table_radii(field: Field, r: Array) -> Array:
    """Return radii that cover the contours through `r`, from a fixed ladder of powers of ten."""
    low, high = r.min() / _INWARDS, r.max() * _OUTWARDS
    reaches_the_end = field(np.array([[0, 0, high]]))[0] > 0
    per_decade = _PER_DECADE if reaches_the_end else _PER_DECADE_WITH_EDGE
    first, last = np.log10([low, high]) * per_decade
    return 10 ** (np.arange(np.floor(first), np.ceil(last) + 1) / per_decade)
