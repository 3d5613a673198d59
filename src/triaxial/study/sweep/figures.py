"""The figures of the D1 sweep."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from triaxial.io.netcdf import read
from triaxial.plot import planes, radial
from triaxial.plot.style import BLUE, D1, GREY, RED, log_axis, new_figure

_PAPER_THRESHOLD = 0.2
#: The radii at which Fig. 9 shows the shape, in scale radii, with their markers.
_SHAPE_MARKERS = {1: "o", 10: "s", 50: "^"}
_EXTENT = 20  # of Fig. 10's maps, in scale radii


def anisotropy(sweep: str, profiles: list[float]) -> Figure:
    """Anisotropy of models held spherical, and the shapes that they relax to when freed (Fig. 9).

    A cross marks a model that was still moving.
    """
    data = read(sweep)
    figure, (top, bottom) = new_figure(2, 1, (5.6, 8), "Williams–Evans Hernquist models")
    _anisotropy_profiles(top, data, sorted(profiles))
    _shapes_against_d1(bottom, data)
    return figure


def _anisotropy_profiles(ax: Axes, data: xr.Dataset, values: list[float]) -> None:
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(values)))
    for d1, colour in zip(values, colours, strict=True):
        beta = data.anisotropy.sel(d1=d1)
        if d1 == _PAPER_THRESHOLD:
            ax.plot(data.radius, beta, color=RED, label=f"{d1:g} (the paper's threshold)")
        else:
            ax.plot(data.radius, beta, color=colour, label=f"{d1:g}")
    log_axis(ax, "$r/r_0$")
    ax.set(ylabel=r"anisotropy $\beta$", title="held spherical")
    ax.legend(title=D1)


def _shapes_against_d1(ax: Axes, data: xr.Dataset) -> None:
    moving = ~data.converged.values
    for r, marker in _SHAPE_MARKERS.items():
        ratio = data.potential_b.sel(r=r, method="nearest")
        ax.plot(data.d1, ratio, f"{marker}-", label=rf"$r = {r}\,r_0$")
        if moving.any():
            label = "still moving" if r == max(_SHAPE_MARKERS) else None  # once in the legend
            ax.plot(data.d1[moving], ratio[moving], "x", color=RED, ms=10, label=label)
    ax.axvline(_PAPER_THRESHOLD, color=GREY, ls=":")
    ax.set(xlabel=D1, ylabel=r"$(b/a)_\Phi$", title="free to go triaxial")
    ax.legend()


def densities(sweep: str, shown: list[float]) -> Figure:
    """Density and shape of models that are free to go triaxial, along the D1 sweep (Fig. 10).

    The outer anisotropy rises down the page. All the large panels share one colour scale.
    """
    data = read(sweep).sel(d1=shown)
    title = "Williams–Evans Hernquist models with a radial outer anisotropy"
    size = (12.6, 3.8 * len(shown))
    edge = 0.16 / len(shown)
    margins = {
        "left": 0.04,
        "bottom": edge,
        "right": 0.99,
        "top": 1 - 1.2 * edge,
        "wspace": 0.42,
        "hspace": 0.3,
    }
    figure, rows = new_figure(len(shown), 3, size, title, margins=margins, squeeze=False)
    levels = planes.density_levels(data, _EXTENT)
    lowest_ratio = min(0.2, float(data.density_c.min()) - 0.15)
    for d1, (xy, xz, shape) in zip(shown, rows, strict=True):
        model = data.sel(d1=d1)
        planes.density(model, xy, "xy", extent=_EXTENT, levels=levels, inset=True, colorbar=False)
        planes.density(model, xz, "xz", extent=_EXTENT, levels=levels, inset=True, colorbar=True)
        radial.axis_ratios(model, shape)
        shape.set_ylim(lowest_ratio, 1.05)
        if model.converged:
            xz.set_title(f"$D_1 = {d1:g}$", color="k", fontsize=13)
        else:
            xz.set_title(f"$D_1 = {d1:g}$ (NOT CONVERGED)", color=RED, fontsize=13)
    return figure


def growth(sweep: str, threshold: str) -> Figure:
    """The factor by which a small bar grows in one plain relaxation step, and where it passes 1.

    Right: the critical D1 as each numerical choice, the foci rule and the bar's amplitude are changed.
    """
    data = read(sweep)
    found = read(threshold)
    title = "Williams–Evans spheres under adiabatic relaxation"
    figure, (curve, budget) = new_figure(1, 2, (10.4, 4.2), title, found)

    curve.plot(data.d1, data.growth, "o-", color="k")
    _thresholds(curve, found)
    _mark_unsettled(curve, data.d1, data.growth, settled=data.growth_converged)
    curve.legend(frameon=True, framealpha=1)
    curve.axhline(1, color=GREY, lw=0.7)
    curve.set(yscale="log", ylabel="growth factor in one plain step")
    log_axis(curve, D1)
    factors = [0.3, 0.5, 1, 2, 5]
    curve.set_xticks([0.05, 0.1, 0.2, 0.5, 1])
    curve.set_yticks(factors, [f"{factor:g}" for factor in factors])
    curve.yaxis.set_minor_formatter(NullFormatter())

    budget.plot(found.critical_d1, found.variant.values, "o", color="k")
    _thresholds(budget, found)
    _mark_unsettled(budget, found.critical_d1, found.variant, settled=found.variant_converged)
    budget.set(xlabel=f"critical {D1}")
    budget.invert_yaxis()
    return figure


def _thresholds(ax: Axes, found: xr.Dataset) -> None:
    """Draw the range of our critical D1, and the paper's value."""
    value = float(found.critical_d1[0])
    error = float(found.critical_d1_error)
    low = value - error - float(found.critical_d1_below)
    high = value + error + float(found.critical_d1_above)
    ax.axvspan(low, high, color=BLUE, alpha=0.25, lw=0, label=f"$D_1$ from {low:.3f} to {high:.3f}")
    ax.axvline(_PAPER_THRESHOLD, color=GREY, ls=":", label="Sanders & Evans (2015)")


def _mark_unsettled(ax: Axes, x: xr.DataArray, y: xr.DataArray, settled: xr.DataArray) -> None:
    unsettled = ~settled.values
    if unsettled.any():
        ax.plot(
            x.values[unsettled], y.values[unsettled], "x", color=RED, ms=10, label="not settled"
        )
