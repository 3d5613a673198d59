"""The figures of a galaxy's fit."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.fit.light import MGE
from triaxial.io.netcdf import read
from triaxial.plot.kinematics import as_read, comparison
from triaxial.plot.style import new_figure
from triaxial.study.galaxies.stacking import unstacked

_LABELS = {
    "mass_to_light": "$M/L$ [solar]",
    "black_hole": r"black hole [$M_\odot$]",
    "halo_mass": r"halo mass [$M_\odot$]",
    "position_angle": "position angle [degrees]",
    "p": "$p = b/a$",
    "q": "$q = c/a$",
    "u": "$u$",
}
_COLUMNS = 4
_HEADROOM = 7  # the scale of χ² reaches this many acceptable ranges above the limit


def data(data: str, title: str) -> Figure:
    """A galaxy's kinematics as they were read, with the masked bins, the major axis and the isophotes."""
    whole = read(data)
    light = MGE(whole.intensity.values, whole.sigma.values, whole.q.values, whole.twist.values)
    return as_read(unstacked(whole), light, title)


def maps(maps: str, title: str) -> Figure:
    """A galaxy's kinematics, those of its best model, and the residuals over the errors."""
    whole = read(maps)
    return comparison(unstacked(whole), f"{title}: {whole.attrs['summary']}")


def chi2(search: str, title: str) -> Figure:
    """χ² of every trial against each parameter. Those below the line are acceptable.

    Failed trials are crosses along the top, and trials off the scale are triangles.
    """
    trials = read(search)
    names = ["mass_to_light", *trials.attrs["searched"].split()]
    rows = math.ceil(len(names) / _COLUMNS)
    figure, axes = new_figure(rows, _COLUMNS, (13, 3.4 * rows + 0.4), title)
    for ax, name in zip(axes.flat, names, strict=False):
        _chi2_against(ax, trials, name)
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    return figure


def _chi2_against(ax: Axes, trials: xr.Dataset, name: str) -> None:
    reduced = trials.chi2.values / trials.attrs["count"]
    limit = trials.attrs["chi2_limit"] / trials.attrs["count"]
    top = limit + _HEADROOM * (limit - reduced.min())
    kinds = (
        (reduced <= limit, "o", "C0"),
        ((reduced > limit) & (reduced <= top), ".", "0.5"),
        ((reduced > top) & np.isfinite(reduced), "^", "0.7"),
        (np.isinf(reduced), "x", "C3"),
    )
    for chosen, marker, colour in kinds:
        ax.plot(trials[name][chosen], np.minimum(reduced[chosen], top), marker, color=colour, ms=4)
    ax.axhline(limit, color="k", lw=0.8)
    scale = "log" if name in ("black_hole", "halo_mass") else "linear"
    ax.set(xlabel=_LABELS[name], ylabel=r"$\chi^2 / N$", xscale=scale)


def profiles(profiles: str, title: str) -> Figure:
    """The best model's shape, anisotropy, orbit families and enclosed mass, across the data's field.

    Bands span the acceptable trials that have the least or the greatest value of some parameter.
    """
    data = read(profiles)
    families = {
        str(name).replace("_", " "): data.family_share.sel(family=name)
        for name in data.family.values
    }
    panels = {
        "axis ratio of the light": {"$b/a$": data.b, "$c/a$": data.c},
        r"anisotropy $\beta$": {"streaming counted": data.anisotropy},
        "share of the light": families,
        r"enclosed mass [$M_\odot$]": {"all": data.enclosed_mass, "stars": data.stellar_mass},
    }
    figure, axes = new_figure(2, 2, (10.5, 7.5), title)
    for ax, (label, curves) in zip(axes.flat, panels.items(), strict=True):
        for name, values in curves.items():
            (line,) = ax.semilogx(data.r, values[0], label=name)
            low, high = values.min("trial"), values.max("trial")
            ax.fill_between(data.r, low, high, color=line.get_color(), alpha=0.2, lw=0)
        ax.set(xlabel="$r$ [kpc]", ylabel=label)
        ax.legend()
    axes[1, 1].set_yscale("log")
    return figure
