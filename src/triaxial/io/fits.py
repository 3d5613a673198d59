"""Projected maps as FITS images."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import optional
from triaxial.io.netcdf import provenance
from triaxial.support.atomic import PathLike, replacing
from triaxial.units import Units, quantity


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
    fits, wcs = optional("astropy.io.fits", "astro"), optional("astropy.wcs", "astro").WCS(naxis=2)
    if "polar_surface_density" not in getattr(image, "data_vars", ()):
        raise TypeError("write_fits needs the Dataset that triaxial.project returns")
    image = units.convert(image) if units else image
    physical, step = image.x.units == "kpc", float(image.x[1] - image.x[0])
    wcs.wcs.crpix = [(image.sizes[axis] + 1) / 2 for axis in "xy"]
    if distance is None:
        wcs.wcs.ctype, wcs.wcs.cdelt, wcs.wcs.cunit = (
            ["X", "Y"],
            [step, step],
            ["kpc" if physical else ""] * 2,
        )
    elif physical:
        step = np.degrees(step / quantity(distance, "kpc", "distance").value)
        wcs.wcs.ctype, wcs.wcs.cdelt, wcs.wcs.cunit = (
            ["RA---TAN", "DEC--TAN"],
            [-step, step],
            ["deg"] * 2,
        )
    else:
        raise ValueError(
            "a distance needs physical units: give units=triaxial.Units(mass, scale_radius)"
        )
    layers = fits.HDUList()
    for name in (
        "surface_density",
        "velocity",
        "dispersion",
        "hermite_velocity",
        "hermite_sigma",
        "h3",
        "h4",
    ):
        if name in image:
            header = wcs.to_header()
            header["EXTNAME"] = name.upper()
            if image[name].units == "1":
                header["BUNIT"] = ""
            elif physical:
                header["BUNIT"] = (
                    optional("astropy.units", "astro").Unit(image[name].units).to_string("fits")
                )
            else:
                header["COMMENT"] = f"Model units, G = 1: {image[name].units}"
            header["THETA"], header["PHI"] = (
                (np.degrees(image.attrs[k]), "viewing angle [deg]") for k in ("theta", "phi")
            )
            layers.append(
                (fits.ImageHDU if len(layers) else fits.PrimaryHDU)(image[name].values, header)
            )
    layers[0].header["CONVERGE"] = (bool(image.attrs.get("converged", 1)), "F: model NOT CONVERGED")
    for key, value in (provenance() | attributes).items():
        layers[0].header["HISTORY"] = f"{key}: {value}"
    with replacing(path) as partial:
        layers.writeto(partial)
