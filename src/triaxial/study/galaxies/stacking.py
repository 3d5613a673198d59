"""Keeping the maps of several instruments in one file."""

import numpy as np
import xarray as xr


def stacked(maps: list[xr.Dataset]) -> xr.Dataset:
    """Put the maps of all instruments in one Dataset, each with its number after every name."""
    numbered = [
        part.rename({name: f"{name}_{i}" for name in {*part.variables, *part.dims}})
        for i, part in enumerate(maps)
    ]
    return (
        xr.merge(numbered, combine_attrs="drop_conflicts")
        .drop_attrs(deep=False)
        .assign_attrs(
            names="\n".join(part.attrs["name"] for part in maps),
            position_angles=[part.attrs["position_angle"] for part in maps],
        )
    )


def unstacked(whole: xr.Dataset) -> list[xr.Dataset]:
    """Undo `stacked`."""
    names = whole.attrs["names"].split("\n")
    angles = np.atleast_1d(whole.attrs["position_angles"])
    maps = []
    for i, (name, angle) in enumerate(zip(names, angles, strict=True)):
        part = whole[[key for key in whole.variables if str(key).endswith(f"_{i}")]]
        plain = {key: str(key).rpartition("_")[0] for key in {*part.variables, *part.dims}}
        maps.append(part.rename(plain).assign_attrs(name=name, position_angle=float(angle)))
    return maps
