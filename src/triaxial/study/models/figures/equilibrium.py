"""The figure of a model's checks."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.radial import ALONG_RAY
from triaxial.plot.scales import label
from triaxial.plot.style import BLUE, GREEN, GREY, ORANGE, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed

_SMALLEST_SHIFT = 1e-6  # a floor, so that zero has a place on a logarithmic axis
_VARIANT_MARKERS = "osD^"
_UNIT_SIGNS = {"1": "", "degree": "°"}


def draw(equilibrium: str, resolution: str, title: str, units: dict[str, str]) -> Figure:
    """How near a model is to equilibrium, and to numerical convergence.

    Left: residuals of the Jeans equations. Middle: the tensor virial theorem, and the mass in the
    density. Right: how far the headline numbers move when one choice is changed.
    """
    data = displayed(equilibrium, units)
    figure, (left, middle, right) = new_figure(
        1, 3, (13.5, 4.2), title, data, width_ratios=[1.2, 0.7, 1.2]
    )
    _jeans_residuals(left, data)
    _integrals(middle, data)
    _shifts(right, read(resolution))
    return figure


def _jeans_residuals(ax: Axes, data: xr.Dataset) -> None:
    for axis in "xyz":
        ax.plot(data.r, 100 * data.jeans_residual.sel(i=axis), "o-", label=f"${axis}$")
    log_axis(ax, label(data, "r", "length") + ALONG_RAY)
    ax.set(title="Jeans equations", ylabel=r"residual [% of $\rho\,|\nabla\Phi|$]")
    ax.legend()
    ax.axhline(0, color=GREY, lw=0.7)


def _integrals(ax: Axes, data: xr.Dataset) -> None:
    ratios = np.append(data.virial_ratio, data.mass_ratio)
    names = ["$x$", "$y$", "$z$", "mass"]
    bars = ax.bar(names, 100 * (ratios - 1), color=[BLUE, ORANGE, GREEN, GREY])
    ax.bar_label(bars, fmt="%.2f")
    ax.set_title("virial theorem and mass")
    ax.set(ylabel=r"$-2K/W - 1$ and $M_\rho/M - 1$ [%]", ymargin=0.15)
    ax.axhline(0, color=GREY, lw=0.7)


def _shifts(ax: Axes, resolution: xr.Dataset) -> None:
    numbers = _headline_numbers(resolution)
    rows = range(len(numbers))
    for variant, marker in zip(resolution.variant.values[1:], _VARIANT_MARKERS, strict=False):
        shifts = [abs(float(number.sel(variant=variant) - number[0])) for number in numbers]
        name = variant
        if not resolution.variant_converged.sel(variant=variant):
            name += " (not converged)"
        ax.plot(np.maximum(shifts, _SMALLEST_SHIFT), rows, marker, ms=6, mfc="none", label=name)
    ax.set_yticks(rows, [_with_default_value(number) for number in numbers])
    ax.set(xscale="log", xlabel="absolute change", title="when one choice is changed")
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.9")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _headline_numbers(resolution: xr.Dataset) -> list[xr.DataArray]:
    """Return the numbers that have an error and a value in each variant, the default's being finite."""
    numbers = []
    for name, number in resolution.data_vars.items():
        if f"{name}_error" in resolution and "variant" in number.dims and np.isfinite(number[0]):
            numbers.append(number)
    return numbers


def _with_default_value(number: xr.DataArray) -> str:
    return f"{number.long_name} = {float(number[0]):.3f}{_UNIT_SIGNS[number.units]}"
