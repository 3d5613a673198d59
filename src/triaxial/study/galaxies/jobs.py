"""A galaxy's search as jobs: its data, its start, rounds of batches, and what they say in the end.

They take the steps of `Search.run` in the same order, and so give the same answer.
"""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import withheld_warnings
from triaxial.fit.search.search import Search
from triaxial.fit.search.table import joined
from triaxial.io import netcdf
from triaxial.io.files import save
from triaxial.study.galaxies.opening import open_galaxy, open_search
from triaxial.study.galaxies.stacking import stacked

_PROFILE_RADII = 12
#: So many samples of the posterior are fitted again for the profiles' bands. Their span holds 80%.
_BAND_SAMPLES = 9


def _trials(paths: list[str]) -> xr.Dataset:
    tables = [netcdf.read(path) for path in paths]
    return joined([table for table in tables if table.sizes["trial"]])


def data(galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the kinematics and the MGE as they were read."""
    read = open_galaxy(galaxy)
    light = {name: ("gaussian", values) for name, values in asdict(read.light).items()}
    return stacked([part.maps() for part in read.kinematics]).assign(light)


def start(galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the trial that chooses the smoothing for all the others."""
    return open_search(galaxy).start()


def points(earlier: list[str], galaxy: dict[str, Any], batches: int, trials: int) -> xr.Dataset:
    """Return the points for a round, or none if the `earlier` batches have settled the posterior."""
    count = batches * trials
    if not earlier:
        return _as_table(open_search(galaxy).next_points(count))
    if not netcdf.read(earlier[-batches]).sizes["trial"]:  # the last round had none
        return _as_table(netcdf.read(earlier[-1]).point.values)
    search = open_search(galaxy)
    done = _trials(earlier)
    if search.has_settled(done):
        return _as_table(done.point.values[:0])
    return _as_table(search.next_points(count, done))


def _as_table(points: Any) -> xr.Dataset:
    return xr.Dataset({"point": (("trial", "coordinate"), points)})


def batch(start: str, points: str, galaxy: dict[str, Any], batch: int, batches: int) -> xr.Dataset:
    """Run this `batch` of the so many `batches` that share a round's `points`."""
    own_points = np.array_split(netcdf.read(points).point.values, batches)[batch]
    return open_search(galaxy).evaluate(own_points, after=netcdf.read(start))


def best(batches: list[str], galaxy: dict[str, Any], outputs: list[str], record: str) -> None:
    """Judge the trials, and write them with the profiles, the best maps and model, and the posterior."""
    search = open_search(galaxy)
    trials = search.judged(_trials(batches))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the posterior has not settled")  # `judged` has said so
        samples = search.posterior(trials)
    best = search.trial(trials.point.values[trials.score.values.argmin()], warn=False)
    r = np.geomspace(*search.galaxy.field, _PROFILE_RADII)
    profiles = [best.profiles(r), *_profiles_of_samples(search, samples, r)]

    trials_file, profiles_file, maps_file, model_file, posterior_file = outputs
    results = {
        trials_file: trials,
        profiles_file: xr.concat(profiles, "trial", data_vars="all").assign_attrs(
            settled=samples.settled
        ),
        maps_file: stacked(best.maps).assign_attrs(best.settings.attributes, summary=best.summary),
        posterior_file: samples,
    }
    for file, result in results.items():
        netcdf.write(result.assign_attrs(parameters=record), file)
    save(best.model, model_file, parameters=record)


def _profiles_of_samples(search: Search, samples: xr.Dataset, r: Any) -> list[xr.Dataset]:
    """Fit some samples again, and scale each one's masses to the sample's own mass-to-light ratio."""
    found = []
    for index in range(_BAND_SAMPLES):
        sample = samples.isel(sample=index)
        trial = search.trial(sample.point.values, warn=False)
        with withheld_warnings():  # those of the best trial's profiles stand for them all
            profiles = trial.profiles(r)
        factor = float(sample.mass_to_light) / trial.mass_to_light
        profiles.enclosed_mass.values *= factor
        profiles.stellar_mass.values *= factor
        if trial.converged:
            found.append(profiles)
    return found
