"""The figure of a matched distribution function."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure

from triaxial.plot import radial
from triaxial.plot.style import colour_bar, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed

_HEIGHT = np.sqrt(0.75)  # of an equilateral triangle with sides of 1
_LEVELS = np.linspace(-1.5, 1.5, 13)  # of log10 f over its mean
_FLOOR = 1e-3  # on f over its mean: below the levels, and with a finite logarithm
_FAINTEST = 1e-14  # of the greatest f; a ray is not drawn below it


def draw(action_maps: str, title: str, units: dict[str, str]) -> Figure:
    """A matched distribution function, and its residuals.

    Top: f over the triangles of constant J_r + J_φ + J_θ that hold 10%, 50% and 90% of the mass. Bottom:
    f along four rays in action space, the error of the density at points that were not fitted, and the
    anisotropy, averaged over spheres.
    """
    data = displayed(action_maps, units)
    if data.component:
        title += f" (showing {data.component})"
    figure, (triangles, (rays, residual, anisotropy)) = new_figure(2, 3, (13.5, 8), title, data)
    for ax, share in zip(triangles, data.share.values, strict=True):
        bands = _triangle(ax, data, share)
    colour_bar(triangles[-1], bands, r"$\log_{10}\,f$ over its mean")
    _along_rays(rays, data)
    radial.residual(data, residual)
    radial.reached_anisotropy(data, anisotropy)
    return figure


def _triangle(ax: Axes, data: xr.Dataset, share: float) -> QuadContourSet:
    """Draw f on the triangle that holds a `share` of the mass, with radial orbits at the top."""
    a, b = np.meshgrid(data.a.values, data.b.values, indexing="ij")
    circularity = a**2  # L / (J_r + L)
    x = circularity * (b - 0.5)
    y = (1 - circularity) * _HEIGHT
    log_f = np.log10(np.maximum(data.relative_f.sel(share=share), _FLOOR))
    bands = ax.contourf(x, y, log_f, _LEVELS, cmap="RdBu_r", extend="both")
    ax.plot([-0.5, 0.5, 0, -0.5], [0, 0, _HEIGHT, 0], "k", lw=0.6)
    ax.text(0, 0.89, "$J_r$", ha="center")
    ax.text(-0.5, -0.07, r"$J_\phi$", ha="center")
    ax.text(0.5, -0.07, r"$J_\theta$", ha="center")
    ax.set(aspect="equal", xlim=(-0.6, 0.6), ylim=(-0.1, 1))
    ax.set_title(f"{share:.0%} of the mass lies inside")
    ax.axis("off")
    return bands


def _along_rays(ax: Axes, data: xr.Dataset) -> None:
    names = ("only $J_r$", r"only $J_\phi$", r"only $J_\theta$", "all equal")
    visible = data.f.where(data.f > _FAINTEST * data.f.max())
    ax.plot(data["size"], visible, label=names)
    log_axis(ax, r"$(J_r + J_\phi + J_\theta)/J_0$")
    ax.set(yscale="log", ylabel=r"$f\ [M/J_0^3]$")
    ax.legend()
