"""How much of the field of some particles has no triaxial symmetry, and whether their figure turns.

The first comes from their multipole moments. The second is the pattern speed of one snapshot, from the
continuity equation (Dehnen, Semczuk & Schönrich 2023). Errors are batch means.
"""

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, warn
from triaxial.nbody import measures
from triaxial.nbody.field import solid_harmonics, squared_norm
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable

_SHARES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_ORDER = 4
#: More particles than this are thinned. Their noise is then under 1% of the force.
_MOST = 100_000
#: A warning needs this share of the force, or this share of the circular frequency; and so many errors.
_NOTABLE, _NOTABLE_TURNING, _SIGNIFICANCE = 0.03, 0.05, 3.0
#: The error of a single number comes from only eight batches, so its test needs more of them.
_SIGNIFICANCE_OF_TURNING = 6.0


def require_centred(x: Array) -> None:
    """Refuse particles whose middle is further from the origin than half of them are from that middle."""
    middle = np.median(x, axis=0)
    if np.linalg.norm(middle) > np.median(np.linalg.norm(x - middle, axis=1)):
        raise ValueError(
            f"the particles lie around {middle.round(3)}, and not the origin. Use particles.aligned()"
        )


def measure(xv: Array, mass: Array) -> xr.Dataset:
    """Return the rms `lopsided` and `twisted` share of the force, and each axis's `pattern_speed`."""
    pairs = np.arange(len(xv)) // 2  # neighbours may be mirror images
    kept = pairs % (len(xv) // _MOST + 1) == 0
    kept &= xv[:, :3].any(axis=1)
    xv, mass = xv[kept], mass[kept] * mass.sum() / mass[kept].sum()
    r, groups = np.linalg.norm(xv[:, :3], axis=1), measures.groups_of(xv)
    radii = np.quantile(r, _SHARES, weights=mass, method="inverted_cdf")
    by_group = measures.GROUPS * mass * (groups == np.arange(measures.GROUPS)[:, None])

    n, m = np.transpose([(n, m) for n in range(_ORDER + 1) for m in range(-n, n + 1)])
    norms = np.sqrt([squared_norm(*pair) / (4 * np.pi) for pair in zip(n, abs(m), strict=True)])
    harmonics = solid_harmonics(_ORDER, xv[:, :3] / r[:, None]) / norms
    forces = np.array([_forces(by_group, harmonics, n, r / radius) for radius in radii])
    signal = np.sum(forces.mean(axis=1) ** 2, axis=1)
    noise = np.sum(forces.var(axis=1, ddof=1), axis=1) / measures.GROUPS

    data = {}
    for name, terms in (
        ("lopsided", n % 2 == 1),
        ("twisted", (n % 2 == 0) & ((m < 0) | (m % 2 == 1))),
    ):
        data[name] = variable("r", np.sqrt(np.maximum((signal - noise)[:, terms].sum(axis=1), 0)))
        data[f"{name}_noise"] = variable("r", np.sqrt(noise[:, terms].sum(axis=1)))
    speeds, errors = _pattern_speeds(xv, by_group * (r < radii[-2]), radii[-2])
    data["pattern_speed"] = variable("i", speeds, "frequency")
    data["pattern_speed_error"] = variable("i", errors, "frequency")
    data["circular_frequency"] = variable("", np.sqrt(mass.sum() / 2 / radii[2] ** 3), "frequency")
    return xr.Dataset(data, coords={"r": variable("r", radii, "length"), "i": AXES})


def _forces(by_group: Array, harmonics: Array, n: Array, ratio: Array) -> Array:
    """Return the rms force over the monopole's where the `ratio` is 1: (group, radial or not, harmonic)."""
    powers = np.arange(_ORDER + 1)
    inside = ratio < 1
    inner = by_group[:, inside] @ (harmonics[inside] * (ratio[inside, None] ** powers)[:, n])
    outer = by_group[:, ~inside] @ (
        harmonics[~inside] * (ratio[~inside, None] ** -(powers + 1.0))[:, n]
    )
    outer[:, n == 1] = 0  # a uniform pull moves the centre too
    terms = np.stack([(n + 1) * inner - n * outer, np.sqrt(n * (n + 1)) * (inner + outer)], axis=1)
    return terms / (2 * n + 1) / inner[:, 0].mean()


def _pattern_speeds(xv: Array, by_group: Array, reach: float) -> tuple[Array, Array]:
    """Return the rate at which the quadrupole turns about each axis; 0 ± inf if there is none."""
    x, v = xv[:, :3] / reach, xv[:, 3:] / reach
    taper = 1 - np.sum(x * x, axis=1)
    taper_rate = -2 * np.sum(x * v, axis=1)
    speeds, errors = np.zeros(3), np.full(3, np.inf)
    for axis, (i, j) in enumerate(((1, 2), (2, 0), (0, 1))):
        z, z_rate = x[:, i] + 1j * x[:, j], v[:, i] + 1j * v[:, j]
        moment = by_group @ (taper * z) ** 2
        rate = by_group @ (2 * taper * z * (taper_rate * z + taper * z_rate))
        if abs(moment.mean()) > _SIGNIFICANCE * moment.std(ddof=1) / np.sqrt(measures.GROUPS):
            each = (rate / (2 * moment.mean())).imag
            speeds[axis], errors[axis] = each.mean(), each.std(ddof=1) / np.sqrt(measures.GROUPS)
    return speeds, errors


def warn_of(found: xr.Dataset) -> None:
    """Say if the particles are lopsided, twisted or tumbling."""
    faults = []
    for name in ("lopsided", "twisted"):
        share = found[name].where(found[name] > _SIGNIFICANCE * found[f"{name}_noise"], 0)
        if share.max() > _NOTABLE:
            faults.append(f"{name}, by {share.max().item():.0%} of the force")
    turning = abs(found.pattern_speed)
    turning = turning.where(turning > _SIGNIFICANCE_OF_TURNING * found.pattern_speed_error, 0)
    if (rate := (turning.max() / found.circular_frequency).item()) > _NOTABLE_TURNING:
        faults.append(
            f"tumbling, at {rate:.2f} of the circular frequency at their half-mass radius"
        )
    if faults:
        warn(
            f"the particles are {', and '.join(faults)}. A steady field with triaxial symmetry leaves that "
            "out. If they are not centred and turned to their axes yet, use particles.aligned()",
            DataWarning,
        )
