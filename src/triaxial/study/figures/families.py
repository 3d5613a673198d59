"""Figs 3 and 6: the density of each orbit family along the paper's ray."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.study.figures.style import DENSITY, FAMILY_STYLES, GREY, RED, log_axis, new_figure


def run(maps: str, title: str) -> Figure:
    """Draw the densities, and beneath them the shares."""
    data = read(maps)
    figure, (top, bottom) = new_figure(
        2, 1, (5.4, 7.2), title, data, sharex=True, height_ratios=[2.4, 1]
    )
    parts = data.ray_family_density
    top.plot(data.r, data.ray_density, "k", lw=2, label="total")
    top.plot(
        data.r,
        3 * data.ray_reference,
        color=GREY,
        label=f"{data.ray_reference.long_name} profile $\\times 3$",
    )
    curves = [
        (parts.sel(family=family), *FAMILY_STYLES[family], ":" if "long" in family else "--")
        for family in FAMILY_STYLES
    ]
    for values, label, colour, line in [
        *curves,
        (parts[:, 2:].sum("family"), "all long-axis tubes", RED, "-."),
    ]:
        top.plot(data.r, values.where(values > 0), line, color=colour, label=label)
        bottom.plot(data.r, values / data.ray_density, line, color=colour)
    filled = data.ray_density.where(data.ray_density > 0)
    top.set(yscale="log", ylabel=DENSITY, ylim=(float(filled.min()) / 30, 10 * float(filled.max())))
    figure.legend(loc="outside lower center", ncols=2)
    bottom.set(ylabel="share of the density", ylim=(0, 1))
    log_axis(bottom, r"$r/r_0$ along $\theta = \phi = \pi/4$")
    return figure
