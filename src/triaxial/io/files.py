"""Saving and loading models, potentials, foci and results."""

from typing import Any

import xarray as xr

from triaxial.actions.foci import Foci
from triaxial.errors import FormatError
from triaxial.io import netcdf
from triaxial.io.models import UserFunctions, foci_data, foci_of, model_data, model_of
from triaxial.io.potentials import potential_data, potential_of
from triaxial.model.base import BaseModel
from triaxial.potential.multipole import Multipole
from triaxial.support.atomic import PathLike


def save(
    item: BaseModel | Multipole | Foci | xr.Dataset, path: PathLike, **attributes: Any
) -> None:
    """Write `item`, which is a model, a potential, foci or a Dataset, to the NetCDF file `path`.

    Any further `attributes` are kept in the file.

    Examples
    --------
    >>> tx.save(tracer, "tracer.nc")
    """
    if isinstance(item, BaseModel):
        kind, data = "model", model_data(item)
    elif isinstance(item, Multipole):
        kind, data = "potential", potential_data(item)
    elif isinstance(item, Foci):
        kind, data = "foci", foci_data(item)
    elif isinstance(item, xr.Dataset):
        kind, data = "result", item
    else:
        raise TypeError(
            f"cannot save a {type(item).__name__}: give a model, a potential, foci or a Dataset"
        )
    netcdf.write(data.assign_attrs(attributes), path, kind)


def load(path: PathLike, df: UserFunctions = None) -> Any:
    """Read what `save` wrote to `path`.

    For a model of your own distribution function, give that function as `df`; for several
    components, a dict by name. Without it the potential and the history are still there.

    Examples
    --------
    >>> tracer.save("tracer.nc")
    >>> tx.load("tracer.nc").df == tracer.df
    True
    """
    data = netcdf.read(path)
    try:
        if data.attrs["kind"] == "model":
            return model_of(data, df)
        if data.attrs["kind"] == "potential":
            return potential_of(data)
        if data.attrs["kind"] == "foci":
            return foci_of(data)
    except (KeyError, AttributeError) as error:
        raise FormatError(f"{path} is an incomplete {data.attrs['kind']} file: {error}") from error
    return data
