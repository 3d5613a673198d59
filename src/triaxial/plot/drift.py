"""The panel of how a model would move in its own fixed potential."""

from typing import Any

from triaxial.model.averaging.drift import LIMIT, QUANTITIES, REAL_MASS
from triaxial.plot.runs import with_band
from triaxial.plot.scales import label, table
from triaxial.plot.style import axes_or_current, log_axis


def drift(source: Any, ax: Any = None, *, units: Any = None) -> Any:
    """Draw the `drift` of a model, or that result, where it has real mass; return the axes.

    Bands are one error wide, and dotted lines mark the limit of a steady model. Of a composite, give
    one component, or `drift().sel(component=...)`.
    """
    data = table(source, "drift", units, lambda model: model.drift())
    if "mass_drift" not in data:
        raise TypeError("expected a model, or the result of its drift()")
    if "component" in data.dims:
        raise ValueError(f"choose one component of {', '.join(data.component.values)}")
    data = data.where((data.share > REAL_MASS[0]) & (data.share < REAL_MASS[1]))

    ax = axes_or_current(ax)
    for name, words in QUANTITIES.items():
        with_band(ax, data.r, 100 * data[f"{name}_drift"], 100 * data[f"{name}_error"], label=words)
    for limit in (-LIMIT, LIMIT):
        ax.axhline(100 * limit, color="0.5", ls=":")
    log_axis(ax, label(data, "r", "length"))
    ax.set(ylabel="change as the stars move [%]")
    ax.margins(y=0.25)  # room for the legend
    ax.legend(loc="upper center", ncols=2)
    return ax
