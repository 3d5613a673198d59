"""What the paper's models become when f is averaged along orbits."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.model.equilibrium import jeans_residual
from triaxial.model.maps import RAY
from triaxial.observe.isophotes import fit_isophotes
from triaxial.observe.projection import project
from triaxial.plot.runs import with_band
from triaxial.plot.style import RED, new_figure
from triaxial.study.engine.tables import write_csv
from triaxial.study.models.building import relaxed
from triaxial.study.stability.plan import MODELS
from triaxial.study.stability.sphere_figures import TIME
from triaxial.study.stability.verdicts import converged, judge
from triaxial.support.datasets import variable

_RADII = np.geomspace(0.1, 100, 19)
_TABLE_RADII = (0.1, 1, 10, 100)
#: The Jeans equations are tested at these radii on the paper's ray, with this accuracy.
_JEANS_RADII, _ACCURACY = (0.1, 1, 10), 2.5
#: Both angles of the view from which Sanders & Evans (2015) measure the twist.
_VIEW = np.pi / 4
_LIVE_SHARES = (0.5, 0.75, 0.9)


def measure(name: str, spec: dict[str, Any]) -> xr.Dataset:
    """Relax one model, and return its shape, its twist and its Jeans residual."""
    model = relaxed(spec)
    residual = jeans_residual(model, np.outer(_JEANS_RADII, RAY), _ACCURACY)
    isophotes = fit_isophotes(project(model, _VIEW, _VIEW, pixels=2))
    found = model.axis_ratios(_RADII, _ACCURACY).assign(
        jeans_residual=variable("point", abs(residual).max(axis=1)),
        twist=isophotes.twist_per_scale_radius,
    )
    return found.assign_attrs(name=name, periods=spec["relaxation"].get("periods", 0))


def table(models: list[str], outputs: list[str]) -> None:
    """The paper's models, with f averaged over so many periods. With 0 they are the fudge's own.

    The twist is in degrees per scale radius, and a round image has none. The Jeans residual is its
    largest component on the paper's ray, over the force. The axis ratios are those of the density.
    """
    shapes = [(ratio, r) for r in _TABLE_RADII for ratio in "bc"]
    columns = ["model", "periods", "converged", "twist", *(f"jeans_at_{r:g}" for r in _JEANS_RADII)]
    rows = [
        [
            *(one.attrs[key] for key in ("name", "periods", "converged")),
            "" if np.isnan(one.twist) else float(one.twist),
            *one.jeans_residual.values,
            *(float(one[f"density_{ratio}"].sel(r=r, method="nearest")) for ratio, r in shapes),
        ]
        for one in map(read, models)
    ]
    write_csv(outputs[0], columns + [f"{ratio}_at_{r:g}" for ratio, r in shapes], rows)


def shapes(models: list[str]) -> Figure:
    """Axis ratios of the density, b/a solid and c/a dashed, before and after averaging along orbits."""
    by_name: dict[str, list[xr.Dataset]] = {}
    for one in map(read, models):
        by_name.setdefault(one.attrs["name"], []).append(one)
    figure, axes = new_figure(2, 2, (10, 7.6), "The paper's models as true equilibria")
    for ax in axes.flat[len(by_name) :]:
        ax.axis("off")
    for ax, (name, versions) in zip(axes.flat, by_name.items(), strict=False):
        for i, one in enumerate(versions):
            periods = one.attrs["periods"]
            words = f"averaged over {periods:g} periods" if periods else "the fudge's f(J)"
            colour = f"C{i - 1}" if periods else "k"
            ax.semilogx(one.r, one.density_b, color=colour, label=words)
            ax.semilogx(one.r, one.density_c, color=colour, ls="--")
        ax.set(title=MODELS[name]["title"], xlabel="$r / r_0$", ylabel="$b/a$, $c/a$")
        if not all(one.attrs["converged"] for one in versions):
            ax.set_title(f"{ax.get_title()} (NOT CONVERGED)", color=RED)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def live(plain: list[str], averaged: list[str], titles: dict[str, str]) -> Figure:
    """The models in their own gravity, before averaging (top) and after: b/a solid and c/a dashed."""
    title = "Do the averaged models keep their shapes?"
    figure, axes = new_figure(2, len(plain), (2 + 3 * len(plain), 7.6), title, squeeze=False)
    for ax, history in zip(axes.flat, map(read, plain + averaged), strict=True):
        time = history.time / history.dynamical_time
        for i, share in enumerate(_LIVE_SHARES):
            part = history.sel(share=share)
            with_band(ax, time, part.b, part.b_error, color=f"C{i}", label=f"inner {share:.0%}")
            with_band(ax, time, part.c, part.c_error, color=f"C{i}", ls="--")
        verdict = judge(history).verdict.partition(";")[0]
        ax.set(xlabel=TIME, ylabel="$b/a$, $c/a$", ylim=(0.2, 1.02))
        ax.set_title(
            f"{titles[history.attrs['name']]}\n{verdict}", color="k" if converged(history) else RED
        )
    for ax, words in zip(axes[:, 0], ("the fudge's f(J)", "averaged"), strict=True):
        ax.set_ylabel(f"{words}: {ax.get_ylabel()}")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
