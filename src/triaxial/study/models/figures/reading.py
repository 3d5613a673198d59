"""Reading a result for a figure."""

import xarray as xr

from triaxial.io.netcdf import read
from triaxial.plot.scales import in_display_units
from triaxial.study.config.units import physical


def displayed(path: str, units: dict[str, str]) -> xr.Dataset:
    """Read a file in the model's physical units, or else in its own mass and scale radius."""
    return in_display_units(read(path), physical(units))
