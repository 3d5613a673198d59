"""Panels of an N-body run against time."""

from typing import Any

from triaxial.plot.scales import in_display_units, unit
from triaxial.plot.style import axes_or_current

_WORDS = {
    "b": "$b/a$",
    "c": "$c/a$",
    "radius": "Lagrangian radius over its first value",
    "energy": "relative change of energy",
}


def history(source: Any, ax: Any = None, quantity: str = "b", *, units: Any = None) -> Any:
    """Draw "b", "c", "radius" or "energy" from a result of `evolve`, with errors; return the axes."""
    if quantity not in _WORDS:
        raise ValueError(f"quantity must be one of {', '.join(_WORDS)}, not {quantity!r}")
    ax, data = axes_or_current(ax), in_display_units(getattr(source, "history", source), units)
    time = data.time / data.dynamical_time
    if quantity == "energy":
        ax.plot(time, data.energy / data.energy[0] - 1, "k")
    for share in data.share.values if quantity != "energy" else ():
        part = data.sel(share=share)
        first = part.radius[0] if quantity == "radius" else 1
        value, error = part[quantity] / first, part[f"{quantity}_error"] / first
        with_band(ax, time, value, error, label=f"{share:.0%}")
    label_axes(ax, data, quantity)
    return ax


def with_band(ax: Any, x: Any, y: Any, error: Any, opacity: float = 0.2, **look: Any) -> None:
    """Draw a curve in a band of its own colour."""
    (line,) = ax.plot(x, y, **look)
    ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=opacity, lw=0)


def label_axes(ax: Any, data: Any, quantity: str) -> None:
    """Label a panel of a `quantity` against time."""
    length = rf"{float(data.dynamical_time):.3g}\ {unit(data, 'time')}"
    ax.set(xlabel=f"time [half-mass dynamical times of ${length}$]", ylabel=_WORDS[quantity])
