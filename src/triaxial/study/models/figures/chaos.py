"""The figure of a model's resonant and chaotic orbits."""

from matplotlib.figure import Figure

from triaxial.plot import orbits
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(chaos: str, title: str, units: dict[str, str]) -> Figure:
    """A model's regular, resonant and chaotic orbits, and the frequency map of the fudge.

    Left: their shares of the mass, with sampling errors. Middle: the mean rms of f over four periods of
    each, which would be zero with true actions. Right: the fudge's frequencies, which know no resonance.
    """
    data = displayed(chaos, units)
    figure, (left, middle, right) = new_figure(1, 3, (14, 4.6), title, data)
    orbits.chaos(data, left)
    orbits.scatter_of_f(data, middle)
    orbits.frequency_map(data, right)
    return figure
