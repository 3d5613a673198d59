"""How often the intervals of a search hold the truth, on galaxies that no rule was chosen with."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import withheld_warnings
from triaxial.fit.search.table import joined
from triaxial.io.netcdf import read
from triaxial.potential.profiles import NFW, Gaussians
from triaxial.study.engine.tables import write_csv
from triaxial.study.galaxies.opening import open_search

QUANTITIES = ("mass_to_light", "p", "q", "dark_fraction", "black_hole")
_LEVELS = 0.68, 0.95


def posterior(batches: list[str], galaxy: dict[str, Any]) -> xr.Dataset:
    """Return the samples of one search. Each quantity has its `truth` as an attribute."""
    search = open_search(galaxy)
    trials = joined([table for table in map(read, batches) if table.sizes["trial"]])
    with withheld_warnings():  # the table says which are limits, and which did not settle
        samples = search.posterior(trials)
    truth = json.loads(Path(galaxy["truth"]["file"]).read_text(encoding="utf-8"))
    radius = search.galaxy.light.effective_radius * search.galaxy.arcsec
    truth["dark_fraction"] = _dark_fraction(truth, radius, search.galaxy.arcsec)
    for name in QUANTITIES:
        samples[name].attrs["truth"] = truth[name]
    return samples


def _dark_fraction(truth: dict[str, Any], radius: float, arcsec: float) -> float:
    mass = np.array(truth["masses"])
    a, b, c = arcsec * np.array(truth["axes_arcsec"])[mass > 0].T
    stars = Gaussians(mass=mass[mass > 0], scale_radius=a, b=b / a, c=c / a)
    halo = NFW(mass=truth["nfw_mass"], scale_radius=truth["nfw_scale_radius_kpc"])
    stellar, dark = (float(part.potential.circular_speed(radius)) ** 2 for part in (stars, halo))
    return dark / (dark + stellar)


def interval(samples: xr.DataArray, level: float) -> tuple[float, float]:
    """Return the interval that holds a share of the `samples`. That of a limit is one-sided."""
    is_open_below, is_open_above = not samples.bounded_below, not samples.bounded_above
    if is_open_below and not is_open_above:
        return -np.inf, float(np.quantile(samples, level))
    if is_open_above and not is_open_below:
        return float(np.quantile(samples, 1 - level)), np.inf
    low, high = np.quantile(samples, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def table(posteriors: list[str], names: list[str], outputs: list[str]) -> None:
    """The 68% and 95% intervals of searches of the drawn mocks, and whether each holds the truth.

    A limit's interval is one-sided. The last rows, for the galaxy "all", give the shares that hold.
    """
    rows: list[list[Any]] = []
    holds: dict[str, list[list[bool]]] = {name: [] for name in QUANTITIES}
    for galaxy, found in zip(names, map(read, posteriors), strict=True):
        of_search = [found.attrs[key] for key in ("trials", "settled", "temperature")]
        for name in QUANTITIES:
            truth = found[name].attrs["truth"]
            ends = [interval(found[name], level) for level in _LEVELS]
            holds[name].append([low <= truth <= high for low, high in ends])
            cells = ["" if np.isinf(end) else end for end in np.ravel(ends)]
            rows.append([galaxy, name, *map(int, holds[name][-1]), truth, *cells, *of_search])

    columns = ["galaxy", "quantity", "holds_68", "holds_95", "truth"]
    columns += ["low_68", "high_68", "low_95", "high_95", "trials", "settled", "temperature"]
    holds["all"] = [pair for pairs in holds.values() for pair in pairs]
    for name, pairs in holds.items():
        shares = ["all", name, *np.mean(pairs, axis=0)]
        rows.append(shares + [""] * (len(columns) - len(shares)))
    write_csv(outputs[0], columns, rows)
