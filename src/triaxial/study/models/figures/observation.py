"""Surface density, mean line-of-sight velocity and dispersion, above the profiles of the isophotes."""

from matplotlib.figure import Figure

from triaxial.plot import sky
from triaxial.plot.style import new_figure
from triaxial.study.models.figures.reading import displayed


def run(projection: str, isophotes: str, title: str, units: dict[str, str]) -> Figure:
    """Draw Σ, v and σ above ellipticity, angles and a4."""
    image, fits = displayed(projection, units), displayed(isophotes, units)
    figure, (maps, profiles) = new_figure(2, 3, (13.5, 7.6), title, image)
    for ax, panel in zip(maps, (sky.surface_density, sky.velocity, sky.sigma_los), strict=True):
        panel(image, ax)
    for ax, quantity in zip(profiles, ("ellipticity", "position_angle", "a4"), strict=True):
        sky.isophotes(fits, ax, quantity)
    return figure
