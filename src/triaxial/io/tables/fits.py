"""A FITS file as a table: either one of its tables, or its maps with a row for each pixel."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from triaxial.errors import FormatError, optional
from triaxial.io.tables import wcs
from triaxial.io.tables.astro import from_astropy, the_one_wanted
from triaxial.io.tables.table import Column, Table, Vocabulary, plain_name


@contextmanager
def opened(raw: bytes, path: str) -> Iterator[Any]:
    """Open a FITS file from its bytes, and name it in any error that its damage causes."""
    fits = optional("astropy.io.fits", "astro")
    of_astropy = optional("astropy.utils.exceptions", "astro").AstropyWarning
    with warnings.catch_warnings(action="ignore", category=of_astropy):
        try:
            with fits.open(io.BytesIO(raw), memmap=False) as file:
                for part in file:
                    _ = part.data
                yield file
        except FormatError:
            raise
        except (OSError, TypeError, ValueError) as error:
            raise FormatError(f"{path} is a damaged FITS file, or is cut short: {error}") from None


def read_fits(file: Any, path: str, knows: Vocabulary) -> Table:
    """Read the table of an open file, or else its maps."""
    astropy_table = optional("astropy.table", "astro").Table
    parts = [part for part in file if hasattr(part, "columns") and len(part.data)]
    images = [part for part in file if part.is_image and np.ndim(part.data) == 2]
    tables = [from_astropy(astropy_table.read(part), path) for part in parts]
    if not images and not tables:
        raise FormatError(f"{path} is a FITS file with no table and no 2-D maps in it")
    has_wanted_table = any(knows(column.name) for table in tables for column in table.columns)
    if tables and (has_wanted_table or not images):
        table = the_one_wanted(tables, path, knows)
        if "BIN_MAP" in file:
            table.meta["binmap"] = np.array(file["BIN_MAP"].data)
    else:
        table = _maps(images, file[0].header, path)
    table.meta = {plain_name(key): value for key, value in file[0].header.items()} | table.meta
    cards = (card for part in file for card in part.header.cards)
    table.notes = {plain_name(card.keyword): card.comment for card in cards if card.comment}
    return table


def only_image(raw: bytes, path: str) -> Any:
    """Return the one 2-D image of a file."""
    with opened(raw, path) as file:
        images = [part.data for part in file if part.is_image and np.ndim(part.data) == 2]
    if len(images) != 1:
        raise FormatError(f"{path} must have one 2-D image, and has {len(images)}")
    return images[0]


def _maps(images: list[Any], primary: Any, path: str) -> Table:
    """Make a column of each image, and two more of its pixels' places."""
    shapes = [image.data.shape for image in images]
    shape = max(shapes, key=shapes.count)
    columns = []
    for image in images:
        if image.data.shape == shape:
            name = image.name
            if name == "PRIMARY":  # which SAMI names by a key of its own
                name = image.header.get("DP_NAME", name)
            # A unit in the primary header is that of the velocities, and not of flags or coefficients.
            is_speed = re.search("^[DE]?V|VEL|SIG|DISP", name)
            inherited = primary.get("BUNIT", "") if is_speed else ""
            unit = image.header.get("BUNIT", image.header.get("UNIT", inherited))
            columns.append(Column.headed(name, image.data.astype(float).ravel(), unit))
        else:  # it has no name that a reader knows, and so is reported as unread
            columns.append(Column(image.name, "", np.zeros(np.prod(shape))))
    table = Table(path, columns, image_shape=shape)
    if table.find(["x"]) is None:
        headers = [image.header for image in images if image.data.shape == shape]
        x, y, unit, table.x_axis, table.origin = wcs.places([*headers, primary], shape, path)
        columns += [Column("x", "x", x, unit), Column("y", "y", y, unit)]
    return table
