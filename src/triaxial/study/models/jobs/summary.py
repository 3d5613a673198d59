"""The table of all models. It reads their files as plain data, and so needs no compiled code."""

import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv

_COLUMNS = ("model", "converged", "iterations", "mass_in_density")


def table(models: list[str], names: list[str], outputs: list[str]) -> None:
    """Whether each model converged, its iterations, and the mass in its density."""
    rows = []
    for name, model in zip(names, map(read, models), strict=True):
        converged = "yes" if model.converged else "no"
        iterations = model.sizes.get("history_iteration", 0)
        rows.append((name, converged, iterations, _mass_in_density(model)))
    write_csv(outputs[0], _COLUMNS, rows)


def _mass_in_density(model: xr.Dataset) -> float:
    if "history_mass" in model:
        return float(model.history_mass[-1])
    # A matched model has no history. Its mass is r dΦ/d(ln r) of its own monopole, at the last radius.
    return float(model.own_radius[-1] * model.own_dphi_lm[-1, 0])
