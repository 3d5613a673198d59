"""Panels of quantities against radius, and against iteration."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.plot.scales import in_display_units, label, table
from triaxial.plot.style import BLUE, FAMILY_STYLES, GREY, RED, axes_or_current, log_axis

ALONG_RAY = r" along $\theta = \phi = \pi/4$"


def axis_ratios(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw b/a and c/a, solid for the density and dashed for the potential; return the axes."""
    ax, shapes = axes_or_current(ax), table(source, "shape_profile", units)
    for field, symbol, line in (("density", r"\rho", "-"), ("potential", r"\Phi", "--")):
        for axis, colour, width in (("b", BLUE, 2.4), ("c", RED, 1.2)):
            values, name = shapes[f"{field}_{axis}"], f"$({axis}/a)_{symbol}$"
            ax.plot(shapes.r, values, line, color=colour, lw=width, label=name)
    log_axis(ax, "major axis " + label(shapes, "r", "length"))
    low = np.fmin(0.2, shapes.density_c.min() - 0.1)
    high = np.fmax(1.05, shapes.density_b.max() + 0.05)
    ax.set(ylabel="axis ratio", ylim=(float(low), float(high)))
    ax.legend(ncols=2, loc="lower left", columnspacing=1)
    return ax


def _family_curves(data: xr.Dataset) -> list[tuple[Any, dict[str, str]]]:
    parts = data.ray_family_density
    curves = [
        (
            parts.sel(family=family),
            {"label": name, "color": colour, "ls": ":" if "long" in family else "--"},
        )
        for family, (name, colour) in FAMILY_STYLES.items()
    ]
    long = parts.sel(family=[name for name in FAMILY_STYLES if "long" in name]).sum("family")
    return [*curves, (long, {"label": "all long-axis tubes", "color": RED, "ls": "-."})]


def families(source: Any, ax: Any = None, *, units: Any = None, legend: bool = True) -> Any:
    """Draw the density of each orbit family along a ray, with a `legend`; return the axes."""
    ax, data = axes_or_current(ax), table(source, "ray_profile", units)
    total = data.ray_density.where(data.ray_density > 0)
    ax.plot(data.r, total, "k", lw=2, label="total")
    for values, look in _family_curves(data):
        ax.plot(data.r, values.where(values > 0), **look)
    top = 10 * float(total.max())
    limits = max(float(total.min()) / 30, 1e-14 * top), top
    ax.set(yscale="log", ylabel=label(data, r"\rho", "density"), ylim=limits)
    log_axis(ax, label(data, "r", "length") + ALONG_RAY)
    if legend:
        ax.legend(loc="lower left")
    return ax


def family_shares(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw each family's share of the density along the same ray; return the axes."""
    ax, data = axes_or_current(ax), table(source, "ray_profile", units)
    for values, look in _family_curves(data):
        ax.plot(
            data.r, values / data.ray_density.where(data.ray_density > 0), **look | {"label": ""}
        )
    ax.set(ylabel="share of the density", ylim=(0, 1))
    log_axis(ax, label(data, "r", "length") + ALONG_RAY)
    return ax


def anisotropy(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw β along the same ray; return the axes."""
    ax, data = axes_or_current(ax), table(source, "ray_profile", units)
    ax.axhline(0, color=GREY, lw=0.7)
    ax.plot(data.r, data.ray_anisotropy.where(data.ray_density > 0), "k")
    ax.set(
        ylabel=r"anisotropy $\beta$", ylim=(min(-0.2, float(data.ray_anisotropy.min()) - 0.05), 1)
    )
    log_axis(ax, label(data, "r", "length") + ALONG_RAY)
    return ax


def convergence(source: Any, ax: Any = None) -> Any:
    """Draw the changes at each iteration, from a relaxed model or its history; return the axes."""
    ax, history = axes_or_current(ax), getattr(source, "history", source)
    if history is None:
        raise ValueError("this model did not come from a relaxation, so it has no history")
    for name, words in (
        ("potential", r"$\Phi$"),
        ("force", "radial force"),
        ("shape", "axis ratios"),
    ):
        ax.plot(history.iteration - 1, history[f"{name}_change"], "o-", label=words)
    ax.axhline(0.01, color=GREY, ls=":", label="the paper's 1% rule")
    ax.set(yscale="log", xlabel="iteration", ylabel="largest relative change")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax


def _residual(source: Any, units: Any) -> xr.Dataset:
    if not isinstance(source, xr.Dataset):
        if getattr(source, "residual", None) is None:
            raise ValueError(
                "only a matched or fitted model, or one component of it, has a residual"
            )
        source = source.residual.assign_attrs(source.marks)
    return in_display_units(source, units)


def residual(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the error of a matched or fitted model's density; return the axes.

    A matched model is measured at new points, and a trial's model where its light was fitted.
    """
    ax, data = axes_or_current(ax), _residual(source, units)
    r, error = np.linalg.norm(data.position, axis=1), 100 * data.density_error.values
    on_plane = abs(data.position.values).min(axis=1) < 1e-12 * r  # a coordinate is 0, to rounding
    ax.axhline(0, color=GREY, lw=0.7)
    ax.plot(r[~on_plane], error[~on_plane], ".", color=BLUE, label="any direction")
    ax.plot(r[on_plane], error[on_plane], "x", color=RED, label="on an axis or a plane")
    log_axis(ax, label(data, "r", "length"))
    summary = f"median {float(data.median_error):.2%}; 95% within {float(data.error_95):.2%}"
    if "light_error" in data:
        summary += f"\nrms {float(data.light_error):.2%} over the bulk of the light"
    ax.set(ylabel="error of the density [%]", title=summary)
    ax.legend()
    return ax


def reached_anisotropy(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the β that a matched model reached, and the β asked for; return the axes."""
    ax, data = axes_or_current(ax), _residual(source, units)
    if "wanted_anisotropy" not in data:
        raise ValueError(
            "only a matched model was asked for an anisotropy. For the β of a fitted model, use "
            "plot.anisotropy or the trial's profiles"
        )
    ax.plot(data.r, data.wanted_anisotropy, ":", color=GREY, label="asked for")
    ax.plot(data.r, data.anisotropy, "k", label="reached")
    log_axis(ax, label(data, "r", "length"))
    ax.set(
        ylabel=r"anisotropy $\beta$", ylim=(min(-0.3, ax.get_ylim()[0]), max(0.5, ax.get_ylim()[1]))
    )
    ax.legend()
    return ax
