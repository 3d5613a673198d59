"""Where the pixels of a FITS image lie, as `astropy.wcs` has it."""

from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, FormatError, optional, warn
from triaxial.io.tables.table import is_same_origin
from triaxial.support.arrays import Array
from triaxial.units import standard_unit

#: A header with none of these has no WCS.
_KEYS = {"CDELT1", "CD1_1", "CD1_2", "PC1_1", "PC1_2"}
#: A step below this, with no unit, is in degrees: no spaxel is under 0.002″, or over 0.002° = 7″.
_DEGREES_BELOW = 0.002
#: Two maps agree if their pixels do to this share of the field.
_SAME_PLACE = 1e-4
#: Offsets in arcsec are rounded to these, so that the pixels of one column have the very same x.
_DECIMALS = 6


class Places(NamedTuple):
    """Each pixel's x and y, their unit, and what the WCS says of x; see `Table.x_axis`."""

    x: Array
    y: Array
    unit: str
    x_axis: str = ""
    origin: tuple[float, float] = (0.0, 0.0)  # the RA and the declination of x = y = 0, in degrees

    def agrees_with(self, other: "Places") -> bool:
        """Tell whether two sets of pixels are the same."""
        tolerance = _SAME_PLACE * np.hypot(np.ptp(self.x), np.ptp(self.y))
        is_alike = self.unit == other.unit and is_same_origin(self.origin, other.origin)
        return is_alike and np.allclose(self[:2], other[:2], rtol=0, atol=tolerance)


def places(headers: list[Any], shape: tuple[int, ...], path: str) -> Places:
    """Return where the pixels lie, about the WCS's reference point. Without a WCS that is the middle.

    All those `headers` that have a WCS must agree.
    """
    row, column = np.indices(shape).reshape(2, -1).astype(float)
    systems = [_system(header, shape, path) for header in headers if _KEYS & set(header)]
    is_turned = bool(systems) and systems[0].pixel_scale_matrix[0, 1] != 0
    if any(header.get("ORIENTAT") for header in headers) and not is_turned:
        raise FormatError(
            f"{path} is turned by ORIENTAT, but not by its WCS. Put the turn in CD or PC"
        )
    if not systems:
        return Places(column - (shape[1] - 1) / 2, row - (shape[0] - 1) / 2, "pix")

    first, *others = (
        _on_sky(system, column, row) if system.has_celestial else _linear(system, column, row, path)
        for system in systems
    )
    if not all(map(first.agrees_with, others)):
        raise FormatError(f"{path}: its maps have different WCS, so their pixels do not match")
    if first.unit or abs(systems[0].pixel_scale_matrix).max() > _DEGREES_BELOW:
        return first
    warn(
        f"{path}: its WCS has no unit, and its steps are so small that they are taken as degrees",
        DataWarning,
    )
    return first._replace(unit="deg")


def _system(header: Any, shape: tuple[int, ...], path: str) -> Any:
    """Return a header's WCS. If it names no reference pixel, that is the middle one."""
    header = header.copy()
    for axis, count in enumerate(shape[::-1], start=1):
        header.setdefault(f"CRPIX{axis}", (count + 1) / 2)
        if unit := header.get(f"CUNIT{axis}"):
            header[f"CUNIT{axis}"] = standard_unit(unit) or unit
    try:
        system = optional("astropy.wcs", "astro").WCS(header, naxis=2)
    except ValueError as error:
        raise FormatError(f"{path}: astropy cannot use its WCS: {error}") from None
    if system.has_celestial and system.wcs.lngtyp.strip() not in ("RA", "GLON"):
        raise FormatError(
            f"{path}: its WCS has the longitude {system.wcs.lngtyp}, and only RA and GLON are known"
        )
    return system


def _on_sky(system: Any, column: Array, row: Array) -> Places:
    """Return offsets to the west and the north. Galactic coordinates are turned to those."""
    origin = system.pixel_to_world(*(system.wcs.crpix - 1))
    points = system.pixel_to_world(column, row)
    if not hasattr(origin, "ra"):
        origin, points = origin.icrs, points.icrs
    east, north = origin.spherical_offsets_to(points)
    x, y = np.round([-east.arcsec, north.arcsec], _DECIMALS)
    return Places(x, y, "arcsec", x_axis="declared", origin=(origin.ra.deg, origin.dec.deg))


def _linear(system: Any, column: Array, row: Array, path: str) -> Places:
    units = [str(unit) for unit in system.wcs.cunit]
    if units[1] not in ("", units[0]):
        raise FormatError(
            f"{path}: the two axes of its WCS are in {units[0] or 'no unit'} and {units[1]}"
        )
    is_backwards = np.linalg.det(system.pixel_scale_matrix) < 0
    x, y = system.all_pix2world(column, row, 0)
    return Places(x, y, units[0], x_axis="backwards" if is_backwards else "")
