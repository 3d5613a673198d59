"""Figures of a galaxy's search: the scores of its trials, and its posterior."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from triaxial.plot.style import BLUE, GREY, ORANGE, RED, marked, new_figure, style
from triaxial.units import in_unit

_LABELS = {
    "mass_to_light": "$M/L$ [solar]",
    "p": "$p$ of the flattest Gaussian",
    "q": "$q$ of the flattest Gaussian",
    "u": "$u$",
    "inclination": "inclination [degrees]",
    "position_angle": "position angle [degrees]",
    "black_hole": r"$\log_{10}\, M_\bullet / M_\odot$",
    "halo_mass": r"$\log_{10}\, M_\mathrm{halo} / M_\odot$",
    "halo_scale_radius": r"$\log_{10}\, r_\mathrm{s}$ / kpc",
    "halo_slope": r"halo's slope $\gamma$",
    "dark_fraction": r"dark fraction in $R_\mathrm{e}$",
}
_LOGARITHMIC = ("black_hole", "halo_mass", "halo_scale_radius")
_COLUMNS = 4
#: No tick is within this share of a panel's side from its edge.
_TICK_MARGIN = 0.05
#: The score's axis ends this many temperatures above the minimum, beyond any posterior sample.
_HEADROOM = 25
#: A parameter whose samples span less than this share of their size is fixed, and is not drawn.
_FIXED = 1e-3


def _as_drawn(name: str, values: Any) -> Any:
    if name in _LOGARITHMIC:
        return np.log10(values)
    return np.degrees(values) if name == "inclination" else np.asarray(values)


def _unit_of(samples: xr.DataArray) -> str:
    return "" if samples.units == "1" else str(samples.units)


def _varying(samples: xr.Dataset) -> list[str]:
    """Name the parameters that are worth a panel."""
    wanted = {"mass_to_light", "dark_fraction", *samples.attrs["searched"].split()} & set(samples)
    names = [name for name in _LABELS if name in wanted]
    return [n for n in names if np.ptp(samples[n].values) > _FIXED * abs(samples[n].values).max()]


def _quoted(samples: xr.DataArray) -> str:
    """Give the median and the 68% credible interval, or only a limit for a mass that is not bounded."""
    name = str(samples.name)
    low, high = _as_drawn(name, samples.interval_95)
    decimals = max(0, 1 - math.floor(math.log10(high - low)))
    if not (samples.bounded_below or samples.bounded_above):
        return "not bounded"
    if not samples.bounded_below:
        return f"$< {high:.{decimals}f}$"
    if not samples.bounded_above:
        return f"$> {low:.{decimals}f}$"
    median = _as_drawn(name, samples.attrs["median"])
    below, above = _as_drawn(name, samples.interval_68) - median
    return f"${median:.{decimals}f}^{{{above:+.{decimals}f}}}_{{{below:+.{decimals}f}}}$"


def corner(
    samples: xr.Dataset,
    truths: Mapping[str, float] | None = None,
    title: str = "",
    shown: bool = True,
) -> Figure:
    """Return a corner plot of the `samples` of `Search.posterior`.

    Contours hold 68% and 95% of them. Each parameter is headed by its median and its 68% interval, or
    by a limit. `truths` are values to mark, by name. Only a figure that is `shown` is known to pyplot.
    """
    from corner import corner as draw  # which imports pyplot

    if "sample" not in samples.dims:
        raise ValueError("a corner plot needs the samples from Search.posterior")
    names = _varying(samples) or ["mass_to_light"]
    truths = truths or {}
    if unknown := set(truths) - {*_LABELS, *samples}:
        raise ValueError(f"truths has {', '.join(sorted(unknown))}, which the samples do not")
    known = {
        name: _as_drawn(name, in_unit(truths[name], _unit_of(samples[name]), name))
        for name in set(names) & set(truths)
    }
    side = 1.9 * len(names) + 1.8
    count = len(names)
    with style():
        margins = {"wspace": 0.05, "hspace": 0.05}
        figure, axes = new_figure(
            count,
            count,
            (side, side),
            marked(title, samples.settled),
            shown=shown,
            margins=margins,
            squeeze=False,
        )
        draw(
            np.column_stack([_as_drawn(name, samples[name].values) for name in names]),
            labels=[_LABELS[name] for name in names],
            truths=[known.get(name) for name in names],
            truth_color=ORANGE,
            color=BLUE,
            levels=(0.68, 0.95),
            smooth=1.0,
            fill_contours=True,
            plot_datapoints=False,
            labelpad=-0.08,
            quiet=True,
            fig=figure,
        )
        for index, name in enumerate(names):
            axes[index, index].set_title(_quoted(samples[name]), pad=8)
            _frame(axes, index, _as_drawn(name, samples[name].values))
            _mark_open_ends(axes[index, index], samples[name])
        edge = 1.0 / side  # an inch, for the labels and the titles
        figure.subplots_adjust(left=edge, bottom=edge, right=1 - 0.2 * edge, top=1 - 0.8 * edge)
    return figure


def _mark_open_ends(ax: Any, samples: xr.DataArray) -> None:
    """Say where a histogram ends only because the range does."""
    for x, side, name in (0.03, "left", "bounded_below"), (0.97, "right", "bounded_above"):
        if not samples.attrs.get(name, 1):
            look = {"ha": side, "va": "center", "rotation": 90, "color": ORANGE}
            ax.text(x, 0.5, "end of range", transform=ax.transAxes, **look)


def _frame(axes: Any, index: int, values: Any) -> None:
    """Fit one parameter's row and column to its `values`, with no ticks where panels meet."""
    low, high = values.min(), values.max()
    margin = _TICK_MARGIN * (high - low)
    ticks = MaxNLocator(5).tick_values(low, high)
    ticks = ticks[(ticks > low + margin) & (ticks < high - margin)]
    for ax in axes[index:, index]:
        ax.set(xticks=ticks, xlim=(low, high))
    for ax in axes[index, :index]:
        ax.set(yticks=ticks, ylim=(low, high))


