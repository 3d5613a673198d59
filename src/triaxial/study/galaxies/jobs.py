"""A galaxy's search as jobs: its data, its start, rounds of batches, and what they say in the end.

They take the steps of `Search.run` and `Search.finish` in the same order, and so give the same answer.
"""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from triaxial.fit.search.fitted import FittedGalaxy
from triaxial.fit.search.search import Search
from triaxial.fit.search.table import joined
from triaxial.io import netcdf
from triaxial.io.files import save
from triaxial.io.galaxies import described
from triaxial.study.galaxies.files import OF_BEST, OF_SEARCH
from triaxial.study.galaxies.opening import open_galaxy, open_search
from triaxial.study.galaxies.stacking import stacked
from triaxial.support import sources


def _trials(paths: list[str]) -> xr.Dataset | None:
    tables = [table for table in map(netcdf.read, paths) if table.sizes["trial"]]
    return joined(tables) if tables else None


def data(galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the kinematics and the MGE as they were read."""
    read = open_galaxy(galaxy)
    light = {name: ("gaussian", values) for name, values in asdict(read.light).items()}
    return stacked([part.maps() for part in read.kinematics]).assign(light)


def coarse_points(earlier: list[str], galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the points for a round of the coarse search."""
    return _as_table(open_search(galaxy).coarse().coarse_points(_trials(earlier)))


def coarse_batch(points: str, galaxy: dict[str, Any], batch: int, batches: int) -> xr.Dataset:
    """Run this `batch` of the so many `batches` that share such a round's `points`."""
    return open_search(galaxy).coarse().evaluate(_share(points, batch, batches))


def _share(points: str, batch: int, batches: int) -> Any:
    return np.array_split(netcdf.read(points).point.values, batches)[batch]


def start(coarse: list[str], galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the trial that chooses the smoothing for all the others."""
    return open_search(galaxy).start(_trials(coarse))


def points(earlier: list[str], galaxy: dict[str, Any], batches: int, trials: int) -> xr.Dataset:
    """Return the points for a round, or none if the `earlier` batches have settled the posterior."""
    count = batches * trials
    if not earlier:
        return _as_table(open_search(galaxy).next_points(count))
    if not netcdf.read(earlier[-batches]).sizes["trial"]:  # the last round had none
        return _as_table(netcdf.read(earlier[-1]).point.values)
    search = open_search(galaxy)
    done = _trials(earlier)
    assert done is not None
    if search.has_settled(done):
        return _as_table(done.point.values[:0])
    return _as_table(search.next_points(count, done))


def _as_table(points: Any) -> xr.Dataset:
    return xr.Dataset({"point": (("trial", "coordinate"), points)})


def batch(start: str, points: str, galaxy: dict[str, Any], batch: int, batches: int) -> xr.Dataset:
    """Run this `batch` of the so many `batches` that share a round's `points`."""
    return open_search(galaxy).evaluate(_share(points, batch, batches), after=netcdf.read(start))


def posterior(batches: list[str], galaxy: dict[str, Any], outputs: list[str], record: str) -> None:
    """Judge the trials, and write them with their posterior."""
    trials = _trials(batches)
    assert trials is not None
    _judge(open_search(galaxy), trials, outputs, record)


def _judge(search: Search, trials: xr.Dataset, outputs: list[str], record: str) -> list[xr.Dataset]:
    trials = search.judged(trials)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the posterior has not settled")  # `judged` has said so
        results = [trials, search.posterior(trials)]
    for result, file in zip(results, outputs, strict=True):
        netcdf.write(result.assign_attrs(parameters=record), file)
    return results


def draws(
    search: str, posterior: str, galaxy: dict[str, Any], batch: int, batches: int, refits: int
) -> xr.Dataset:
    """Fit this `batch` of the so many `refits` again, and return the profiles of their draws of f."""
    indices = np.array_split(np.arange(refits), batches)[batch]
    found = open_search(galaxy).refitted(netcdf.read(search), netcdf.read(posterior), indices)
    return xr.concat(found, "trial", data_vars="all") if found else xr.Dataset()


def best(
    search: str,
    posterior: str,
    draws: list[str],
    galaxy: dict[str, Any],
    outputs: list[str],
    record: str,
) -> None:
    """Write the best model, and all that a paper shows."""
    parts = list(map(netcdf.read, draws))
    each = [part.isel(trial=i) for part in parts for i in range(part.sizes.get("trial", 0))]
    _write(
        open_search(galaxy).gathered(netcdf.read(search), netcdf.read(posterior), each),
        outputs,
        record,
    )


def _write(fitted: FittedGalaxy, outputs: list[str], record: str) -> None:
    best, files = fitted.best, dict(zip(OF_BEST, outputs, strict=True))
    results = {
        "table": fitted.table,
        "profiles": fitted.profiles,
        "maps": stacked(best.maps).assign_attrs(best.settings.attributes, summary=best.summary),
        "orbits": best.decomposition(),
        "components": stacked(best.component_maps()),
    }
    for name, result in results.items():
        netcdf.write(
            result.assign_attrs(settled=fitted.samples.settled, parameters=record), files[name]
        )
    save(best.model, files["model"], parameters=record)
    kind, whole = described(fitted)
    netcdf.write(whole.assign_attrs(parameters=record), files["galaxy"], kind)


def whole(
    galaxy: dict[str, Any], rounds: int, trials: int, refits: int, outputs: list[str], record: str
) -> None:
    """Do all of that in one job. It keeps its trials after each round, so a kill loses only one."""
    search = open_search(galaxy)
    kept, key = Path(outputs[0]).with_name("rounds.nc"), sources.digest(__name__) + record
    done = netcdf.read(kept) if kept.exists() else None
    if done is None or done.key != key:
        search.start()
        done = search.evaluate(search.next_points(trials)).assign_attrs(rounds=1, key=key)
        netcdf.write(done, kept)
    while done.rounds < rounds and not search.has_settled(done):
        more = search.evaluate(search.next_points(trials, done), after=done)
        done = joined([done, more]).assign_attrs(rounds=done.rounds + 1, key=key)
        netcdf.write(done, kept)
    del done.attrs["key"], done.attrs["rounds"]

    judged, samples = _judge(search, done, outputs[: len(OF_SEARCH)], record)
    fitted = search.gathered(judged, samples, search.refitted(judged, samples, range(refits)))
    _write(fitted, outputs[len(OF_SEARCH) :], record)
    kept.unlink()
