"""The variants of a model from which its error bars come."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from triaxial.model.base import BaseModel
from triaxial.model.quadrature import raised_accuracy
from triaxial.support.datasets import variable

#: Variants that change the method. The others refine a numerical choice.
METHOD = ("foci", "amplitude", "linear")

# How far each choice is refined. A larger change would show more of the error, and cost more.
_MORE_ACCURACY = 1.5  # times the velocity nodes along each dimension
_MORE_RADII = 1.5  # times the radii of the density grid
_WIDER = 4  # the factor by which both ends of that grid move out
_MORE_ORDERS = 4  # added to l_max
_MORE_RESOLUTION = 1.2  # times a match's splines along each dimension

# The most that `relax` and `match` accept.
_MOST_RADII = 1000
_MOST_ANGLES = 64
_HIGHEST_ORDER = 32
_HIGHEST_RESOLUTION = 2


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
    numerical_shifts = np.array(list(refinements), float) - value
    method_shifts = np.array([value, *methods], float) - value
    error = np.linalg.norm(numerical_shifts)
    below = abs(method_shifts.min())
    above = method_shifts.max()
    return {
        f"{name}_error": variable("", error, kind, note="numerical error"),
        f"{name}_below": variable("", below, kind, note="how far other methods lower it"),
        f"{name}_above": variable("", above, kind, note="how far other methods raise it"),
    }


def refined(model: BaseModel, variant: str) -> dict[str, Any]:
    """Return the settings of `relax` that change in one variant of a relaxed model."""
    assert model.history is not None
    used = model.history.attrs
    r = model.history.r.values
    default_angles = used["l_max"] // 2 + 2
    angles = max(round(np.sqrt(model.history.sizes["direction"])), default_angles)
    changes: dict[str, dict[str, Any]] = {
        "quadrature": {"accuracy": raised_accuracy(used["accuracy"], _MORE_ACCURACY)},
        "grid": {
            "r_min": r[0] / _WIDER,
            "r_max": r[-1] * _WIDER,
            "n_radii": min(round(_MORE_RADII * len(r)), _MOST_RADII),
            "n_angles": min(angles + 1, _MOST_ANGLES),
        },
        "l_max": {
            "l_max": _higher_order(used["l_max"]),
            "n_angles": min(angles + _MORE_ORDERS // 2, _MOST_ANGLES),
        },
        "foci": {"foci": "blended" if used["foci"] == "shape" else "shape"},
    }
    return changes[variant]


def refined_match(model: BaseModel, used: dict[str, Any], variant: str) -> dict[str, Any]:
    """Return the settings of `match` that change in one variant of a model that `used` these."""
    changes: dict[str, dict[str, Any]] = {
        "quadrature": {"accuracy": raised_accuracy(used["accuracy"], _MORE_ACCURACY)},
        "grid": {"resolution": min(_MORE_RESOLUTION * used["resolution"], _HIGHEST_RESOLUTION)},
        "l_max": {"l_max": _higher_order(model.potential.l_max)},
        "foci": {"foci": "shape"},
    }
    return changes[variant]


def _higher_order(l_max: int) -> int:
    return min(l_max + _MORE_ORDERS, _HIGHEST_ORDER)
