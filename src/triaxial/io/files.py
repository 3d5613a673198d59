"""Saving and loading models, potentials, foci, galaxies and results."""

from pathlib import Path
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
from triaxial.support.sources import late

#: The file in a galaxy's folder of results that holds it all.
FITTED = "galaxy.nc"


def save(item: Any, path: PathLike, **attributes: Any) -> None:
    """Write `item` to the NetCDF file `path`.

    It may be a model, a potential, foci, a `Galaxy`, a `Trial`, a `FittedGalaxy` or a Dataset.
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
        kind, data = late("io.galaxies").described(item)
    netcdf.write(data.assign_attrs(attributes), path, kind)


def load(path: PathLike, df: UserFunctions = None) -> Any:
    """Read what `save` wrote to `path`. A galaxy's folder of results gives its `FittedGalaxy`.

    For a model of your own distribution function, give that function as `df`; for several
    components, a dict by name. Without it the potential and the history are still there.

    Examples
    --------
    >>> tracer.save("tracer.nc")
    >>> tx.load("tracer.nc").df == tracer.df
    True
    """
    if Path(path).is_dir():
        if not (Path(path) / FITTED).is_file():
            raise FileNotFoundError(
                f"the folder {path} has no {FITTED}, so it holds no finished galaxy"
            )
        path = Path(path) / FITTED
    data = netcdf.read(path)
    try:
        if data.attrs["kind"] == "model":
            return model_of(data, df)
        if data.attrs["kind"] == "potential":
            return potential_of(data)
        if data.attrs["kind"] == "foci":
            return foci_of(data)
        if data.attrs["kind"] in ("galaxy", "trial", "fitted galaxy"):
            return late("io.galaxies").rebuilt(data)
    except (KeyError, AttributeError) as error:
        raise FormatError(f"{path} is an incomplete {data.attrs['kind']} file: {error}") from error
    return data
