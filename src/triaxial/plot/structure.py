"""The inside of a fitted galaxy: its radial profiles, and its light by the circularity of its orbits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triaxial.fit.components import CUTS
from triaxial.plot import kinematics
from triaxial.plot.sheet import Block, bar_beside, sheet
from triaxial.plot.style import (
    BLUE,
    FAMILY_STYLES,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    axes_or_current,
    colour_bar,
    log_axis,
    new_figure,
    plain_numbers,
    style,
)

_WORDS = {"cold": "cold", "warm": "warm", "hot": "hot", "counter": "counter-rotating"}
_NO_ROTATION = "V_rms gives no sense of rotation, so all signs are arbitrary."
_BACKING = {"fc": "w", "ec": "none", "alpha": 0.8, "pad": 1.0}
#: A band holds this share of the draws.
_BAND = 0.68
#: The axis of mass reaches this factor below the least enclosed mass.
_BELOW_MASS = 30


def _curve(ax: Any, values: xr.DataArray, words: str, colour: str, dashes: str = "-") -> None:
    """Draw the best trial, and the band of the others."""
    ax.plot(values.r, values[0], dashes, label=words, color=colour)
    if len(values) > 1:
        low, high = np.quantile(values[1:], [(1 - _BAND) / 2, (1 + _BAND) / 2], axis=0)
        ax.fill_between(values.r, low, high, color=colour, alpha=0.22, lw=0)


def _mark_radii(ax: Any, data: xr.Dataset, colour: str) -> Any:
    """Add an axis in arcsec, and mark R_e and the end of the data."""
    arcsec = data.attrs["arcsec"]
    above = ax.secondary_xaxis("top", functions=(lambda r: r / arcsec, lambda r: r * arcsec))
    ax.tick_params(which="both", top=False)
    marks = {"effective_radius": (r"$R_\mathrm{e}$", "--"), "data_radius": ("edge of data", ":")}
    low, high = ax.get_xlim()
    for height, (name, (words, dashes)) in zip((0.03, 0.14), marks.items(), strict=True):
        if low < (radius := data.attrs[name]) <= high:
            ax.axvline(radius, color=colour, ls=dashes, lw=1)
            look = {
                "color": colour,
                "ha": "right",
                "va": "bottom",
                "rotation": 90,
                "bbox": _BACKING,
            }
            ax.text(0.99 * radius, height, words, transform=ax.get_xaxis_transform(), **look)
    return above


def profiles(data: xr.Dataset, title: str, shown: bool = False) -> Figure:
    """Draw the `profiles` of a fitted galaxy."""
    with style():
        figure, axes = new_figure(2, 2, (11, 8.5), title, shown=shown)
        shape, anisotropy, families, mass = axes.flat
        _curve(shape, data.b, "$b/a$", BLUE)
        _curve(shape, data.c, "$c/a$", ORANGE)
        shape.set(ylabel="axis ratio of the light", ylim=(0, 1.05))
        _curve(anisotropy, data.anisotropy, r"$\beta$, with streaming as tangential motion", BLUE)
        _curve(anisotropy, data.anisotropy_z, r"$\beta_z$", ORANGE)
        anisotropy.axhline(0, color=GREY, lw=0.6)
        if blurred := data.attrs.get("blurred_radius"):
            words = "blurred: bands are too narrow"
            anisotropy.axvspan(
                float(data.r.min()), blurred, color=GREY, alpha=0.12, lw=0, label=words
            )
        anisotropy.set_ylabel("anisotropy")
        for name, (words, colour) in FAMILY_STYLES.items():
            _curve(families, data.family_share.sel(family=name), words, colour)
        families.set(ylabel="share of the light", ylim=(0, 1.25))
        _masses(mass, data)

        outermost = max(float(data.r.max()), 1.15 * data.attrs["effective_radius"])
        for ax in axes.flat:
            log_axis(ax, "$r$ [kpc]")
            ax.set_xlim(float(data.r.min()), outermost)
            above = _mark_radii(ax, data, GREY)
            above.set_xlabel("$r$ [arcsec]")
            plain_numbers(above)
            ax.legend(**({"loc": "upper left", "ncols": 2} if ax in (families, mass) else {}))
        figure.supxlabel(
            f"Lines are the best trial. Bands hold {_BAND:.0%} of the draws of the potential and of f(J).",
            size=10,
        )
    return figure


def _masses(ax: Any, data: xr.Dataset) -> None:
    parts = {
        "all": (data.enclosed_mass, "k", "-"),
        "stars": (data.stellar_mass, ORANGE, "--"),
        "halo": (data.dark_mass, PURPLE, "-."),
        "black hole": (data.black_hole + 0 * data.dark_mass, GREEN, ":"),
    }
    for words, (values, colour, dashes) in parts.items():
        if values.any():
            _curve(ax, values, words, colour, dashes)
    limits = float(data.enclosed_mass.min()) / _BELOW_MASS, 3 * float(data.enclosed_mass.max())
    ax.set(yscale="log", ylabel=r"enclosed mass [$M_\odot$]", ylim=limits)


def circularity(decomposition: xr.Dataset, ax: Any = None) -> Any:
    """Draw a trial's `decomposition`: its light by circularity and radius, with shares. Return the axes."""
    ax = axes_or_current(ax)
    light = decomposition.light
    drawn = ax.pcolormesh(light.r, light.circularity, 100 * light, cmap="bone_r", rasterized=True)
    colour_bar(ax, drawn, "light in each cell [%]")
    for cut in CUTS:
        ax.axhline(cut, color=ORANGE, lw=0.9, ls="--")
    shares = [
        f"{_WORDS[share.component.item()]}: {share.item():.2f}" for share in decomposition.share
    ]
    labels = shares if decomposition.attrs.get("has_rotation", 1) else [_NO_ROTATION]
    for words, top in zip(labels, [1, *CUTS], strict=False):
        look = {"va": "top", "bbox": _BACKING}
        ax.text(0.02, top - 0.04, words, transform=ax.get_yaxis_transform(), **look)
    ax.set(xlabel="mean radius of the orbit [kpc]", ylabel=r"circularity $\lambda_z$", ylim=(-1, 1))
    ax.set_xlim(0, 1.001 * decomposition.r_max)
    _mark_radii(ax, decomposition, BLUE).set_xlabel("[arcsec]")
    return ax


