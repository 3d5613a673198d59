"""Panels of orbits' frequencies, and of the shares that are resonant or chaotic."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.result import BOUND, FAMILIES, Actions
from triaxial.plot.scales import label, table
from triaxial.plot.style import BLUE, FAMILY_STYLES, GREY, ORANGE, RED, axes_or_current, log_axis

_KIND_COLOURS = {"regular": BLUE, "resonant": ORANGE, "chaotic": RED, "lost": GREY}
#: The number of stars sampled from a model for its frequency map.
_MAP_STARS = 5000
#: The axes' limits clip this quantile at each end, and add this relative margin.
_LEFT_OUT, _MARGIN = 0.002, 0.06


def frequency_map(source: Any, ax: Any = None) -> Any:
    """Draw Ω_ν/Ω_λ against Ω_μ/Ω_λ by family, and return the axes.

    `source` is what `finder(xv, angles=True)` returned, or a model, of which a sample is drawn. The
    title counts any stars that have no frequencies. A tube's Ω_λ is half of its radial frequency.
    """
    if hasattr(source, "finder"):
        source = source.finder(source.sample(_MAP_STARS, seed=0)[0], angles=True)
    if not (isinstance(source, Actions | xr.Dataset) and hasattr(source, "family")):
        raise TypeError(f"expected a model or a finder's Actions, not this {type(source).__name__}")
    if source.frequencies is None:
        raise ValueError("these actions have no frequencies: call the finder with angles=True")
    frequencies, family = np.atleast_2d(source.frequencies), np.atleast_1d(source.family)
    ratios = frequencies[:, 1:] / frequencies[:, :1]
    known = np.isfinite(ratios).all(axis=1)
    if not known.any():
        raise ValueError("none of these stars has frequencies")

    ax = axes_or_current(ax)
    size = float(np.clip(300 / np.sqrt(len(ratios)), 1.5, 30))
    for number, name in zip(BOUND, FAMILIES, strict=True):
        words, colour = FAMILY_STYLES[name]
        chosen = ratios[known & (family == number)]
        if len(chosen):
            on_top = 2 - len(chosen) / len(ratios)  # so that no family hides a rarer one
            look = {"s": size, "color": colour, "lw": 0, "zorder": on_top, "rasterized": True}
            ax.scatter(*chosen.T, label=words, **look)
    low, high = np.quantile(ratios[known], [_LEFT_OUT, 1 - _LEFT_OUT], axis=0)
    margin = _MARGIN * np.maximum(high - low, _MARGIN * high)
    ax.set(xlabel=r"$\Omega_\mu / \Omega_\lambda$", xlim=(low[0] - margin[0], high[0] + margin[0]))
    ax.set(ylabel=r"$\Omega_\nu / \Omega_\lambda$", ylim=(low[1] - margin[1], high[1] + margin[1]))
    if not known.all():
        ax.set_title(f"{np.sum(~known):,} of {len(known):,} stars have no frequencies")
    ax.legend(markerscale=np.sqrt(30 / size), frameon=True, framealpha=0.9)
    return ax


def chaos(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the shares of the mass on each kind of orbit, from a model or its `chaos`; return the axes."""
    ax, data = axes_or_current(ax), table(source, "chaos", units, lambda model: model.chaos(seed=0))
    if "total_share" not in data:
        raise TypeError("expected a model, or the result of its chaos()")
    for kind, colour in _KIND_COLOURS.items():
        part = data.sel(kind=kind)
        if kind != "lost" or part.share.any():
            words = f"{kind}, {float(part.total_share):.0%} of all"
            ax.errorbar(data.r, part.share, part.share_error, fmt="o-", color=colour, label=words)
    log_axis(ax, label(data, "r", "length"))
    ax.set(ylabel="share of the mass at that radius", ylim=(0, 1.3), yticks=np.linspace(0, 1, 6))
    ax.legend(loc="upper left", ncols=2)
    return ax


def scatter_of_f(data: xr.Dataset, ax: Any) -> None:
    """Draw how much f varies along each kind of orbit, for a result in display units."""
    for kind, colour in _KIND_COLOURS.items():
        scatter = data.f_scatter.sel(kind=kind)
        if kind != "lost" and scatter.notnull().any():
            ax.plot(data.r, 100 * scatter, "o-", color=colour, label=kind)
    log_axis(ax, label(data, "r", "length"))
    ax.set(ylabel="scatter of $f$ along an orbit [%]", ylim=(0, None))
    ax.legend()
