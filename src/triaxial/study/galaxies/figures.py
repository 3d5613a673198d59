"""The figures of a galaxy's fit."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from triaxial.fit.light import MGE
from triaxial.io.netcdf import read
from triaxial.plot import posterior as panels
from triaxial.plot import structure
from triaxial.plot.histograms import in_bins
from triaxial.plot.kinematics import as_read, comparison
from triaxial.plot.style import marked
from triaxial.study.galaxies.files import DRAWN_FROM, OF_FIT
from triaxial.study.galaxies.stacking import unstacked


def _light(data: xr.Dataset) -> MGE:
    return MGE(data.intensity.values, data.sigma.values, data.q.values, data.twist.values)


def data(data: str, title: str) -> Figure:
    """A galaxy's kinematics as they were read, with the masked bins, the major axis and the isophotes."""
    whole = read(data)
    return as_read(unstacked(whole), _light(whole), title)


def _of_best(title: str, maps: xr.Dataset) -> str:
    return marked(f"{title}: {maps.attrs['summary']}", maps.settled)


def maps(maps: str, data: str, title: str) -> Figure:
    """A galaxy's kinematics, those of its best model, and the residuals over the errors."""
    whole = read(maps)
    return comparison(unstacked(whole), _light(read(data)), _of_best(title, whole))


def histograms(maps: str, title: str) -> Figure:
    """A galaxy's histograms along its major axis, and those of its best model."""
    whole = read(maps)
    return in_bins(unstacked(whole), None, _of_best(title, whole))


def chi2(search: str, posterior: str, title: str) -> Figure:
    """The score of every trial, which is about χ² plus twice its freedom, against each parameter."""
    return panels.scores(read(search), read(posterior), title)


def corner(posterior: str, title: str) -> Figure:
    """A galaxy's posterior. Contours hold 68% and 95% of it, and headings give the 68% intervals."""
    return panels.corner(read(posterior), title=title, shown=False)


def profiles(profiles: str, title: str) -> Figure:
    """The best model's shape, anisotropy, orbit families and enclosed mass, across the data's field.

    Bands hold 68% of the draws from the posterior, of the potential and of f(J) in it.
    """
    found = read(profiles)
    return structure.profiles(found, marked(title, found.settled))


def orbits(orbits: str, title: str) -> Figure:
    """The best model's light within R_e, by the circularity and the mean radius of its orbits."""
    found = read(orbits)
    return structure.orbits(found, marked(title, found.settled))


def components(components: str, title: str) -> Figure:
    """The best model's cold, warm, hot and counter-rotating light, through the PSF and the bins."""
    found = read(components)
    return structure.components(unstacked(found), marked(title, found.settled))


def of_fit(title: str, **files: str) -> Iterator[Figure]:
    """The figures of a galaxy's fit. The page of all galaxies shows them together."""
    for kind in OF_FIT:
        draw = globals()[kind]
        yield draw(title=title, **{name: files[name] for name in DRAWN_FROM[kind]})
