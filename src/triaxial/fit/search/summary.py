"""What may be quoted from the samples of one parameter: its intervals, or only a limit."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning, warn
from triaxial.fit.search.space import Space
from triaxial.fit.search.table import UNITS
from triaxial.support.arrays import Array

QUANTILES = {"interval_68": [0.16, 0.84], "interval_95": [0.025, 0.975]}
#: A parameter is bounded on one side if its density there falls below this share of the peak, as a
#: Gaussian's does at two standard errors. The density is counted in so many bins.
_EDGE_DENSITY, _EDGE_BINS = np.exp(-2), 10


def bounded(coordinate: Array) -> tuple[bool, bool]:
    """Tell whether the density of a `coordinate` falls off before each edge of the cube."""

    def falls_off(distance: Array) -> bool:
        counts, _ = np.histogram(distance, _EDGE_BINS, (0, np.quantile(distance, 0.99)))
        return bool(counts[0] < _EDGE_DENSITY * counts.max())

    return falls_off(coordinate), falls_off(1 - coordinate)


def attributes(name: str, values: Array, below: bool, above: bool) -> dict[str, Any]:
    """Describe some samples. Where they are not bounded, the 95% interval runs to their very end."""
    intervals = {key: np.quantile(values, shares) for key, shares in QUANTILES.items()}
    ends = [values.min(), values.max()]
    intervals["interval_95"] = np.where([below, above], intervals["interval_95"], ends)
    return {
        "units": UNITS.get(name, "1"),
        "median": float(np.median(values)),
        **intervals,
        "bounded_below": int(below),
        "bounded_above": int(above),
    }


def at_distances(
    samples: xr.Dataset, distances: Array, nominal: float, powers: dict[str, float]
) -> xr.Dataset:
    """Move each of the `samples` to its own distance. A variable goes as its one of the `powers` of that."""
    moved = {
        "distance": ("sample", distances, attributes("", distances, True, True) | {"units": "Mpc"})
    }
    for name in powers.keys() & samples.keys():
        old = samples[name]
        values = old.values * (distances / nominal) ** powers[name]
        moved[name] = (
            "sample",
            values,
            attributes(name, values, old.bounded_below, old.bounded_above),
        )
    return samples.assign(moved)


def warn_if_unbounded(samples: xr.DataArray, space: Space) -> None:
    """Warn if some samples reach an end of their range, unless no galaxy could pass that end."""
    name = str(samples.name)
    natural_tops = {"p": 1.0, "q": space.light.q.min(), "inclination": np.pi / 2}
    top_is_natural = np.isclose(space.ranges[name][1], natural_tops.get(name, np.inf), rtol=1e-3)
    open_below = not samples.bounded_below
    open_above = not samples.bounded_above
    low, high = samples.interval_95
    unit = "" if samples.units == "1" else f" {samples.units}"
    if open_below and open_above:
        finding = "do not bound it within its range"
    elif open_below:
        finding = f"give only an upper limit, of {high:.3g}{unit}"
    elif open_above and not top_is_natural:
        finding = f"give only a lower limit, of {low:.3g}{unit}"
    else:
        return
    warn(f"quote no value for {name}: the data {finding}", ResolutionWarning)
