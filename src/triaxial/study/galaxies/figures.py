"""The figures of a galaxy's fit."""

import xarray as xr
from matplotlib.figure import Figure

from triaxial.fit.light import MGE
from triaxial.io.netcdf import read
from triaxial.plot import posterior as panels
from triaxial.plot.histograms import in_bins
from triaxial.plot.kinematics import as_read, comparison
from triaxial.plot.style import FAMILY_STYLES, log_axis, new_figure
from triaxial.study.galaxies.stacking import unstacked


def _light(data: xr.Dataset) -> MGE:
    return MGE(data.intensity.values, data.sigma.values, data.q.values, data.twist.values)


def data(data: str, title: str) -> Figure:
    """A galaxy's kinematics as they were read, with the masked bins, the major axis and the isophotes."""
    whole = read(data)
    return as_read(unstacked(whole), _light(whole), title)


def maps(maps: str, data: str, title: str) -> Figure:
    """A galaxy's kinematics, those of its best model, and the residuals over the errors."""
    whole = read(maps)
    return comparison(unstacked(whole), _light(read(data)), f"{title}: {whole.attrs['summary']}")


def histograms(maps: str, title: str) -> Figure:
    """A galaxy's histograms along its major axis, and those of its best model."""
    whole = read(maps)
    return in_bins(unstacked(whole), None, f"{title}: {whole.attrs['summary']}")


def chi2(search: str, posterior: str, title: str) -> Figure:
    """The score of every trial, which is about χ² plus twice its freedom, against each parameter."""
    return panels.scores(read(search), read(posterior), title)


def corner(posterior: str, title: str) -> Figure:
    """A galaxy's posterior. Contours hold 68% and 95% of it, and headings give the 68% intervals."""
    return panels.corner(read(posterior), title=title, shown=False)


def profiles(profiles: str, title: str) -> Figure:
    """The best model's shape, anisotropy, orbit families and enclosed mass, across the data's field.

    Bands span the fits of nine samples of the posterior, and so hold about 80% of it.
    """
    data = read(profiles)
    families = {
        words: data.family_share.sel(family=name) for name, (words, _) in FAMILY_STYLES.items()
    }
    colours = dict(FAMILY_STYLES.values())
    panels = {
        "axis ratio of the light": {"$b/a$": data.b, "$c/a$": data.c},
        r"anisotropy $\beta$": {"with streaming as tangential motion": data.anisotropy},
        "share of the light": families,
        r"enclosed mass [$M_\odot$]": {"all": data.enclosed_mass, "stars": data.stellar_mass},
    }
    if not data.attrs["settled"]:
        title += " (NOT SETTLED)"
    figure, axes = new_figure(2, 2, (10.5, 7.5), title)
    for ax, (label, curves) in zip(axes.flat, panels.items(), strict=True):
        for name, values in curves.items():
            dashes = "--" if name == "stars" else "-"
            (line,) = ax.semilogx(data.r, values[0], dashes, label=name, color=colours.get(name))
            low, high = values.min("trial"), values.max("trial")
            ax.fill_between(data.r, low, high, color=line.get_color(), alpha=0.2, lw=0)
        log_axis(ax, "$r$ [kpc]")
        ax.set_ylabel(label)
        ax.legend()
    axes[1, 1].set_yscale("log")
    axes[1, 0].set_ylim(0, 1.2)
    axes[1, 0].legend(loc="upper center", ncols=2)
    figure.supxlabel(
        "Lines are the best trial. Bands span samples of the view and the masses, each with its best f(J).",
        size=10,
    )
    return figure
