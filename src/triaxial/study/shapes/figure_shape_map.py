"""Which Dehnen densities have a smooth f(J) ≥ 0, and which of those last in their fixed potential.

Each cell gives the error that 95% of the points stay within and, below it, the largest change of an
axis ratio of the ellipsoids that hold 25%, 50% and 75% of the mass.
"""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure

LASTS = 0.03  # about twice the noise of the default sample
_CLASSES = {
    f"matched, and keeps its axis ratios to {LASTS}": "#9fd8c0",
    "matched, but drifts": "#f5d591",
    "not matched": "#eeb0b0",
}


def run(shape_map: str) -> Figure:
    """Draw a panel for each inner slope."""
    data = read(shape_map)
    slopes, colours = sorted(set(data.gamma.values)), list(_CLASSES.values())
    figure, (axes,) = new_figure(
        1, len(slopes), (1 + 4.2 * len(slopes), 4.9), "Dehnen densities", squeeze=False
    )
    for ax, gamma in zip(axes, slopes, strict=True):
        cells = data.isel(cell=data.gamma.values == gamma)
        for cell in (cells.isel(cell=i) for i in range(cells.sizes["cell"])):
            drift = float(abs(cell.drift).max())
            box = {
                "facecolor": colours[int(drift > LASTS) if cell.matched else 2],
                "edgecolor": "none",
            }
            words = f"{100 * float(cell.error_95):.1f}%\n{drift:.3f}"
            ax.text(float(cell.b), float(cell.c), words, ha="center", va="center", bbox=box)
        ax.set(xlabel="$b/a$", ylabel="$c/a$", title=rf"$\gamma = {gamma:g}$")
        ax.set(
            xlim=(float(data.b.min()) - 0.1, 1.1),
            ylim=(float(data.c.min()) - 0.1, float(data.c.max()) + 0.1),
        )
    patches = [Patch(color=colour, label=name) for name, colour in _CLASSES.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=3)
    return figure
