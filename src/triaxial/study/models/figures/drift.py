"""The figure of how far a model is from steady."""

from matplotlib.figure import Figure

from triaxial.plot.drift import drift as panel
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(drift: str, title: str, units: dict[str, str]) -> Figure:
    """How each component would change as its stars move in the fixed potential, with errors.

    For a model that is averaged along orbits, it is the change from doubling the time of that average.
    A model is called steady unless a curve is beyond the dotted lines by two errors.
    """
    data = displayed(drift, units)
    parts = dict(data.groupby("component")) if "component" in data.dims else {"": data}
    figure, _ = new_figure(1, len(parts), (1 + 5.5 * len(parts), 4.4), title, data)
    for ax, (name, part) in zip(figure.axes, parts.items(), strict=True):
        panel(part.squeeze(), ax).set_title(str(name))
    return figure
