"""Measurements of a model that several stages share."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.arrays import Array
from triaxial.datasets import variable
from triaxial.model.base import BaseModel

PLANES = ["xy", "xz"]


def in_planes(along: Array, across: Array) -> Array:
    """Place points (x, y or z) in both principal planes; the shape is (plane, ..., 3)."""
    along, across, zero = np.broadcast_arrays(along, across, 0.0)
    return np.array([np.stack([along, across, zero], -1), np.stack([along, zero, across], -1)])


def plane_grid(scale: float, radii: int, angles: int) -> tuple[Array, dict[str, Any]]:
    """Return the points of a polar grid over one quadrant of each plane, and its coordinates."""
    r, angle = scale * np.geomspace(0.01, 30, radii), np.linspace(0, np.pi / 2, angles)
    coords = {
        "plane": PLANES,
        "radius": variable("radius", r, "length"),
        "angle": variable("angle", np.degrees(angle), "angle"),
    }
    return in_planes(r[:, None] * np.cos(angle), r[:, None] * np.sin(angle)), coords


def shape_profile(model: BaseModel, accuracy: float) -> xr.Dataset:
    """Return the axis ratios from 0.1 to 50 scale radii."""
    return model.axis_ratios(
        model.dfs[0].scale_radius * np.unique([*np.geomspace(0.1, 10, 21), 14, 20, 28, 38, 50]),
        accuracy,
    )


def refined(model: BaseModel, variant: str) -> dict[str, Any]:
    """Return the settings that change when one numerical choice of a relaxation is refined."""
    assert model.history is not None
    used, r = model.history.attrs, model.history.r.values
    angles = max(round(np.sqrt(model.history.sizes["direction"])), used["l_max"] // 2 + 2)
    return {
        "quadrature": {"accuracy": min(1.5 * used["accuracy"], 16)},
        "grid": {
            "r_min": r[0] / 4,
            "r_max": 4 * r[-1],
            "n_radii": min(round(1.5 * len(r)), 1000),
            "n_angles": min(angles + 1, 64),
        },
        "l_max": {"l_max": min(used["l_max"] + 4, 32), "n_angles": min(angles + 2, 64)},
        "foci": {"foci": "blended" if used["foci"] == "shape" else "shape"},
    }[variant]
