"""Gather the cells of the map of shapes."""

import xarray as xr

from triaxial.io.netcdf import read


def run(cells: list[str]) -> xr.Dataset:
    """List them along `cell`, with their `gamma`, `b` and `c`."""
    return xr.concat(
        [*map(read, cells)], "cell", data_vars="all", coords=["gamma", "b", "c"], join="exact"
    )
