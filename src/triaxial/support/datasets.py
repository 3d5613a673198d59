"""Labelled results: units, and the coordinates that several of them share.

Model units have G = 1. In the `units` attribute of a variable, "M" and "r0" stand for the
units of mass and length, which are a model's mass and scale radius only if those are 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Unit(NamedTuple):
    """A model unit."""

    label: str
    powers: tuple[int, int, int]  # of mass, length and velocity


#: The unit of each kind of quantity.
UNITS = {
    "number": Unit("1", (0, 0, 0)),
    "angle": Unit("degree", (0, 0, 0)),
    "twist": Unit("degree / r0", (0, -1, 0)),
    "mass": Unit("M", (1, 0, 0)),
    "length": Unit("r0", (0, 1, 0)),
    "area": Unit("r0^2", (0, 2, 0)),
    "time": Unit("sqrt(r0^3 / G M)", (0, 1, -1)),
    "frequency": Unit("sqrt(G M / r0^3)", (0, -1, 1)),
    "velocity": Unit("sqrt(G M / r0)", (0, 0, 1)),
    "energy": Unit("G M / r0", (0, 0, 2)),
    "total_energy": Unit("G M^2 / r0", (1, 0, 2)),
    "angular_momentum": Unit("M sqrt(G M r0)", (1, 1, 1)),
    "per_velocity": Unit("sqrt(r0 / G M)", (0, 0, -1)),
    "acceleration": Unit("G M / r0^2", (0, -1, 2)),
    "action": Unit("sqrt(G M r0)", (0, 1, 1)),
    "phase_density": Unit("M / (G M r0)^(3/2)", (1, -3, -3)),
    "density": Unit("M / r0^3", (1, -3, 0)),
    "surface_density": Unit("M / r0^2", (1, -2, 0)),
}
AXES = ["x", "y", "z"]


def variable(dims: str, values: ArrayLike, kind: str = "number", note: str = "") -> tuple[Any, ...]:
    """Describe an xarray variable. `dims` holds the names of its dimensions, space-separated."""
    attrs = {"units": UNITS[kind].label}
    if note:
        attrs["long_name"] = note
    return tuple(dims.split()), np.asarray(values), attrs


def is_physical(data: Any) -> bool:
    """Tell whether `Units.convert` has put a result in physical units."""
    return "length_unit" in data.attrs
