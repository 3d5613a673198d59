"""The figure that `model.plot()` returns."""

from typing import Any

from matplotlib.figure import Figure

from triaxial.plot import planes, radial, sky
from triaxial.plot.style import new_figure, style


def overview(model: Any, units: Any = None) -> Figure:
    """Draw the density and shape, the orbit families, the anisotropy, and the model on the sky."""
    with style():
        title = ", ".join(
            f"{name}: " * bool(name) + repr(part.df) for name, part in model.parts.items()
        )
        figure, (top, bottom) = new_figure(2, 4, (17, 8), title, model.marks, shown=True)
        planes.density(model, top[0], "xy", units=units, extent=5)
        planes.density(model, top[1], "xz", units=units, extent=5)
        radial.axis_ratios(model, top[2], units=units)
        radial.families(model, top[3], units=units)
        sky.surface_density(model, bottom[0], units=units).set_title(
            r"seen from $\theta = \phi = \pi/4$"
        )
        sky.sigma_los(model, bottom[1], units=units)
        if model.rotates:
            sky.velocity(model, bottom[2], units=units)
        else:
            planes.velocity_ellipses(model, bottom[2], "xz", units=units)
        radial.anisotropy(model, bottom[3], units=units)
    return figure
