"""Axis ratios and Lagrangian radii of particles that are followed in the model's fixed potential.

Their drift combines the fudge's error with chaos.
"""

from matplotlib.figure import Figure

from triaxial.plot.scales import unit
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def run(evolution: str, title: str, units: dict[str, str]) -> Figure:
    """Draw each against time, with its drift in the legend."""
    data = displayed(evolution, units)
    figure, axes = new_figure(1, 3, (13, 4.6), title, data)
    length = rf"{float(data.dynamical_time):.3g}\ {unit(data, 'time')}"
    for ax, name, label in zip(
        axes,
        ("b", "c", "radius"),
        ("$b/a$", "$c/a$", "Lagrangian radius over its first value"),
        strict=True,
    ):
        for share in data.share.values:
            part = data.sel(share=share)
            drift, noise = (100 * float(part[f"{name}_{what}"]) for what in ("drift", "noise"))
            ax.plot(
                data.time,
                part[name] / (part[name][0] if name == "radius" else 1),
                label=f"inner {share:.0%}: ${drift:+.1f} \\pm {noise:.1f}$%",
            )
        ax.set(
            xlabel=f"time [half-mass dynamical times of ${length}$]",
            ylabel=label,
        )
        ax.legend(
            title="drift", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1
        )
    return figure
