"""The figure of a model as an observer sees it."""

from matplotlib.figure import Figure

from triaxial.plot import sky
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def draw(projection: str, isophotes: str, title: str, units: dict[str, str]) -> Figure:
    """Surface density, mean line-of-sight velocity and dispersion, above the profiles of the isophotes."""
    image = displayed(projection, units)
    fits = displayed(isophotes, units)
    figure, (maps, profiles) = new_figure(2, 3, (13.5, 7.6), title, image)
    for ax, panel in zip(maps, (sky.surface_density, sky.velocity, sky.sigma_los), strict=True):
        panel(image, ax)
    for ax, quantity in zip(profiles, ("ellipticity", "position_angle", "a4"), strict=True):
        sky.isophotes(fits, ax, quantity)
    return figure
