"""Keeping several Datasets in one file, each as a section whose names share a prefix."""

import xarray as xr


def prefixed(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """Rename all of a Dataset, so that it can share a file with others."""
    renamed = data.rename({name: f"{prefix}{name}" for name in {*data.variables, *data.dims}})
    attrs = {f"{prefix}{key}": value for key, value in data.attrs.items()}
    return renamed.drop_attrs(deep=False).assign_attrs(attrs)


def section(data: xr.Dataset, prefix: str) -> xr.Dataset | None:
    """Undo `prefixed`. The result is None if the file has no such section."""
    names = [name for name in data.variables if str(name).startswith(prefix)]
    if not names:
        return None
    part = data[names]
    part = part.rename({n: str(n).removeprefix(prefix) for n in {*part.variables, *part.dims}})
    part.attrs = {k.removeprefix(prefix): v for k, v in data.attrs.items() if k.startswith(prefix)}
    return part


def merged(sections: dict[str, xr.Dataset]) -> xr.Dataset:
    """Join Datasets, given by their prefixes."""
    parts = [prefixed(data, prefix) for prefix, data in sections.items()]
    return xr.merge(parts, combine_attrs="no_conflicts")


def required(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """Return a `section` that the file must have."""
    found = section(data, prefix)
    if found is None:
        raise KeyError(prefix)
    return found
