"""A point-spread function (PSF) as a sum of round Gaussians, which are rows of (σ, weight).

A Moffat profile or an image is fitted by such a sum, with weights that are not negative.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from triaxial.errors import DataWarning, warn
from triaxial.support.arrays import Array, positive, within
from triaxial.units import in_unit

#: No seeing has a larger σ, in arcsec, even in its wings.
_WIDEST = 20.0
#: The ratio of the widths of neighbouring Gaussians in a fit.
_SPACING = 1.25
#: Gaussians with less than this weight are dropped, since the narrowest and the widest size the grids.
_LEAST_WEIGHT = 0.003
#: A Moffat profile is followed out to the radius of this share of its light.
_MOFFAT_SHARE = 0.995
#: A fit that misplaces more of the light than this brings a warning.
_MISPLACED = 0.05
#: An image is fitted within so many pixels of its peak, which bounds time and memory.
_REACH = 150
_FWHM_OVER_SIGMA = np.sqrt(8 * np.log(2))


def gaussians(psf: Any) -> Array:
    """Return rows of (σ, weight), whose weights sum to 1, for any form of `psf` that `Instrument` takes."""
    psf = list(psf) if isinstance(psf, Iterator) else psf
    if not isinstance(psf, Mapping):
        rows = _of_numbers(in_unit(psf, "arcsec", "psf").copy())
    elif set(psf) == {"sigma"}:
        rows = np.array([[_arcsec(psf, "sigma"), 1.0]])
    elif set(psf) == {"fwhm"}:
        rows = np.array([[_arcsec(psf, "fwhm") / _FWHM_OVER_SIGMA, 1.0]])
    elif set(psf) == {"fwhm", "beta"}:
        rows = _of_moffat(_arcsec(psf, "fwhm"), within(psf["beta"], "the PSF's beta", 1.1, 100))
    elif set(psf) == {"image", "pixel_size"}:
        rows = _of_image(np.array(psf["image"], float), _arcsec(psf, "pixel_size"))
    else:
        raise ValueError(
            f"a psf cannot have the keys {', '.join(map(str, psf))}. Give sigma or fwhm for a Gaussian, "
            "fwhm and beta for a Moffat profile, or an image and its pixel_size"
        )
    if rows[:, 0].max() > _WIDEST:
        raise ValueError(
            f"psf has a σ of {rows[:, 0].max():g}″, and the limit is {_WIDEST:g}″. If it is in "
            "milliarcseconds, write it as in '637 mas'"
        )
    rows[:, 1] /= rows[:, 1].sum()
    return rows


def _arcsec(psf: Mapping[str, Any], key: str) -> float:
    name = f"the PSF's {key}"
    return positive(in_unit(psf[key], "arcsec", name), name)


def _of_numbers(rows: Array) -> Array:
    if rows.size == 1:
        rows = np.array([[rows.item(), 1.0]])
    are_pairs = rows.shape[1:] == (2,)
    if not (are_pairs and np.all(np.isfinite(rows) & (rows >= 0)) and rows[:, 1].any()):
        raise ValueError(
            "psf must be one σ, or a list of pairs (σ, weight), none of them negative. "
            "JAM's two lists must be zipped"
        )
    total = rows[:, 1].sum()
    if len(rows) == 2 and np.isclose(rows[1].sum(), 1) and not np.isclose(total, 1):
        raise ValueError(
            f"psf must be pairs (σ, weight), but these weights would sum to {total:g}. If it "
            f"is all widths and then all weights, as in JAM, give {rows.T.tolist()}. If not, scale the "
            "weights to 1"
        )
    return rows


def _widths(narrowest: float, widest: float) -> Array:
    return narrowest * _SPACING ** np.arange(1 + int(np.log(widest / narrowest) / np.log(_SPACING)))


def _kept(sigmas: Array, weights: Array) -> Array:
    return np.column_stack([sigmas, weights])[weights > _LEAST_WEIGHT * weights.sum()]


def _of_moffat(fwhm: float, beta: float) -> Array:
    """Fit the light inside each radius of the profile (1 + r²/α²)^-β."""
    alpha = fwhm / (2 * np.sqrt(2 ** (1 / beta) - 1))
    inside = np.linspace(0.005, _MOFFAT_SHARE, 200)
    r = alpha * np.sqrt((1 - inside) ** (1 / (1 - beta)) - 1)
    sigmas = _widths(fwhm / _FWHM_OVER_SIGMA / _SPACING**2, max(min(r[-1] / 2, _WIDEST), fwhm))
    weights, _ = nnls(-np.expm1(-0.5 * (r[:, None] / sigmas) ** 2), inside)
    if 1 - weights.sum() > _MISPLACED:
        warn(
            f"a Moffat profile with beta = {beta:g} has {1 - weights.sum():.0%} of its light in wings beyond "
            f"{_WIDEST:g}″, which are left out",
            DataWarning,
        )
    return _kept(sigmas, weights)


def _of_image(image: Array, pixel_size: float) -> Array:
    """Fit Gaussians about the centroid of the image's core. Each is integrated over the pixels."""
    if image.ndim != 2 or min(image.shape) < 5 or not np.nansum(image) > 0:
        raise ValueError("the PSF's image must be 2-D, with 5 pixels to a side and a positive sum")
    peak = np.unravel_index(np.nanargmax(image), image.shape)
    image = image[tuple(slice(max(place - _REACH, 0), place + _REACH + 1) for place in peak)]
    known = np.isfinite(image)
    core = np.where(known, image - np.nanmax(image) / 10, 0).clip(0)
    centre = np.sum(np.indices(image.shape) * core, axis=(1, 2)) / core.sum()

    sigmas = _widths(0.3, max(min(image.shape) / 4, 1))  # in pixels
    along_y, along_x = (
        np.diff(ndtr((np.arange(count + 1) - 0.5 - middle) / sigmas[:, None]))
        for count, middle in zip(image.shape, centre, strict=True)
    )
    design = (along_y[:, :, None] * along_x[:, None])[:, known].T
    weights, _ = nnls(design, image[known] / image[known].sum())
    misplaced = abs(design @ weights - image[known] / image[known].sum()).sum() / 2
    if misplaced > _MISPLACED:
        warn(
            f"round Gaussians misplace {misplaced:.0%} of the light of the PSF's image. It may be "
            "elongated or noisy, or its sky may not be subtracted",
            DataWarning,
        )
    return _kept(sigmas * pixel_size, weights)
