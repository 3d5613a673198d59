"""One batch of a round of trials. All batches of a round find the same points, and share them out."""

from typing import Any

import xarray as xr

from triaxial.fit.search import joined
from triaxial.io.netcdf import read
from triaxial.study.config.galaxies import open_search


def run(
    start: str, earlier: list[str], galaxy: dict[str, Any], batch: int, batches: int, trials: int
) -> xr.Dataset:
    """Run this `batch` of so many `batches` of `trials`, after the `earlier` rounds."""
    search = open_search(galaxy)
    points = search.next_points(
        batches * trials, joined([*map(read, earlier)]) if earlier else None
    )
    return search.evaluate(points[batch::batches], read(start))