def scores(trials: xr.Dataset, samples: xr.Dataset, title: str, shown: bool = False) -> Figure:
    """Draw every trial's score against each parameter, with the posterior's 95% intervals."""
    names = _varying(samples) or ["mass_to_light"]
    columns = min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    size = max(3.3 * columns, 7), 3.1 * rows + 0.9
    figure, axes = new_figure(
        rows, columns, size, marked(title, samples.settled), shown=shown, squeeze=False
    )
    for ax, name in zip(axes.flat, names, strict=False):
        _scores_against(ax, trials, samples[name], top=_HEADROOM * samples.attrs["temperature"])
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    for ax in axes[:, 0]:
        ax.set_ylabel("score, less the least")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _scores_against(ax: Any, trials: xr.Dataset, samples: xr.DataArray, top: float) -> None:
    name = str(samples.name)
    values = _as_drawn(name, trials[name].values)
    excess = trials.score.values - trials.score.values.min()
    ax.axvspan(*_as_drawn(name, samples.interval_95), color=BLUE, alpha=0.15, label="95% interval")
    kinds = {
        "trial": (excess <= top, "o", BLUE),
        "best trial": (excess == 0, "*", ORANGE),
        "off the scale": ((excess > top) & np.isfinite(excess), "^", GREY),
        "failed": (np.isinf(excess), "x", RED),
    }
    for label, (chosen, marker, colour) in kinds.items():
        if chosen.any():
            look = {"color": colour, "ms": 11 if marker == "*" else 3.5, "label": label}
            ax.plot(values[chosen], np.minimum(excess[chosen], top), marker, **look)
    ax.set(xlabel=_LABELS[name], ylim=(-0.05 * top, 1.05 * top))
    ax.xaxis.set_major_locator(MaxNLocator(5))
