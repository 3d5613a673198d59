"""Where the pixels of a FITS image lie, in the flat-sky approximation."""

from typing import Any

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.support.arrays import Array

_AXES = (1, 2)
#: A step below this, with no unit, is in degrees: no spaxel is under 0.002″, or over 0.002° = 7″.
_DEGREES_BELOW = 0.002


def places(headers: list[Any], shape: tuple[int, ...], path: str) -> tuple[Array, Array, str]:
    """Return each pixel's x to the west and y to the north, and their unit.

    All those `headers` that have a WCS must agree. Without any, x and y are pixels from the middle.
    """
    row, column = np.indices(shape).reshape(2, -1).astype(float)
    with_wcs = [header for header in headers if {"CDELT1", "CD1_1", "CD1_2"} & set(header)]
    turned_by_keyword = any(header.get("ORIENTAT") for header in headers)
    if turned_by_keyword and not (with_wcs and _matrix(with_wcs[0])[0, 1]):
        raise FormatError(
            f"{path} is turned by ORIENTAT, but not by its WCS. Put the turn in CD or PC"
        )
    if not with_wcs:
        return column - (shape[1] - 1) / 2, row - (shape[0] - 1) / 2, "pix"

    header = with_wcs[0]
    matrix, reference = _matrix(header), _reference(header, shape)
    for other in with_wcs[1:]:
        same_steps = np.allclose(_matrix(other), matrix, rtol=0, atol=1e-4 * abs(matrix).max())
        if not (same_steps and np.allclose(_reference(other, shape), reference)):
            raise FormatError(f"{path}: its maps have different WCS, so their pixels do not match")
    x, y = matrix @ np.array([column - reference[0], row - reference[1]])

    kind = header.get("CTYPE1", "").upper()
    if kind.startswith("RA"):
        return -x, y, header.get("CUNIT1", "deg")
    if kind.startswith("DEC") or "LON" in kind or "LAT" in kind:
        raise FormatError(
            f"{path}: its first axis is {kind}, where it must be RA or a plain offset"
        )
    x, y = x + header.get("CRVAL1", 0.0), y + header.get("CRVAL2", 0.0)
    if np.linalg.det(matrix) < 0:
        warn(
            f"{path}: its first axis runs backwards, so it is taken to point east, as RA does",
            DataWarning,
        )
        x = -x
    if "CUNIT1" in header or abs(matrix).max() > _DEGREES_BELOW:
        return x, y, header.get("CUNIT1", "")
    warn(
        f"{path}: its WCS has no unit, and its steps are so small that they are taken as degrees",
        DataWarning,
    )
    return x, y, "deg"


def _matrix(header: Any) -> Array:
    """Return the CD matrix, from pixels to world coordinates."""
    if "CD1_1" in header or "CD1_2" in header:
        return np.array([[header.get(f"CD{i}_{j}", 0.0) for j in _AXES] for i in _AXES])
    turn = np.radians(header.get("CROTA2", 0.0))
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    steps = np.diag([header.get(f"CDELT{i}", 1.0) for i in _AXES])
    mixing = [[header.get(f"PC{i}_{j}", float(i == j)) for j in _AXES] for i in _AXES]
    return rotation @ steps @ mixing


def _reference(header: Any, shape: tuple[int, ...]) -> list[float]:
    """Return the column and the row of the reference pixel, counted from 0."""
    return [header.get(f"CRPIX{i}", (shape[2 - i] + 1) / 2) - 1 for i in _AXES]
