"""A galaxy's trials judged, its best model with its maps, and the profiles of the acceptable ones."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.fit.search import joined
from triaxial.io import netcdf
from triaxial.study.config.galaxies import open_search


def run(batches: list[str], galaxy: dict[str, Any], outputs: list[str], record: str) -> None:
    """Refit the best trial, and the acceptable ones that have the extremes of each parameter."""
    search = open_search(galaxy)
    trials = search.judged(joined([*map(netcdf.read, batches)]))
    search.continue_from(trials)
    kept = trials.isel(trial=trials.accepted > 0).sortby("chi2")
    ends = [
        find(kept[name].values)
        for name in ("mass_to_light", *search.searched)
        for find in (np.argmin, np.argmax)
    ]
    fits = [search.trial(kept.point.values[row]) for row in np.unique([0, *ends])]
    r = np.geomspace(search.galaxy.field[0], search.galaxy.field[1], 12)
    profiles = xr.concat([fit.profiles(r) for fit in fits], "trial", data_vars="all")
    maps = [
        part.rename({name: f"{name}_{i}" for name in {*part.variables, *part.dims}})
        for i, part in enumerate(fits[0].maps)
    ]
    names = "\n".join(part.attrs["name"] for part in maps)
    results = trials, profiles, xr.merge(maps).assign_attrs(names=names, summary=repr(fits[0]))
    for data, path in zip(results, outputs, strict=False):
        netcdf.write(data.assign_attrs(parameters=record), path)
    fits[0].model.save(outputs[3])
