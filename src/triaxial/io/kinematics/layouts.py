"""How the rows of a table lie on the sky.

| A row is | Its pixels come from |
|---|---|
| a bin | DYNAMITE's files, a second file of spaxels, or the map in a file of our own |
| a bin | its centre, by Voronoi tessellation |
| a spaxel, which repeats its bin's values | its own x and y |
"""

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.io.kinematics import columns, header
from triaxial.io.tables.reading import read_table
from triaxial.io.tables.table import Table
from triaxial.measured import binning, pixels
from triaxial.measured.binning import Binned, Rows
from triaxial.measured.pixels import Pixels
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike

#: The relative tolerance within which two pixel sizes agree.
_SAME_SIZE = 0.02
#: A table's centres are flux-weighted, so their median offset from the map's may be this many pixels.
_SAME_PLACE = 1.5


def read_bin_map(path: PathLike, pixel_size: float | None) -> Pixels:
    """Read a file with the bin number of each spaxel: a table such as nGIST's, or an image."""
    table = read_table(path, columns.knows)
    if not table.has_header and len(table.columns) == 3:
        warn(f"{path} has no header, so its columns are taken as x, y, bin", DataWarning)
        table = table.named(["x", "y", "bin"])
    elif table.image_shape and len(table.columns) == 3:
        table = table.named(["bin", "x", "y"])
    pixel_size = header.pixel_size(table) if pixel_size is None else pixel_size
    numbers = columns.bin_numbers(table)
    points = columns.places(table, pixel_size)
    if numbers is None or points is None:
        raise FormatError(
            f"{path} must have the x, y and BIN_ID of each spaxel, but has {table.labels}. "
            "DYNAMITE's bins file needs its aperture file too"
        )
    labels = np.where(numbers >= 0, numbers, -1).astype(int)
    return _spaxels(points, pixel_size, table.path).relabelled(labels)


def _spaxels(points: Array, pixel_size: float | None, path: str) -> Pixels:
    """Return pixels that are labelled by row, for rows that are spaxels."""
    grid = pixels.on_lattice(points)
    if grid is None:  # they are fibres, or their lattice is rotated on the sky
        return pixels.voronoi(points, None, path)
    if pixel_size is not None and not np.allclose(grid.size, pixel_size, rtol=_SAME_SIZE):
        raise FormatError(
            f"{path}: x and y go in steps of {grid.size[0]:.4g}, but the pixel size is "
            f"{pixel_size:.4g}″. If they count pixels, head them 'x [pix]' and 'y [pix]'"
        )
    return grid


def on_map(
    table: Table,
    rows: Rows,
    bin_map: Pixels,
    map_name: str,
    pixel_size: float | None,
    from_one: bool,
) -> Binned:
    """Put a row for each bin on a map of bin numbers. DYNAMITE's maps count `from_one`."""
    numbers = columns.bin_numbers(table, or_any_id=True)
    if from_one and numbers is None and len(table) >= bin_map.labels.max():
        numbers = np.arange(1.0, len(table) + 1)
    elif from_one and numbers is None:
        raise FormatError(
            f"{table.path} has {len(table)} rows, but {map_name} has {bin_map.labels.max()} bins"
        )
    elif from_one and numbers is not None and numbers.min() == 0:
        bin_map = bin_map._replace(labels=np.maximum(bin_map.labels - 1, -1))
    binned = binning.on_bin_map(rows, numbers, bin_map, (table.path, map_name))

    points = columns.places(table, float(bin_map.size[0]))
    if points is not None:
        _check_centres(binned, points, table.path, map_name)
    if pixel_size is not None and not np.allclose(bin_map.size, pixel_size, rtol=_SAME_SIZE):
        warn(
            f"pixel_size is not used, since {map_name} has pixels of {bin_map.size[0]:.4g}″",
            DataWarning,
        )
    return binned


def _check_centres(binned: Binned, points: Array, path: str, map_name: str) -> None:
    grid = binned.pixels
    centres = Instrument(grid.size, grid.labels, corner=grid.corner).centres
    mapped = np.isin(binned.bin_of_row, grid.labels) & np.isfinite(points).all(axis=1)
    if not mapped.any():
        return
    distance = np.median(np.hypot(*(points[mapped] - centres[binned.bin_of_row[mapped]]).T))
    if distance > _SAME_PLACE * grid.size.max():
        warn(
            f"{path}: its x and y are typically {distance:.3g}″ from the centres of the same bins in "
            f"{map_name}, which are used. Check that the files belong together",
            DataWarning,
        )


def on_its_own(table: Table, rows: Rows, pixel_size: float | None) -> Binned:
    """Lay out a table that has an x and a y for each row."""
    spaxel_size = header.pixel_size(table) if pixel_size is None else pixel_size
    points = columns.places(table, spaxel_size)
    if points is None:
        raise FormatError(
            f"{table.path} has no columns x and y, or dRA and dDec. Name them with `columns`, or give "
            "`bins`: a table of spaxels such as nGIST's, an image of bin numbers, or DYNAMITE's file "
            "together with its `aperture`"
        )
    numbers = columns.bin_numbers(table)
    if table.image_shape:
        grid = _spaxels(points, spaxel_size, table.path)
        return binning.from_images(rows, grid, numbers, table.image_shape, table.path)

    if numbers is not None:
        known = numbers[np.isfinite(numbers)]
        if np.any(known < 0) or len(np.unique(known)) < len(known):
            grid = _spaxels(points, spaxel_size, table.path)
            return binning.from_spaxels(rows, grid, numbers, table.path)
    elif (lattice := pixels.on_lattice(points)) is not None:
        binned_by_values = binning.from_equal_spaxels(rows, lattice, table.path)
        if binned_by_values is not None:
            return binned_by_values
    cells = pixels.voronoi(points, spaxel_size, table.path)
    return Binned(rows, cells, bin_of_row=np.arange(len(table)), numbers=numbers)
