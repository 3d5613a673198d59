"""The driver of the jobs that compute."""

from collections.abc import Callable

import xarray as xr

from triaxial.io import netcdf


def drive(job: Callable[[], xr.Dataset | None], outputs: list[str], record: str) -> None:
    """Run a `job`, and write its Dataset if it returns one."""
    result = job()
    if result is not None:
        netcdf.write(result.assign_attrs(parameters=record), outputs[0])
