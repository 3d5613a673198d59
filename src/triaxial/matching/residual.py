"""How well a matched model meets its target, at points that were not fitted."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import SphericalActions
from triaxial.basis.target import Target
from triaxial.errors import ResolutionWarning, warn
from triaxial.model.averaging import drift, ellipsoids
from triaxial.model.averaging.cells import Cells
from triaxial.model.maps import shell_profile
from triaxial.model.model import Model
from triaxial.model.quadrature import raised_accuracy
from triaxial.potential import fields
from triaxial.support.arrays import Array, direction, log_grid
from triaxial.support.datasets import AXES, variable

#: The check's velocity rule is this much finer than the fit's, so that it has other errors.
_REFINEMENT = 1.5
#: The points tried. Each costs a velocity integral, and a twentieth of them is still a dozen.
_POINTS = 240
#: So many of them lie on the axes and in the planes of symmetry, where a fit can hide a ridge.
_SPECIAL_POINTS = _POINTS // 4
#: They reach these factors in and out from the half-mass radius, which is a little less than the span.
_INWARDS, _OUTWARDS = 100, 12
#: They stay this factor outside the span's inner end, where the fit has points on one side only.
_INNER_MARGIN = 2
#: The radii to a decade, and the angles, at which β is measured. It varies slowly, so few will do.
_RADII_PER_DECADE, _ANGLES = 4, 3
#: The density counts as met if half of the points are within the first error, and 95% within the second.
_MEDIAN_MET, _MOST_MET = 0.02, 0.05
#: The axis ratios count as met within this, between these shares of the mass.
_SHAPE_MET, _SHAPE_SHARES = 0.03, (0.01, 0.9)
#: The anisotropy counts as met within this. That is loose, since the density comes first.
_ANISOTROPY_MET = 0.1
#: A triaxial shape needs boxes, which are radial, so the default β of 0 is met within this.
_ANISOTROPY_OF_SHAPE = 0.5
#: That default is checked within this share of the mass. So is any β if the density has an edge.
_ANISOTROPY_SHARE = 0.9


def measure(
    model: Model,
    target: Target,
    wanted: Callable[[Array], Array],
    name: str,
    moving: xr.Dataset | None,
) -> xr.Dataset:
    """Compare the model with its target, and warn of whatever was not met.

    `moving` is its drift along the orbits of the match, or None if the actions are exact.
    """
    subject = f"the density of {name!r}" if name else "the density"
    low, high = checked_range(target)

    x, radius = _random_points(low, high)
    true = fields.checked(target.density, x, "density")
    found = model.density(x, raised_accuracy(model.accuracy, _REFINEMENT))
    error = (found - true) / target.error_scale(true, radius)

    r = log_grid(low, high, _RADII_PER_DECADE)
    beta = shell_profile(model, r, _ANGLES).anisotropy.values
    wanted_beta = wanted(r)

    # A steady model's faint outskirts follow its equipotentials, so it is judged where it has real mass.
    judged = radius < (target.lagrangian_radius(drift.REAL_MASS[1]) if model.average else np.inf)
    median, most = np.quantile(abs(error[judged]), [0.5, 0.95])
    met = median < _MEDIAN_MET and most < _MOST_MET
    if not met:
        poor = radius[judged & (abs(error) > min(_MOST_MET, most))]
        worst = abs(error * judged).argmax()
        warn(
            f"no smooth f(J) ≥ 0 was found for {subject}: it is off by {median:.1%} at half "
            f"of the points tried, and by over {most:.1%} at a twentieth. The errors lie between r = "
            f"{poor.min():.3g} and {poor.max():.3g}, and reach {error[worst]:+.0%} at "
            f"{np.array2string(x[worst], precision=3)}. See the model's `residual`",
            ResolutionWarning,
        )
    # In a triaxial model, 0 asks only to be as near isotropic as the shape allows.
    exactly = wanted_beta.any() or (target.spherical and isinstance(model.finder, SphericalActions))
    tolerance = _ANISOTROPY_MET if exactly else _ANISOTROPY_OF_SHAPE
    everywhere = wanted_beta.any() and not target.has_edge
    checked = everywhere | (r < target.lagrangian_radius(_ANISOTROPY_SHARE))
    _check_anisotropy(r[checked], beta[checked], wanted_beta[checked], tolerance, subject)

    shapes = {} if moving is None else _shapes(model, target, moving, r, subject)
    is_steady = moving is None or _check_drift(model, moving, name)

    return xr.Dataset(
        {
            "density_error": variable("point", error, note="model over target, less 1"),
            "median_error": variable("", median),
            "error_95": variable("", most, note="95% of the points have a smaller error"),
            "mass_error": variable("", model.mass / target.mass - 1),
            "anisotropy": variable("r", beta, note="reached, and averaged over spheres"),
            "wanted_anisotropy": variable("r", wanted_beta),
            **shapes,
        },
        coords={
            "position": variable("point i", x, "length"),
            "i": AXES,
            "r": variable("r", r, "length"),
        },
        attrs={"converged": int(met and is_steady)},
    )


def _shapes(
    model: Model, target: Target, moving: xr.Dataset, r: Array, subject: str
) -> dict[str, Any]:
    """Return the axis ratios of the mass inside some radii beside the target's, and warn if they differ."""
    cells = Cells.between(*target.span)
    wanted = ellipsoids.axis_ratios(cells, cells.integrals(target.density(cells.points)), r)
    found = np.array([np.interp(np.log(r), np.log(moving.r), moving[name]) for name in "bc"])

    low, high = target.lagrangian_radius(np.array(_SHAPE_SHARES))
    error = np.where((r > low) & (r < high), abs(found - wanted).max(axis=0), 0)
    if error.max() > _SHAPE_MET:
        i = error.argmax()
        kind = "steady model" if model.average else "model"
        warn(
            f"no {kind} was found with the shape of {subject}: at r = {r[i]:.3g} it has b/a = "
            f"{found[0, i]:.2f} and c/a = {found[1, i]:.2f}, where {wanted[0, i]:.2f} and "
            f"{wanted[1, i]:.2f} were asked for. See `b` and `c` in the model's `residual`",
            ResolutionWarning,
        )
    names = "b", "c", "wanted_b", "wanted_c"
    return {
        name: variable("r", ratio) for name, ratio in zip(names, [*found, *wanted], strict=True)
    }


