"""Projected maps as FITS images."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import optional
from triaxial.io.netcdf import provenance
from triaxial.support.atomic import PathLike, replacing
from triaxial.units import Units, quantity

#: The maps that are written if the image has them, in the order of the file.
_MAPS = (
    "surface_density",
    "velocity",
    "dispersion",
    "hermite_velocity",
    "hermite_sigma",
    "h3",
    "h4",
)


def write_fits(
    path: PathLike,
    image: xr.Dataset,
    units: Units | None = None,
    distance: Any = None,
    **attributes: str,
) -> None:
    """Write `image`, from `project`, to `path`: surface density first, then VELOCITY and DISPERSION.

    Any Gauss-Hermite maps follow, under their own names.
    The WCS gives offsets from the centre, in kpc if `units` is given. With a `distance` as well it
    is a tangent plane about RA = 0, Dec = 0, with north up and east to the left. Any further
    `attributes` go in the header's history.

    Examples
    --------
    >>> tx.write_fits("maps.fits", tx.project(tx.profiles.Plummer(), 1.0, 0.5, pixels=8))
    """
    fits = optional("astropy.io.fits", "astro")
    if "polar_surface_density" not in getattr(image, "data_vars", ()):
        raise TypeError("write_fits needs the Dataset that triaxial.project returns")
    if units:
        image = units.convert(image)
    wcs = _world_coordinates(image, distance)
    layers = fits.HDUList()
    for name in _MAPS:
        if name in image:
            header = wcs.to_header()
            header.update(_cards(image, name))
            layer = fits.ImageHDU if len(layers) else fits.PrimaryHDU
            layers.append(layer(image[name].values, header))
    primary = layers[0].header
    primary["CONVERGE"] = (bool(image.attrs.get("converged", 1)), "F: model NOT CONVERGED")
    for key, value in (provenance() | attributes).items():
        primary["HISTORY"] = f"{key}: {value}"
    with replacing(path) as partial:
        layers.writeto(partial)


def _in_kpc(image: xr.Dataset) -> bool:
    return image.x.units == "kpc"


def _world_coordinates(image: xr.Dataset, distance: Any) -> Any:
    """Return astropy's WCS for the pixels: lengths, or at a `distance` angles on the sky."""
    system = optional("astropy.wcs", "astro").WCS(naxis=2)
    system.wcs.crpix = [(image.sizes[axis] + 1) / 2 for axis in "xy"]
    pixel = float(image.x[1] - image.x[0])
    if distance is None:
        unit = "kpc" if _in_kpc(image) else ""
        system.wcs.ctype = ["X", "Y"]
        system.wcs.cdelt = [pixel, pixel]
        system.wcs.cunit = [unit, unit]
    elif _in_kpc(image):
        angle = np.degrees(pixel / quantity(distance, "kpc", "distance").value)
        system.wcs.ctype = ["RA---TAN", "DEC--TAN"]
        system.wcs.cdelt = [-angle, angle]  # right ascension grows to the left
        system.wcs.cunit = ["deg", "deg"]
    else:
        raise ValueError(
            "a distance needs physical units: give units=triaxial.Units(mass, scale_radius)"
        )
    return system


def _cards(image: xr.Dataset, name: str) -> dict[str, Any]:
    """Return the header's cards for the name, the unit and the viewing angles of one map."""
    cards: dict[str, Any] = {"EXTNAME": name.upper()}
    unit = image[name].units
    if unit == "1":
        cards["BUNIT"] = ""
    elif _in_kpc(image):
        cards["BUNIT"] = optional("astropy.units", "astro").Unit(unit).to_string("fits")
    else:
        cards["COMMENT"] = f"Model units, G = 1: {unit}"
    for angle in ("theta", "phi"):
        cards[angle.upper()] = (np.degrees(image.attrs[angle]), "viewing angle [deg]")
    return cards
