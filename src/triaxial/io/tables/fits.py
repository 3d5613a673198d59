"""A FITS file as a table: either one of its tables, or its maps with a row for each pixel."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from triaxial.errors import FormatError, optional
from triaxial.io.tables.astro import from_astropy, the_one_wanted
from triaxial.io.tables.table import Column, Table, Vocabulary, plain_name
from triaxial.support.arrays import Array


@contextmanager
def opened(raw: bytes, path: str) -> Iterator[Any]:
    """Open a FITS file from its bytes, and name it in any error that its damage causes."""
    fits = optional("astropy.io.fits", "astro")
    with warnings.catch_warnings(action="ignore"):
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
        table = _maps(images, path)
    table.meta = {plain_name(key): value for key, value in file[0].header.items()} | table.meta
    return table


def _maps(images: list[Any], path: str) -> Table:
    """Make a column of each image, and two more of its pixels' places."""
    shapes = [image.data.shape for image in images]
    shape = max(shapes, key=shapes.count)
    columns = []
    for image in images:
        if image.data.shape == shape:
            unit = image.header.get("BUNIT", "")
            columns.append(Column.headed(image.name, image.data.astype(float).ravel(), unit))
        else:  # it has no name that a reader knows, and so is reported as unread
            columns.append(Column(image.name, "", np.zeros(np.prod(shape))))
    table = Table(path, columns, image_shape=shape)
    if table.find(["x"]) is None:
        x, y, unit = _places(images[shapes.index(shape)].header, shape)
        columns += [Column("x", "x", x, unit), Column("y", "y", y, unit)]
    return table


def _places(header: Any, shape: tuple[int, ...]) -> tuple[Array, Array, str]:
    """Return each pixel's offset to the west and north of the reference pixel, and its unit."""
    row, column = np.indices(shape).reshape(2, -1).astype(float)
    if not any(key in header for key in ("CDELT1", "CD1_1", "CD1_2")):
        return column - (shape[1] - 1) / 2, row - (shape[0] - 1) / 2, "pix"

    axes = (1, 2)
    if "CD1_1" in header or "CD1_2" in header:
        matrix = np.array([[header.get(f"CD{i}_{j}", 0.0) for j in axes] for i in axes])
    else:
        turn = np.radians(header.get("CROTA2", 0.0))
        rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        mixing = [[header.get(f"PC{i}_{j}", float(i == j)) for j in axes] for i in axes]
        matrix = rotation @ np.diag([header.get(f"CDELT{i}", 1.0) for i in axes]) @ mixing
    reference = [header.get(f"CRPIX{i}", (shape[2 - i] + 1) / 2) - 1 for i in axes]
    x, y = matrix @ np.array([column - reference[0], row - reference[1]])
    if header.get("CTYPE1", "").startswith("RA"):
        return -x, y, header.get("CUNIT1", "deg")
    return x + header.get("CRVAL1", 0.0), y + header.get("CRVAL2", 0.0), header.get("CUNIT1", "")
