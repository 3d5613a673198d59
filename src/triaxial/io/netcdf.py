"""NetCDF files with a format version and their provenance."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from triaxial import __version__
from triaxial.errors import FormatError
from triaxial.support.atomic import PathLike, replacing
from triaxial.support.limits import require_room

#: It rises with each change of the format. Every earlier version must still be read.
FORMAT_VERSION = 4
#: The magic number of HDF5, and so of NetCDF-4.
HDF5_SIGNATURE = b"\x89HDF"
_DEPENDENCIES = (
    "numpy",
    "scipy",
    "numba",
    "cubature",
    "xarray",
    "netCDF4",
    "matplotlib",
    "snakemake",
)


@cache
def provenance() -> dict[str, str | int]:
    """Return the attributes that every file carries."""
    return {
        "format": "triaxial",
        "format_version": FORMAT_VERSION,
        "triaxial_version": __version__,
        "dependencies": json.dumps({name: version(name) for name in _DEPENDENCIES}),
    }


def write(data: xr.Dataset, path: PathLike, kind: str = "result") -> None:
    """Write atomically. Fletcher-32 checksums let a reader detect corruption."""
    checksums = {
        name: {"fletcher32": True}
        for name, array in data.variables.items()
        if array.dtype.kind == "f" and array.ndim and array.size
    }
    stamped = data.drop_encoding().assign_attrs(provenance(), kind=kind)
    with replacing(path) as partial:
        stamped.to_netcdf(partial, engine="netcdf4", encoding=checksums)


def read(path: PathLike) -> xr.Dataset:
    """Read a whole file, and check that it is one of ours."""
    content = Path(path).read_bytes()  # from memory, so that HDF5 takes no file lock
    try:
        options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
        with xr.open_dataset(
            content, engine="netcdf4", create_default_indexes=False, **options
        ) as declared:
            require_room(declared.nbytes, path)
        data = xr.load_dataset(content, engine="netcdf4", **options)
    except FormatError:
        raise
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError) as error:
        if content[:4] in HDF5_SIGNATURE:  # also if the file ends before the signature does
            raise FormatError(f"{path} is cut short or damaged") from error
        raise FormatError(f"{path} is not a NetCDF file of triaxial") from error
    if data.attrs.get("format") != "triaxial" or not {"format_version", "kind"} <= set(data.attrs):
        raise FormatError(f"{path} is a foreign NetCDF file: triaxial did not write it")
    if data.attrs["format_version"] > FORMAT_VERSION:
        raise FormatError(
            f"{path} has the newer format version {data.attrs['format_version']}, "
            f"and this triaxial reads up to {FORMAT_VERSION}: upgrade triaxial"
        )
    return data
