"""The variants of a model from which its error bars come."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from triaxial.model.base import BaseModel
from triaxial.support.datasets import variable

#: Variants that change the method. The others refine a numerical choice.
METHOD = ("foci", "amplitude", "linear")


def budget(
    name: str,
    value: float,
    refinements: Iterable[float],
    methods: Iterable[float],
    kind: str = "number",
) -> dict[str, Any]:
    """Return the errors of a number, given its values under each variant.

    The shifts of the numerical `refinements` add in quadrature. Other `methods` are no nearer the
    truth, and seldom fall evenly on both sides, so they give a range.
    """
    shifts = np.array([value, *methods], float) - value
    errors = {
        "error": (np.linalg.norm(np.array(list(refinements), float) - value), "numerical error"),
        "below": (abs(shifts.min()), "how far other methods lower it"),
        "above": (shifts.max(), "how far other methods raise it"),
    }
    return {f"{name}_{key}": variable("", size, kind, note) for key, (size, note) in errors.items()}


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
