"""Gather the models of the D1 sweep."""

import xarray as xr

from triaxial.io.netcdf import read


def run(models: list[str]) -> xr.Dataset:
    """Stack them along `d1`."""
    return xr.concat(
        [read(path) for path in models],
        "d1",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="exact",
    ).sortby("d1")
