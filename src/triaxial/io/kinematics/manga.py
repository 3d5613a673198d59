"""The MAPS files of MaNGA's data analysis pipeline (Westfall et al. 2019)."""

from typing import Any

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.io.tables.table import Column, Table
from triaxial.support.arrays import Array

_NEEDED = [
    *(f"STELLAR_{name}{part}" for name in ("VEL", "SIGMA") for part in ("", "_IVAR", "_MASK")),
    "STELLAR_SIGMACORR",
    "BINID",
    "SPX_SKYCOO",
]
_STELLAR_BINS = 1  # the channel of BINID
_CRITICAL = 1 << 30


def is_maps(file: Any) -> bool:
    """Tell whether an open FITS file is one of MaNGA's."""
    return "STELLAR_VEL" in file and ("SPX_SKYCOO" in file or "STELLAR_SIGMACORR" in file)


def read_maps(file: Any, path: str) -> Table:
    """Return the stellar kinematics, with a row for each spaxel."""
    missing = [name for name in _NEEDED if name not in file]
    if missing:
        raise FormatError(f"{path} looks like one of MaNGA's MAPS, but has no {', '.join(missing)}")
    if int(file[0].header.get("DAPQUAL", 0)) & _CRITICAL:
        warn(
            f"{path} has the critical bit of DAPQUAL, so MaNGA advises against using it",
            DataWarning,
        )
    shape = file["STELLAR_VEL"].data.shape

    def image(name: str, channel: int = 0) -> Array:
        channels = file[name].data.astype(float).reshape(-1, np.prod(shape))
        return channels[min(channel, len(channels) - 1)]

    # The measured σ includes the difference in resolution between the spectra and the templates.
    measured = image("STELLAR_SIGMA")
    with np.errstate(divide="ignore", invalid="ignore"):
        sigma = np.sqrt(measured**2 - image("STELLAR_SIGMACORR") ** 2)
        velocity_error = image("STELLAR_VEL_IVAR") ** -0.5
        sigma_error = image("STELLAR_SIGMA_IVAR") ** -0.5 * measured / sigma
    good = (image("STELLAR_VEL_MASK") == 0) & (image("STELLAR_SIGMA_MASK") == 0)

    velocity_unit = file["STELLAR_VEL"].header.get("BUNIT", "")
    sigma_unit = file["STELLAR_SIGMA"].header.get("BUNIT", "")
    columns = [
        Column.headed("x", -image("SPX_SKYCOO", 0), "arcsec"),  # MaNGA's x points east
        Column.headed("y", image("SPX_SKYCOO", 1), "arcsec"),
        Column.headed("bin_id", image("BINID", _STELLAR_BINS)),
        Column.headed("v", image("STELLAR_VEL"), velocity_unit),
        Column.headed("dv", velocity_error),
        Column.headed("sigma", sigma, sigma_unit),
        Column.headed("dsigma", sigma_error),
        Column.headed("is_good", good.astype(float)),
    ]
    return Table(path, columns, image_shape=shape, x_axis="declared")
