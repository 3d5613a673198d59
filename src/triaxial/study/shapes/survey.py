"""Gather the cells of the survey."""

import xarray as xr

from triaxial.io.netcdf import read


def run(models: list[str]) -> xr.Dataset:
    """Arrange them over `d0` and `qz`."""
    cells = xr.concat(
        [read(path) for path in models], "cell", data_vars="all", coords=["d0", "qz"], join="exact"
    )
    return cells.set_index(cell=["d0", "qz"]).unstack("cell")
