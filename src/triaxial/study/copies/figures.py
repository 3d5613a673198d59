"""The figure of a copy."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.runs import with_band
from triaxial.plot.style import BLUE, ORANGE, new_figure

_LABELS = {
    "radius": "radius, over the snapshot's",
    "b": "$b/a$",
    "c": "$c/a$",
    "anisotropy": r"$\beta$",
}


def comparison(comparison: str, title: str) -> Figure:
    """A snapshot, its copy, and that copy after a live run. Bands and bars are the shot noise."""
    found = read(comparison)
    names = [name for name in found.component.values if name != "all"] or ["all"]
    title += "" if found.converged else " (NOT converged)"
    figure, axes = new_figure(len(names), 4, (13, 0.9 + 2.9 * len(names)), title, squeeze=False)
    stages = {
        "copy": ("copy", BLUE),
        "live": (f"{found.dynamical_times:g} dynamical times later", ORANGE),
    }
    for row, name in zip(axes, names, strict=True):
        part = found.sel(component=name)
        for ax, (quantity, words) in zip(row, _LABELS.items(), strict=True):
            unit = part.radius.sel(stage="snapshot") if quantity == "radius" else 1
            values, errors = (part[key] / unit for key in (quantity, f"{quantity}_error"))
            own = (table.sel(stage="snapshot") for table in (values, errors))
            ax.errorbar(part.share, *own, fmt="ko", ms=3, label="snapshot")
            for stage, (label, colour) in stages.items():
                value, error = values.sel(stage=stage), errors.sel(stage=stage)
                with_band(ax, part.share, value, error, color=colour, label=label)
            whose = "the mass" if name == "all" else name
            ax.set(xlabel=f"share of {whose}", ylabel=words)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
