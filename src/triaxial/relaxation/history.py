"""The record of a relaxation: of one iteration, and of all of them as a Dataset."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import xarray as xr

from triaxial.potential.density_grid import DensityGrid
from triaxial.relaxation.settings import Settings
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable


def _entry(note: str, dims: str = "", kind: str = "number") -> Any:
    """Declare a field with its meaning, its dimensions after "iteration", and its kind of unit."""
    return field(metadata={"note": note, "dims": dims, "kind": kind})


@dataclass
class Record:
    """One iteration. Each field becomes a variable of the model's `history`."""

    potential_change: float = _entry("largest relative change of the potential in one plain step")
    force_change: float = _entry("largest relative change of the mean radial force")
    shape_change: float = _entry("largest change of an axis of an equipotential")
    distance: float = _entry("estimated distance from the fixed point")
    step: float = _entry("length of the step taken, in plain steps")
    mass: float = _entry("mass in the density", kind="mass")
    density: Array = _entry("density in the potential of this iteration", "r direction", "density")
    potential: Array = _entry("potential that this density generates", "r direction", "energy")
    potential_b: Array = _entry("b/a of that potential, to first order", "r")
    potential_c: Array = _entry("c/a of that potential, to first order", "r")

    @property
    def change(self) -> float:
        """The largest change of the plain step."""
        return max(self.potential_change, self.force_change, self.shape_change)

    @property
    def bar(self) -> Array:
        """1 - b/a at each radius: positive for a bar along x, and negative for one along y."""
        return 1 - self.potential_b

    @property
    def disorder(self) -> Array:
        """How far y is longer than x, or z than y, at each radius."""
        return np.maximum(self.potential_b - 1, self.potential_c - self.potential_b)


def tabulate(
    records: list[Record], grid: DensityGrid, start: Array, settings: Settings, converged: bool
) -> xr.Dataset:
    """Gather the iterations. `start` is the starting potential on the grid."""
    data = {}
    for entry in fields(Record):
        values = [getattr(record, entry.name) for record in records]
        about = entry.metadata
        dims = f"iteration {about['dims']}"
        data[entry.name] = variable(dims, values, about["kind"], about["note"])
    data["start_potential"] = variable("r direction", start.reshape(len(grid.radii), -1), "energy")
    coords = {
        "iteration": np.arange(1, len(records) + 1),
        "r": variable("r", grid.radii, "length"),
        "unit_vector": variable("direction axis", grid.directions),
        "axis": AXES,
    }
    return xr.Dataset(data, coords, _for_netcdf({"converged": converged} | asdict(settings)))


def _for_netcdf(attributes: dict[str, Any]) -> dict[str, Any]:
    """Leave out None and make integers of booleans, since NetCDF's attributes hold neither."""
    return {
        name: int(value) if isinstance(value, bool) else value
        for name, value in attributes.items()
        if value is not None
    }
