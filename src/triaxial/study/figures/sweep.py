"""Fig. 10: density and shape of models along the D1 sweep."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.slices import density_row, shape_panel
from triaxial.study.figures.style import RED, new_figure


def run(sweep: str, shown: list[float]) -> Figure:
    """Draw one row for each D1."""
    data = read(sweep)
    figure, rows = new_figure(len(shown), 3, (12, 3.7 * len(shown)), squeeze=False)
    for d1, axes in zip(shown, rows, strict=True):
        model = data.sel(d1=d1)
        density_row(axes, model, 1.0, extent=20)
        shape_panel(axes[2], model)
        axes[1].set_title(
            f"$D_1 = {d1:g}$" + ("" if model.converged else " (STILL MOVING)"),
            color="k" if model.converged else RED,
            fontsize=13,
        )
    return figure
