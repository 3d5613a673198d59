"""Reading an observer's kinematics. What a file declares is used or refused, and a guess is warned of.

1. Read the file as a table, whatever its format (`tables`).
2. Find the columns of kinematics, and convert them to km/s (`kinematics.columns`).
3. Lay the rows on the sky, as bins (`kinematics.layouts`).
4. Mask, check and correct the bins (`measured.preparing`).
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.io.kinematics import columns as kinematic_columns
from triaxial.io.kinematics import dynamite, header, histograms, layouts, manga
from triaxial.io.tables import fits
from triaxial.io.tables.reading import contents, is_fits, read_table
from triaxial.io.tables.table import Table
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.preparing import Options, prepared
from triaxial.support.arrays import positive
from triaxial.support.atomic import PathLike
from triaxial.units import in_unit


def read_kinematics(
    path: PathLike | Sequence[PathLike],
    aperture: PathLike | None = None,
    bins: PathLike | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    pixel_size: Any = None,
    psf: Any = None,
    position_angle: Any = None,
    centre: Any = None,
    mask: Any = None,
    r_min: Any = 0.0,
    r_max: Any = None,
    systemic_velocity: Any = 0.0,
    velocity_scale: str | None = None,
    sigma_factor: float = 1.0,
    error_factor: Any = 1.0,
    max_velocity: Any = None,
    x_direction: str | None = None,
    name: str | None = None,
) -> Kinematics:
    r"""Read one instrument's V, σ and any Gauss-Hermite coefficients, with their errors.

    A table with the columns `losvd_i` and `dlosvd_i` of Bayes-LOSVD, as DYNAMITE stores them, gives
    `Histograms`. One with `vrms` and no σ gives `RmsVelocities`.

    Lengths are in arcsec, angles in degrees and velocities in km/s, unless they are quantities.
    x points west and y north.

    Parameters
    ----------
    path : path, or list of paths
        A table with a row for each bin or for each spaxel, a FITS file of maps, or one of MaNGA's
        MAPS. Errors are named as in `dv`, `ev` or `v_err`. Rows with `is_good` = 0 are masked, and
        coefficients that are all zero count as not measured. Several files, such as SAMI's two, are read as
        one with all their columns or maps.
    aperture, bins : paths, optional
        Both together are DYNAMITE's files. `bins` alone is a table of spaxels with their BIN_ID, as
        from nGIST, or an image of bin numbers. Without it the table needs x and y. If those are the
        centres of bins, the bins are their Voronoi cells.
    columns : dict, optional
        The file's names for any of x, y, v, dv, sigma, dsigma, h3, dh3 and so on, vrms, dvrms,
        bin_id and is_good.
    pixel_size : float, optional
        It converts an x and a y that are in pixels. For a table of centres it is by default half the
        spacing of the closest ones, but no less than 1/400 of the field.
    psf : float, list of pairs (σ, weight), or dict, optional
        The σ of a Gaussian, which is its FWHM over 2.355. By default it is the one in the header.
        `{"fwhm": 1.0, "beta": 2.5}` is a Moffat profile. `{"image": "psf.fits", "pixel_size": 0.05}` is
        an image, in a file or an array.
    position_angle : float or "auto", optional
        Of the major axis, from north through east. By default it is the aperture file's, or the
        header's `posangle`. "auto" finds the kinematic position angle.
    centre : pair or "auto", optional
        The galaxy's centre, which is moved to the origin. It is in arcsec with x to the west, even if
        the file has pixels or an eastward x. "auto" finds the maps' centre of point symmetry.
    mask : array, or function of x and y, optional
        What to leave out: a bool for each row of the file, each pixel of its maps or each bin; or a
        list of rows, counted from 0, which are bins if the file has a row for each spaxel. A function
        gets the bins' centres before `centre` is subtracted.
    r_min, r_max : float
        Leave out the bins whose centres are not between these radii.
    systemic_velocity : float or "auto"
        It is subtracted from V. "auto" takes the median over bins that mirror each other.
    velocity_scale : {"cz", "log"}, optional
        If V is c z, V - V_sys is divided by 1 + z. pPXF's c ln(1 + z) needs no such factor.
        The default is "log" for a column named VPXF or Vp, and otherwise "cz".
    sigma_factor : float
        Multiplies σ and its error.
    error_factor : float, list or dict
        Multiplies every error; or those of each quantity, as in `{"velocity": 1.9, "sigma": 1.8}`.
    max_velocity : float, optional
        Of histograms, leave out the steps whose middles are further than this from the systemic velocity.
    x_direction : {"west", "east"}, optional
        Where the file's x points, if it does not say so by a name such as dRA, by a celestial WCS or by
        its format. The default is west. No comment in a file is read for this, or for anything else.
    name : str, optional
        Of the instrument, for messages and figures. By default it is that of the file.

    Warns
    -----
    DataWarning
        Of columns that were not read, bins that were masked, a guess, a value found by "auto", and
        data that are unlike a galaxy's.
    ResolutionWarning
        If no PSF is known.

    Examples
    --------
    >>> _ = Path("kin.csv").write_text("x,y,v,dv,sigma,dsigma\n-1,0,-9,5,200,6\n0,0,0,5,210,6\n1,0,9,5,200,6")
    >>> tx.read_kinematics("kin.csv", psf=0.5, position_angle=90)
    Kinematics(kin: V and σ in 3 of 3 bins)
    """
    if aperture is not None and bins is None:
        raise ValueError("an aperture file needs its bins file")
    if pixel_size is not None:
        pixel_size = positive(in_unit(pixel_size, "arcsec", "pixel_size"), "pixel_size")
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("path must name at least one file")
    table = reduce(Table.beside, map(_table, paths))
    table = kinematic_columns.with_names(table, columns, on_bin_map=bins is not None)
    rows = kinematic_columns.measurements(table)

    if aperture is not None and bins is not None:
        bin_map, angle = dynamite.read_grid(aperture, bins)
        binned = layouts.on_map(table, rows, bin_map, str(bins), pixel_size, from_one=True)
        table.x_axis = "declared"
        position_angle = angle if position_angle is None else position_angle
    elif bins is not None:
        bin_map = layouts.read_bin_map(bins, pixel_size)
        binned = layouts.on_map(table, rows, bin_map, str(bins), pixel_size, from_one=False)
    elif own_map := header.own_bin_map(table):
        binned = layouts.on_map(table, rows, own_map, "its header", pixel_size, from_one=True)
    else:
        binned = layouts.on_its_own(table, rows, pixel_size)
    if _points_east(table, x_direction):
        binned = replace(binned, pixels=binned.pixels.mirrored())
    table.warn_of_unread()
    if np.all(systemic_velocity == 0):
        header.warn_of_systemic_velocity(table)

    options = Options(
        psf=header.psf(table) if psf is None else _with_image(psf),
        position_angle=header.position_angle(table) if position_angle is None else position_angle,
        centre=centre,
        mask=mask,
        r_min=r_min,
        r_max=r_max,
        systemic_velocity=systemic_velocity,
        velocity_scale=velocity_scale or kinematic_columns.velocity_scale(table),
        sigma_factor=sigma_factor,
        error_factor=error_factor,
        max_velocity=max_velocity,
    )
    name = name or Path(re.sub(r"\.(gz|bz2)$", "", str(paths[0]))).stem
    return prepared(binned, options, name, histograms.velocities(table))


def _with_image(psf: Any) -> Any:
    """Read the image of a PSF, if it is given as a FITS file."""
    if not (isinstance(psf, Mapping) and isinstance(path := psf.get("image"), str | os.PathLike)):
        return psf
    return {**psf, "image": fits.only_image(contents(path), str(path))}


def _points_east(table: Table, given: str | None) -> bool:
    """Tell whether the x that was read has still to be reversed."""
    if given not in (None, "west", "east"):
        raise ValueError(f"x_direction must be 'west' or 'east', not {given!r}")
    if given and table.x_axis == "declared":
        raise ValueError(f"{table.path} declares where x points, so leave out x_direction")
    if given is None and table.x_axis == "backwards":
        warn(
            f"{table.path}: its first axis runs backwards, so it is taken to point east, as RA does. "
            "Give x_direction to say so, or otherwise",
            DataWarning,
        )
        return True
    return given == "east"


def _table(path: PathLike) -> Table:
    raw = contents(path)
    if is_fits(raw):
        with fits.opened(raw, str(path)) as file:
            if manga.is_maps(file):
                return manga.read_maps(file, str(path))
    return read_table(path, kinematic_columns.knows, raw)
