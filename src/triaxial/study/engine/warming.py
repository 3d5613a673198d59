"""What the fork server preloads: the libraries, kernels and fonts of nearly every job."""

import os
import tempfile
from importlib import import_module

import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.williams_evans import WilliamsEvans
from triaxial.io import netcdf
from triaxial.model import moments
from triaxial.model.quadrature import VelocityRule
from triaxial.model.streaming import Streaming
from triaxial.plot.style import new_figure, style
from triaxial.relaxation.problem import first_guess

_MODULES = (
    "triaxial.study.engine.job",
    "triaxial.study.models.building",
    "triaxial.observe.projection",
    "triaxial.observe.isophotes",
    "triaxial.plot.overview",
    "scipy.integrate",
)


def warm_up() -> None:
    """Do a little of each kind of work, since much is loaded only on first use."""
    for module in _MODULES:
        import_module(module)
    _write_and_read()
    _integrate()
    _draw()


def _write_and_read() -> None:
    with tempfile.TemporaryDirectory() as folder:
        netcdf.write(xr.Dataset({"x": ("x", [0.0])}), f"{folder}/x.nc")
        netcdf.read(f"{folder}/x.nc")


def _integrate() -> None:
    df = WilliamsEvans()
    finder = StaeckelFudge(first_guess(df))
    point = finder.potential.radial.radii[None, :3]
    moments.sums(df, finder, point, VelocityRule(), Streaming(0.0, 0.0))


def _draw() -> None:
    with style():
        figure, ax = new_figure(1, 1, (1, 1))
        ax.set(xlabel=r"$\rho_0\ [\sqrt{M}]$", yscale="log")
        for kind in ("png", "pdf"):
            figure.savefig(os.devnull, format=kind)
