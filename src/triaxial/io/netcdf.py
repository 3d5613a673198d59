"""NetCDF files with a format version and a record of the code that wrote them."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

import xarray as xr

from triaxial import __version__
from triaxial.errors import FormatError
from triaxial.support.atomic import PathLike, replacing

FORMAT_VERSION = 2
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
    """Write atomically. Checksums let a reader tell a damaged file from a sound one."""
    checked = {
        name: {"fletcher32": True}
        for name, v in data.variables.items()
        if v.dtype.kind == "f" and v.ndim and v.size
    }
    with replacing(path) as partial:
        data.drop_encoding().assign_attrs(provenance(), kind=kind).to_netcdf(
            partial, engine="netcdf4", encoding=checked
        )


def read(path: PathLike) -> xr.Dataset:
    """Read a whole file, and check that it is one of ours."""
    content = Path(path).read_bytes()  # from memory, so that HDF5 takes no file lock
    try:
        data = xr.load_dataset(
            content, engine="netcdf4", decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError) as error:
        cause = (
            "is cut short or damaged"
            if content[:4] in b"\x89HDF"
            else "is not a NetCDF file of triaxial"
        )
        raise FormatError(f"{path} {cause}") from error
    if data.attrs.get("format") != "triaxial" or not {"format_version", "kind"} <= set(data.attrs):
        raise FormatError(f"{path} is a foreign NetCDF file: triaxial did not write it")
    if data.attrs["format_version"] > FORMAT_VERSION:
        raise FormatError(
            f"{path} has the newer format version {data.attrs['format_version']}, "
            "and this triaxial "
            f"reads up to {FORMAT_VERSION}: upgrade triaxial"
        )
    return data