def _check_drift(model: Model, found: xr.Dataset, name: str) -> bool:
    """Warn if a model would drift, and tell whether it keeps its density."""
    if model.average and drift.excesses(found):  # the second half of its own time changed it
        found = drift.measure(model)
    if message := drift.complaint(found, name, model):
        warn(message, ResolutionWarning)
    return set(drift.excesses(found)) <= {"pressure"}


def checked_range(target: Target) -> tuple[float, float]:
    """Return the radii between which a model is judged."""
    low, high = target.span
    half = float(target.lagrangian_radius(0.5))
    inner = max(_INNER_MARGIN * low, half / _INWARDS, target.resolved_from)
    return inner, min(high, _OUTWARDS * half)


def _random_points(low: float, high: float) -> tuple[Array, Array]:
    """Return points in one octant, evenly spread in ln r, and their radii."""
    rng = np.random.default_rng(0)
    theta = np.arccos(rng.random(_POINTS))
    phi = rng.uniform(0, np.pi / 2, _POINTS)
    radius = low * (high / low) ** rng.random(_POINTS)

    x = direction(theta, phi)
    onto_axes_and_planes = np.vstack([np.eye(3), 1 - np.eye(3)])
    x[:_SPECIAL_POINTS] *= np.resize(onto_axes_and_planes, (_SPECIAL_POINTS, 3))
    x *= (radius / np.linalg.norm(x, axis=1))[:, None]
    return x, radius


def _check_anisotropy(r: Array, beta: Array, wanted: Array, tolerance: float, subject: str) -> None:
    error = abs(beta - wanted)
    missed = r[error > tolerance]
    if len(missed):
        worst = error.argmax()
        span = f" between r = {missed[0]:.3g} and {missed[-1]:.3g}" if len(missed) > 1 else ""
        warn(
            f"no smooth f(J) ≥ 0 was found with both {subject} and its anisotropy{span}: "
            f"at r = {r[worst]:.3g}, β is "
            f"{beta[worst]:.2f} where {wanted[worst]:.2f} was asked for",
            ResolutionWarning,
        )
