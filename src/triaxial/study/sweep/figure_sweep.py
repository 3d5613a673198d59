"""Density and shape of models that are free to go triaxial, along the D1 sweep (Fig. 10).

The outer anisotropy rises down the page. All the large panels share one colour scale.
"""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot import planes, radial
from triaxial.plot.style import RED, new_figure


def run(sweep: str, shown: list[float]) -> Figure:
    """Draw one row for each D1."""
    data = read(sweep).sel(d1=shown)
    title = "Williams–Evans Hernquist models with a radial outer anisotropy"
    edge = 0.16 / len(shown)
    margins = {
        "left": 0.04,
        "bottom": edge,
        "right": 0.99,
        "top": 1 - 1.2 * edge,
        "wspace": 0.42,
        "hspace": 0.3,
    }
    figure, rows = new_figure(
        len(shown), 3, (12.6, 3.8 * len(shown)), title, margins=margins, squeeze=False
    )
    levels, lowest = planes.density_levels(data, 20), float(data.density_c.min())
    for d1, axes in zip(shown, rows, strict=True):
        model = data.sel(d1=d1)
        for ax, plane in zip(axes, ("xy", "xz"), strict=False):
            planes.density(
                model, ax, plane, extent=20, levels=levels, inset=True, colorbar=plane == "xz"
            )
        radial.axis_ratios(model, axes[2]).set_ylim(min(0.2, lowest - 0.15), 1.05)
        axes[1].set_title(
            f"$D_1 = {d1:g}$" + ("" if model.converged else " (NOT CONVERGED)"),
            color="k" if model.converged else RED,
            fontsize=13,
        )
    return figure
