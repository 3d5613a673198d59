"""How well a matched model meets its target, at points that were not fitted."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning, warn
from triaxial.matching.basis import Target
from triaxial.model.maps import shell_profile
from triaxial.model.model import Model
from triaxial.potential import fields
from triaxial.support.arrays import Array, direction, log_grid
from triaxial.support.datasets import AXES, variable

_POINTS = 240
#: The density counts as met if half of the points are within the first error, and 95% within the second.
MET = 0.02, 0.05
_ANISOTROPY_MET = 0.1


def floor(target: Target, r: Array) -> Array:
    """Return the density below which errors are no longer relative, since it holds no mass to speak of."""
    half = target.radius_holding(0.5)
    return 1e-4 * np.max(target.mean * target.radii**3) / r**3 * np.minimum(r / half, 1) ** 4


def measure(
    model: Model, target: Target, wanted: Callable[[Array], Array], name: str
) -> xr.Dataset:
    """Compare the model with its target, and warn of whatever was not met."""
    rng, half = np.random.default_rng(0), float(target.radius_holding(0.5))
    low, high = max(2 * target.span[0], half / 100), min(target.span[1], 12 * half)
    x = direction(np.arccos(rng.random(_POINTS)), rng.uniform(0, np.pi / 2, _POINTS))
    x[: _POINTS // 4] *= np.resize(np.vstack([np.eye(3), 1 - np.eye(3)]), (_POINTS // 4, 3))
    radius = low * (high / low) ** rng.random(_POINTS)
    x *= (radius / np.linalg.norm(x, axis=1))[:, None]
    true = fields.checked(target.density, x, "density")
    found = model.density(x, min(1.5 * model.accuracy, 16))
    error = (found - true) / np.hypot(true, floor(target, radius))
    r = log_grid(low, high, 4)
    beta, aim = shell_profile(model, r, 3).anisotropy.values, wanted(r)
    median, most = np.quantile(abs(error), [0.5, 0.95])
    met, subject = median < MET[0] and most < MET[1], f" of {name!r}" if name else ""
    if not met:
        poor, worst = radius[abs(error) > min(MET[1], most)], abs(error).argmax()
        warn(
            f"no smooth f(J) ≥ 0 was found for the density{subject}: it is off by {median:.1%} at half "
            f"of the points tried, and by over {most:.1%} at a twentieth. The errors lie between r = "
            f"{poor.min():.3g} and {poor.max():.3g}, and reach {error[worst]:+.0%} at "
            f"{np.array2string(x[worst], precision=3)}. See the model's `residual`",
            ResolutionWarning,
        )
    if aim.any() and (missed := abs(beta - aim) > _ANISOTROPY_MET).any():
        i = abs(beta - aim).argmax()
        warn(
            f"no smooth f(J) ≥ 0 was found with both the density{subject} and its anisotropy between "
            f"r = {r[missed][0]:.3g} and {r[missed][-1]:.3g}: at r = {r[i]:.3g}, β is {beta[i]:.2f} "
            f"where {aim[i]:.2f} was asked for",
            ResolutionWarning,
        )
    return xr.Dataset(
        {
            "density_error": variable("point", error, note="model over target, less 1"),
            "median_error": variable("", median),
            "error_95": variable("", most, note="95% of the points have a smaller error"),
            "mass_error": variable("", model.mass / target.mass - 1),
            "anisotropy": variable("r", beta, note="reached, and averaged over spheres"),
            "wanted_anisotropy": variable("r", aim),
        },
        coords={
            "position": variable("point i", x, "length"),
            "i": AXES,
            "r": variable("r", r, "length"),
        },
        attrs={"converged": int(met)},
    )
