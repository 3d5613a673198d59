"""The best model's shape, anisotropy, orbit families and enclosed mass, across the field of the data.

Bands span the acceptable trials that have the least or the greatest value of some parameter.
"""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.style import new_figure


def run(profiles: str, title: str) -> Figure:
    """Draw the four panels."""
    data = read(profiles)
    families = {
        str(name).replace("_", " "): data.family_share.sel(family=name)
        for name in data.family.values
    }
    panels = {
        "axis ratio of the light": {"$b/a$": data.b, "$c/a$": data.c},
        r"anisotropy $\beta$": {"streaming counted": data.anisotropy},
        "share of the light": families,
        r"enclosed mass [$M_\odot$]": {"all": data.enclosed_mass, "stars": data.stellar_mass},
    }
    figure, axes = new_figure(2, 2, (10.5, 7.5), title)
    for ax, (label, curves) in zip(axes.flat, panels.items(), strict=True):
        for name, values in curves.items():
            (line,) = ax.semilogx(data.r, values[0], label=name)
            ax.fill_between(
                data.r,
                values.min("trial"),
                values.max("trial"),
                color=line.get_color(),
                alpha=0.2,
                lw=0,
            )
        ax.set(xlabel="$r$ [kpc]", ylabel=label)
        ax.legend()
    ax.set_yscale("log")
    return figure
