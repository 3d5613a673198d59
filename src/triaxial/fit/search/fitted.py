"""A galaxy whose search has ended, with all that a paper shows of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import xarray as xr

from triaxial.fit.galaxy import Galaxy
from triaxial.fit.trial import Trial
from triaxial.support.atomic import PathLike
from triaxial.support.sources import late

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from triaxial.fit.search.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class FittedGalaxy:
    """What `Search.finish` returns, and `load` gives for a galaxy's folder of results.

    It holds its data, and so needs none of the files that they came from.

    Attributes
    ----------
    search : Search
        `search.run(after=trials)` continues it.
    galaxy : Galaxy
    trials, samples : xarray.Dataset
        As from `Search.run` and `Search.posterior`.
    best : Trial
        The one of least score, with its `model`, `units` and `view`.
    profiles : xarray.Dataset
        As from `Trial.profiles`. The first `trial` is the best. The others are draws from the posterior, of
        the potential and of f(J) in it.
    table : xarray.Dataset
        For each `quantity`: its value in the `best` trial, its `median`, its 68% interval from `low_68` to
        `high_68`, its 95% interval from `low` to `high`, its `unit`, a `note` and its `meaning`. What must
        not be quoted, such as the median of an upper limit, is NaN. `table.to_pandas()` prints well.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(3.0, 4, psf=1.5), [[0, 200]] * 16, [[10, 10]] * 16)
    >>> galaxy = tx.Galaxy(tx.MGE([2000, 1000, 400, 100], [3, 6, 12, 24], 1.0), data, "20 Mpc")
    >>> search = tx.Search(galaxy, smoothing=1, resolution=0.5)
    >>> fitted = search.finish(search.run(), refits=1)
    >>> print(fitted.table.best.sel(quantity="distance").item())
    20.0
    """

    search: "Search"
    trials: xr.Dataset
    samples: xr.Dataset
    best: Trial
    profiles: xr.Dataset
    table: xr.Dataset

    @property
    def galaxy(self) -> Galaxy:
        """The data."""
        return self.search.galaxy

    def __repr__(self) -> str:
        state = "" if self.samples.settled else ", NOT settled"
        return f"FittedGalaxy({self.trials.sizes['trial']} trials, best {self.best.summary}{state})"

    def save(self, path: PathLike) -> None:
        """Write it all to the NetCDF file `path`, which `triaxial.load` reads."""
        late("io.files").save(self, path)

    def plot(self, kind: str = "maps", title: str = "") -> "Figure":
        """Return a Matplotlib figure with a `title`.

        Its `kind` is "data", "maps", "histograms", "chi2", "corner", "profiles", "orbits" or "components".
        """
        return late("plot.fitted").figure(self, kind, title)
