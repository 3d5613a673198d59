"""How near a model is to equilibrium, and to numerical convergence.

Left: residuals of the Jeans equations. Middle: the tensor virial theorem, and the mass in the
density. Right: how far the headline numbers move when one choice is changed.
"""

import numpy as np
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.radial import ALONG_RAY
from triaxial.plot.scales import label
from triaxial.plot.style import BLUE, GREEN, GREY, ORANGE, log_axis, new_figure
from triaxial.study.models.figures.reading import displayed


def run(equilibrium: str, resolution: str, title: str, units: dict[str, str]) -> Figure:
    """Draw the Jeans residuals, the integral checks, and the shifts of the headline numbers."""
    data, variants = displayed(equilibrium, units), read(resolution)
    figure, (jeans, integrals, shifts) = new_figure(
        1, 3, (13.5, 4.2), title, data, width_ratios=[1.2, 0.7, 1.2]
    )
    for axis in "xyz":
        jeans.plot(data.r, 100 * data.jeans_residual.sel(i=axis), "o-", label=f"${axis}$")
    log_axis(jeans, label(data, "r", "length") + ALONG_RAY)
    jeans.set(title="Jeans equations", ylabel=r"residual [% of $\rho\,|\nabla\Phi|$]")
    jeans.legend()
    bars = integrals.bar(
        ["$x$", "$y$", "$z$", "mass"],
        100 * (np.append(data.virial_ratio, data.mass_ratio) - 1),
        color=[BLUE, ORANGE, GREEN, GREY],
    )
    integrals.bar_label(bars, fmt="%.2f")
    integrals.set(
        title="virial theorem and mass", ylabel=r"$-2K/W - 1$ and $M_\rho/M - 1$ [%]", ymargin=0.15
    )
    for ax in (jeans, integrals):
        ax.axhline(0, color=GREY, lw=0.7)
    names = [
        name
        for name in variants.data_vars
        if f"{name}_error" in variants and variants[name].ndim and np.isfinite(variants[name][0])
    ]
    for variant, marker in zip(variants.variant.values[1:], "osD^", strict=False):
        change = [
            abs(float(variants[name].sel(variant=variant) - variants[name][0])) for name in names
        ]
        moving = "" if variants.variant_converged.sel(variant=variant) else " (not converged)"
        shifts.plot(
            np.maximum(change, 1e-6),
            range(len(names)),
            marker,
            ms=6,
            mfc="none",
            label=variant + moving,
        )
    signs = {"1": "", "degree": "°"}
    shifts.set_yticks(
        range(len(names)),
        [
            f"{variants[n].long_name} = {float(variants[n][0]):.3f}{signs[variants[n].units]}"
            for n in names
        ],
    )
    shifts.set(xscale="log", xlabel="absolute change", title="when one choice is changed")
    shifts.invert_yaxis()
    shifts.grid(axis="y", color="0.9")
    shifts.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
