"""The record of a relaxation."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from triaxial.potential.density_grid import DensityGrid
from triaxial.relaxation.settings import Settings
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable

#: Each entry's dimensions after "iteration", its kind of unit, and its meaning.
_ENTRIES = {
    "potential_change": (
        "",
        "number",
        "largest relative change of the potential in one plain step",
    ),
    "force_change": ("", "number", "largest relative change of the mean radial force"),
    "shape_change": ("", "number", "largest change of an axis of an equipotential"),
    "distance": ("", "number", "estimated distance from the fixed point"),
    "step": ("", "number", "length of the step taken, in plain steps"),
    "mass": ("", "mass", "mass in the density"),
    "density": ("r direction", "density", "density in the potential of this iteration"),
    "potential": ("r direction", "energy", "potential that this density generates"),
    "potential_b": ("r", "number", "b/a of that potential, to first order"),
    "potential_c": ("r", "number", "c/a of that potential, to first order"),
}


def tabulate(
    records: list[dict[str, Any]],
    grid: DensityGrid,
    start: Array,
    settings: Settings,
    converged: bool,
) -> xr.Dataset:
    """Gather the iterations. `start` is the starting potential on the grid."""
    entries = {
        name: variable(f"iteration {dims}", [record[name] for record in records], kind, note)
        for name, (dims, kind, note) in _ENTRIES.items()
    }
    return xr.Dataset(
        entries
        | {
            "start_potential": variable("r direction", start.reshape(len(grid.radii), -1), "energy")
        },
        coords={
            "iteration": np.arange(1, len(records) + 1),
            "r": variable("r", grid.radii, "length"),
            "unit_vector": variable("direction axis", grid.directions),
            "axis": AXES,
        },
        attrs={"converged": int(converged)}
        | {
            name: int(value) if isinstance(value, bool) else value
            for name, value in asdict(settings).items()
            if value is not None
        },
    )
