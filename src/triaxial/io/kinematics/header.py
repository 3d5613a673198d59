"""What a table's header says of the instrument."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.io.tables.table import Table, plain_name
from triaxial.measured.pixels import Pixels
from triaxial.support.arrays import Array
from triaxial.units import in_unit, unit_factor

_FWHM_OVER_SIGMA = np.sqrt(8 * np.log(2))


def _declared(table: Table, keys: tuple[str, ...], unit: str, argument: str) -> Array | None:
    """Return the value of the first of these keys that the header has."""
    for key in keys:
        if key in table.meta:
            return _numbers(table.meta[key], unit, table, argument) * _noted(
                table, key, unit, argument
            )
    return None


def _noted(table: Table, key: str, unit: str, argument: str) -> float:
    """Return the factor implied by a unit, or the word FWHM, in a FITS card's comment."""
    note = table.notes.get(key, "")
    stated = re.findall(
        r"\[([^\]]+)\]|\b(mas|arcmin|rad|pix|spaxel|k?pc)(?:ians?|els?|s)?\s*\)?$", note
    )
    factor = unit_factor("".join(stated[0]), unit) if stated else 1.0
    if factor is None or re.search(r"(?i)\b(ifu|instrument|slit|rotator|detector)\b.*angle", note):
        raise FormatError(
            f"{table.path}: cannot use the {argument} in its header, which is noted as {note!r}. "
            f"Give {argument} yourself"
        )
    return factor / _FWHM_OVER_SIGMA if key == "psf" and "fwhm" in note.lower() else factor


def _numbers(value: Any, unit: str, table: Table, argument: str) -> Array:
    try:
        return in_unit(value, unit, argument)
    except (ValueError, TypeError):
        raise FormatError(
            f"{table.path}: cannot read the {argument} in its header, {str(value)[:60]!r}. "
            f"Give {argument} yourself"
        ) from None


def position_angle(table: Table) -> Array | None:
    """Return the position angle in degrees. A plain PA is not taken, since it may be the instrument's."""
    return _declared(table, ("posangle", "positionangle"), "deg", "position_angle")


def warn_of_systemic_velocity(table: Table) -> None:
    """Say that the header has a systemic velocity. It may or may not be in V, so it is not used."""
    for key in ("vsys", "vsyst", "systemicvelocity"):
        if str(table.meta.get(key, 0)) not in ("0", "0.0"):
            warn(
                f"{table.path}: the {key} of {table.meta[key]} in its header is not subtracted. If V "
                "includes it, give systemic_velocity",
                DataWarning,
            )


def pixel_size(table: Table) -> float | None:
    """Return the size of a spaxel in arcsec."""
    size = _declared(table, ("pixsize", "pixelsize", "pixscale"), "arcsec", "pixel_size")
    return None if size is None else float(size)


def psf(table: Table) -> Array | None:
    """Return one σ in arcsec, or rows of (σ, weight)."""
    meta = table.meta
    if "psfs1" in meta:
        numbers = [
            key.removeprefix("psfs") for key in meta if key[:4] == "psfs" and key[4:].isdigit()
        ]
        return np.array([[meta[f"psfs{n}"], meta.get(f"psfw{n}", np.nan)] for n in numbers])
    if isinstance(meta.get("psf"), Mapping):
        return _described_psf({plain_name(key): value for key, value in meta["psf"].items()}, table)
    fwhm = _declared(table, ("psffwhm",), "arcsec", "psf")
    return (
        _declared(table, ("psfsigma", "psf"), "arcsec", "psf")
        if fwhm is None
        else fwhm / _FWHM_OVER_SIGMA
    )


def _described_psf(entries: dict[str, Any], table: Table) -> Array:
    widths = [key for key in entries if key in ("sigma", "fwhm")]
    weights = [key for key in entries if key in ("weight", "weights")]
    if len(widths) != 1 or len(entries) > len(widths + weights):
        raise FormatError(
            f"{table.path}: the PSF in its header has {', '.join(entries)}, where it needs sigma or "
            "fwhm, and perhaps weight. Give psf yourself"
        )
    sigma = np.atleast_1d(_numbers(entries[widths[0]], "arcsec", table, "psf"))
    if widths == ["fwhm"]:
        sigma = sigma / _FWHM_OVER_SIGMA
    weight = np.atleast_1d(_numbers(entries[weights[0]] if weights else 1.0, "", table, "psf"))
    if weight.shape != sigma.shape:
        raise FormatError(f"{table.path}: the PSF in its header needs a weight for each Gaussian")
    return np.column_stack([sigma, weight])


def own_bin_map(table: Table) -> Pixels | None:
    """Return the map that `write_kinematics` keeps with a table, labelled with bin numbers from 1."""
    meta = table.meta
    if "binmap" not in meta or "cornerx" not in meta:
        return None
    rows = meta["binmap"]
    if isinstance(rows[0], str):
        rows = [row.split() for row in rows]
    labels = np.array(rows, int)
    return Pixels(
        size=np.array([meta["pixelx"], meta["pixely"]], float),
        corner=np.array([meta["cornerx"], meta["cornery"]], float),
        labels=np.where(labels > 0, labels, -1),
    )
