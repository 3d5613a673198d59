"""Labelled results: units, and the coordinates that several of them share.

Model units have G = 1. In the `units` attribute of a variable, "M" and "r0" stand for the
units of mass and length, which are a model's mass and scale radius only if those are 1.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: For each kind of quantity: its label, and its powers of mass, length and velocity.
UNITS = {
    "number": ("1", (0, 0, 0)),
    "angle": ("degree", (0, 0, 0)),
    "twist": ("degree / r0", (0, -1, 0)),
    "mass": ("M", (1, 0, 0)),
    "length": ("r0", (0, 1, 0)),
    "area": ("r0^2", (0, 2, 0)),
    "time": ("sqrt(r0^3 / G M)", (0, 1, -1)),
    "velocity": ("sqrt(G M / r0)", (0, 0, 1)),
    "energy": ("G M / r0", (0, 0, 2)),
    "total_energy": ("G M^2 / r0", (1, 0, 2)),
    "angular_momentum": ("M sqrt(G M r0)", (1, 1, 1)),
    "per_velocity": ("sqrt(r0 / G M)", (0, 0, -1)),
    "density": ("M / r0^3", (1, -3, 0)),
    "surface_density": ("M / r0^2", (1, -2, 0)),
}
AXES = ["x", "y", "z"]


def variable(dims: str, values: ArrayLike, kind: str = "number", note: str = "") -> tuple[Any, ...]:
    """Describe an xarray variable. `dims` holds the names of its dimensions, space-separated."""
    return (
        tuple(dims.split()),
        np.asarray(values),
        {"units": UNITS[kind][0]} | ({"long_name": note} if note else {}),
    )


def is_physical(data: Any) -> bool:
    """Tell whether `Units.convert` has put a result in physical units."""
    return "length_unit" in data.attrs
