"""A galaxy's search as jobs: its data, a first trial, rounds of batches, and the best model."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from triaxial.fit.search import Search, joined
from triaxial.io import netcdf
from triaxial.io.files import save
from triaxial.study.galaxies.opening import open_galaxy, open_search
from triaxial.study.galaxies.stacking import stacked

_FIRST_TRIES = 8
_PROFILE_RADII = 12


def _trials(paths: list[str]) -> xr.Dataset:
    return joined([netcdf.read(path) for path in paths])


def data(galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the kinematics and the MGE as they were read."""
    read = open_galaxy(galaxy)
    light = {name: ("gaussian", values) for name, values in asdict(read.light).items()}
    return stacked([part.maps() for part in read.kinematics]).assign(light)


def start(galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the first trial that succeeds, which chooses the smoothing for all the others."""
    search = open_search(galaxy)

    def flattening(point: Any) -> float:
        return -(search.space.parameters(point) or {})["q"]

    # The roundest view is the surest to fit.
    for point in sorted(search.next_points(_FIRST_TRIES), key=flattening):
        first = search.evaluate(point[None])
        if np.isfinite(first.chi2[0]):
            return first
    raise ValueError(
        f"each of the first {_FIRST_TRIES} trials failed. The last: {first.failure.values[0]}"
    )


def batch(
    start: str, earlier: list[str], galaxy: dict[str, Any], batch: int, batches: int, trials: int
) -> xr.Dataset:
    """Run this `batch` of so many `batches` of `trials`, after the `earlier` rounds.

    All batches of a round find the same points, and share them out.
    """
    search = open_search(galaxy)
    done = _trials(earlier) if earlier else None
    points = search.next_points(batches * trials, done)
    return search.evaluate(points[batch::batches], netcdf.read(start))


def best(batches: list[str], galaxy: dict[str, Any], outputs: list[str], record: str) -> None:
    """Judge the trials, and write them with the profiles, the best maps and the best model."""
    search = open_search(galaxy)
    trials = search.judged(_trials(batches))
    search.continue_from(trials)
    fits = [search.trial(point) for point in _telling_points(search, trials)]
    r = np.geomspace(*search.galaxy.field, _PROFILE_RADII)
    profiles = xr.concat([fit.profiles(r) for fit in fits], "trial", data_vars="all")

    trials_file, profiles_file, maps_file, model_file = outputs
    netcdf.write(trials.assign_attrs(parameters=record), trials_file)
    netcdf.write(profiles.assign_attrs(parameters=record), profiles_file)
    netcdf.write(
        stacked(fits[0].maps).assign_attrs(summary=repr(fits[0]), parameters=record), maps_file
    )
    save(fits[0].model, model_file, parameters=record)


def _telling_points(search: Search, trials: xr.Dataset) -> Any:
    """Return the best point, then the acceptable ones with the least or most of some parameter."""
    kept = trials.isel(trial=trials.accepted > 0).sortby("chi2")
    rows = {0}
    for name in ("mass_to_light", *search.searched):
        rows |= {int(kept[name].values.argmin()), int(kept[name].values.argmax())}
    return kept.point.values[sorted(rows)]