def orbits(decomposition: xr.Dataset, title: str, shown: bool = False) -> Figure:
    """Draw `circularity` as a figure."""
    with style():
        figure, ax = new_figure(1, 1, (7.5, 5.5), title, shown=shown)
        circularity(decomposition, ax)
    return figure


def components(maps: Sequence[xr.Dataset], title: str, shown: bool = False) -> Figure:
    """Draw a trial's `component_maps`."""
    blocks = [
        Block(3, len(_WORDS), kinematics.limits(part), part.attrs["name"], False) for part in maps
    ]
    with style():
        figure, grids = sheet(blocks, title, shown)
        for part, axes in zip(maps, grids, strict=True):
            brightness = np.log10(part.brightness.where(part.velocity.notnull()))
            rows = {
                r"$\log_{10}\,\Sigma$ [$L_\odot$/pc$^2$]": ("brightness", brightness),
                r"mean $v$ [km/s]": ("velocity", part.velocity),
                r"true $\sigma$ [km/s]": ("sigma", part.sigma),
            }
            for row, (words, (quantity, values)) in zip(axes, rows.items(), strict=True):
                look = kinematics.colours(quantity, values.values[np.isfinite(values.values)])
                for ax, name in zip(row, _WORDS, strict=True):
                    drawn = kinematics.paint(ax, part, values.sel(component=name).values, look)
                bar_beside(row[-1], drawn, words)
            for ax, words in zip(axes[0], _WORDS.values(), strict=True):
                ax.set_title(words)
        footer = "Grey bins have under 2% of their light in that component."
        if not maps[0].attrs.get("has_rotation", 1):
            footer += f" {_NO_ROTATION}"
        figure.text(0.5, 0.1 / figure.get_figheight(), footer, ha="center")
    return figure
