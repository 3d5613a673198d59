"""A matched distribution function, and its residuals.

Top: f over the triangles of constant J_r + J_φ + J_θ that hold 10%, 50% and 90% of the mass. Bottom:
f along four rays in action space, the error of the density at points that were not fitted, and the
anisotropy, averaged over spheres.
"""

import numpy as np
from matplotlib.figure import Figure

from triaxial.plot import radial
from triaxial.plot.style import colour_bar, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed


def run(action_maps: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the six panels."""
    data = displayed(action_maps, units)
    title += f" (showing {data.component})" * bool(data.component)
    figure, (top, bottom) = new_figure(2, 3, (13.5, 8), title, data)
    circular, tilt = data.a.values[:, None] ** 2, data.b.values
    x, y = circular * (tilt - 0.5), (1 - circular) * np.ones_like(tilt) * np.sqrt(0.75)
    for ax, share in zip(top, data.share.values, strict=True):
        values = np.log10(np.maximum(data.relative_f.sel(share=share), 1e-3))
        bands = ax.contourf(x, y, values, np.linspace(-1.5, 1.5, 13), cmap="RdBu_r", extend="both")
        ax.plot([-0.5, 0.5, 0, -0.5], [0, 0, np.sqrt(0.75), 0], "k", lw=0.6)
        for place, name in (
            ((0, 0.89), "J_r"),
            ((-0.5, -0.07), r"J_\phi"),
            ((0.5, -0.07), r"J_\theta"),
        ):
            ax.text(*place, f"${name}$", ha="center")
        ax.set(
            aspect="equal",
            xlim=(-0.6, 0.6),
            ylim=(-0.1, 1),
            title=f"{share:.0%} of the mass lies inside",
        )
        ax.axis("off")
    colour_bar(top[-1], bands, r"$\log_{10}\,f$ over its mean")
    names = ("only $J_r$", r"only $J_\phi$", r"only $J_\theta$", "all equal")
    bottom[0].plot(data["size"], data.f.where(data.f > 1e-14 * data.f.max()), label=names)
    log_axis(bottom[0], r"$(J_r + J_\phi + J_\theta)/J_0$")
    bottom[0].set(yscale="log", ylabel="$f\\ [M/J_0^3]$")
    bottom[0].legend()
    radial.residual(data, bottom[1])
    radial.reached_anisotropy(data, bottom[2])
    return figure
