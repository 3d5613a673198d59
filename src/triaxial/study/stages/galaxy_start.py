"""The first trial of a galaxy that succeeds, which chooses the smoothing for all the others."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.study.config.galaxies import open_search


def run(galaxy: dict[str, Any]) -> xr.Dataset:
    """Try the roundest of some allowed points first, since it is the surest to fit."""
    search = open_search(galaxy)
    points = search.next_points(8)
    for point in sorted(points, key=lambda at: -search.space.parameters(at)["q"]):
        first: xr.Dataset = search.evaluate(point[None])
        if np.isfinite(first.chi2[0]):
            return first
    raise ValueError(
        f"each of the first {len(points)} trials failed. The last: {first.failure.values[0]}"
    )
