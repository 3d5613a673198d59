"""The offsets of further instruments from the first: a shift of V, and a factor on σ.

Each is a linear unknown with no bounds. So it is eliminated from the normal equations by their Schur
complement, and is found afterwards from the residuals.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from triaxial.basis.solver import NormalEquations
from triaxial.errors import DataWarning, warn
from triaxial.measured.kinematics import Kinematics
from triaxial.support.arrays import Array

#: The unknowns of one instrument.
COUNT = 2
#: They are in these units, which are also the widths of their Gaussian priors: km/s, and a share of σ.
_SHIFT, _STRETCH = 100.0, 0.1
#: Instruments are compared beyond so many σ of the wider PSF, inside which seeing makes them differ.
_BEYOND_SEEING = 3
#: That needs so many bins. It warns of a difference that is over this share, and so many of its errors.
_FEWEST_BINS, _LEAST_DIFFERENCE, _SIGNIFICANCE = 10, 0.02, 2


class Offset(NamedTuple):
    """What would put an instrument on the scale of the first, as arguments of `read_kinematics`."""

    systemic_velocity: float = 0.0
    sigma_factor: float = 1.0


def levers(model: Array) -> Array:
    """Return the change of each of a `model`'s (bin, datum) with each unknown. One datum is a V_rms."""
    out = np.zeros((*model.shape, COUNT))
    width = min(model.shape[1] - 1, 1)
    out[:, :width, 0] = _SHIFT
    out[:, width, 1] = _STRETCH * model[:, width]
    return out


def eliminated(equations: NormalEquations, count: int) -> NormalEquations:
    """Minimise over the last `count` unknowns, each of which has a unit Gaussian as its prior."""
    if not count:
        return equations
    normal, right, constant, rows = equations
    kept, gone = slice(-count), slice(-count, None)
    inverse = np.linalg.inv(normal[gone, gone] + np.eye(count))
    gain = normal[kept, gone] @ inverse
    return NormalEquations(
        normal[kept, kept] - gain @ normal[gone, kept],
        right[kept] - gain @ right[gone],
        constant - right[gone] @ inverse @ right[gone],
        rows,
    )


def applied(model: Array, values: Array, errors: Array, noise: Array) -> tuple[Array, Offset]:
    """Return a `model` as the instrument with these data would measure it, and that instrument's offset.

    A `noise` of unit normal deviates draws the offset from its posterior, and zeros give the best.
    """
    changes = levers(model)
    design = (changes / errors[..., None]).reshape(-1, COUNT)
    precision = np.sum(design**2, axis=0) + 1  # the two columns have no datum in common
    best = ((values - model) / errors).ravel() @ design / precision
    shift, stretch = unknowns = best + noise / np.sqrt(precision)
    return model + changes @ unknowns, Offset(
        float(_SHIFT * shift), float(1 / (1 + _STRETCH * stretch))
    )


def warn_of_disagreement(first: Kinematics, other: Kinematics, number: int) -> None:
    """Warn if the instrument of this `number` measures another σ than the first, where they overlap."""
    ratios = np.log(_ratios_in_overlap(first, other))
    if len(ratios) < _FEWEST_BINS:
        return
    difference, error = np.mean(ratios), np.std(ratios) / np.sqrt(len(ratios) - 1)
    if abs(difference) > max(_LEAST_DIFFERENCE, _SIGNIFICANCE * error):
        warn(
            f"where they overlap, σ of instrument {number} ({other.name}) is {np.exp(difference):.3f} ± "
            f"{error:.3f} times that of the first ({first.name}), which will move the masses. Give "
            "free_calibration, or a sigma_factor",
            DataWarning,
        )


def _ratios_in_overlap(first: Kinematics, other: Kinematics) -> Array:
    """Return the `other`'s mean σ in each good bin of the `first`, over that bin's own."""
    if (first.values.shape[1] == 1) != (other.values.shape[1] == 1):  # V_rms is no σ
        return np.empty(0)
    ours, theirs = first.instrument, other.instrument
    seeing = max(
        np.average(camera.psf[:, 0], weights=camera.psf[:, 1]) for camera in (ours, theirs)
    )
    places = theirs.to_galaxy(theirs.centres)
    distance, pixel = KDTree(ours.to_galaxy(ours.pixel_centres)).query(places)
    bins = ours.bins.ravel()[pixel]
    overlaps = other.good & np.append(first.good, False)[bins] & (distance < ours.pixel_size.max())
    overlaps &= np.hypot(*places.T) > _BEYOND_SEEING * seeing
    shared, inverse, counts = np.unique(bins[overlaps], return_inverse=True, return_counts=True)
    return np.bincount(inverse, other.sigma[overlaps], len(shared)) / counts / first.sigma[shared]
