"""Array types, and the checks that every public argument passes through."""

import numbers
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from triaxial.support.foreign_units import as_quantity, has_foreign_units
from triaxial.support.sources import late

Array: TypeAlias = NDArray[Any]

#: The fewest steps in a grid, which is what a quintic spline through it needs.
_FEWEST_STEPS = 5
#: Keeps rounding from adding a step to a range that is a whole number of them.
_STEP_ROUNDING = 1e-6


def carries_unit(values: Any) -> bool:
    """Tell whether `values` is a quantity, a list of them, or a result in physical units."""
    if isinstance(values, list | tuple):
        return any(carries_unit(item) for item in values if not isinstance(item, float | int))
    if hasattr(values, "dims"):
        return hasattr(values.data, "unit") or bool(values.attrs.get("physical"))
    return str(getattr(values, "unit", None) or "") != "" or has_foreign_units(values)


def plain(values: Any, name: str) -> Array:
    """Return `values` as an array of doubles. A unit is refused, since it would be dropped."""
    if carries_unit(values):
        raise TypeError(
            f"{name} must be plain numbers in model units (G = 1), not a quantity: "
            "triaxial.Units.to_model converts one"
        )
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None


def as_rows(values: ArrayLike, width: int, name: str, finite: bool = False) -> tuple[Array, bool]:
    """Return `values` as a contiguous (N, width) array of doubles, and whether it was one row."""
    try:
        rows = plain(values, name)
    except ValueError as error:
        raise ValueError(f"{error}. It needs the shape (N, {width})") from None
    single = rows.shape == (width,)
    if single or rows.shape == (0,):
        rows = rows.reshape(-1, width)
    if rows.ndim != 2 or rows.shape[1] != width:
        raise ValueError(f"{name} must have shape (N, {width}) or ({width},), not {rows.shape}")
    if finite and not np.isfinite(rows).all():
        row = np.flatnonzero(~np.isfinite(rows).all(axis=1))[0]
        raise ValueError(f"{name} must be finite, but row {row} is {rows[row]}")
    return np.require(rows, requirements=["C", "W", "A"]), single


def as_radii(values: ArrayLike, name: str = "r") -> Array:
    """Return `values` as a 1-D array of positive, finite doubles."""
    radii = np.atleast_1d(plain(values, name))
    if radii.ndim != 1 or not np.all(np.isfinite(radii) & (radii > 0)):
        raise ValueError(f"{name} must be a positive, finite number or a 1-D array of them")
    return radii


def within(value: Any, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    """Return `value` if it is a finite number from `low` to `high`."""
    if hasattr(value, "unit") or has_foreign_units(value):
        raise TypeError(f"{name} must be a plain number; give physical units to triaxial.Units")
    if getattr(value, "ndim", None) == 0:
        value = plain(value, name).item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and np.isfinite(float(value))):
        may_have_unit = isinstance(value, str) and " " in value.strip()
        advice = "; give physical units to triaxial.Units" if may_have_unit else ""
        raise ValueError(f"{name} must be a finite number, not {value!r}{advice}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}")
    return float(value)


def radians(value: Any, name: str, low: float, high: float) -> float:
    """Return an angle that was given in radians, or as a quantity or its text."""
    if isinstance(value, str):
        value = float(late("units").in_unit(value, "rad", name))
    value = as_quantity(value) if has_foreign_units(value) else value
    if hasattr(value, "to_value") and value.unit.physical_type == "angle":
        value = float(value.to_value("rad"))
    return within(value, f"{name} (radians)", low, high)


def positive(value: Any, name: str) -> float:
    """Return `value` if it is a finite number above zero."""
    if within(value, name) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def whole(value: Any, name: str, low: int, high: int) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    if within(value, name, low, high) != int(value):
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value)


def direction(theta: ArrayLike, phi: ArrayLike) -> Array:
    """Return unit vectors (..., 3) at spherical polar angles."""
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def on_rays(radii: Array, directions: Array) -> Array:
    """Return every radius along every direction, as rows with the direction varying fastest."""
    return (radii[:, None, None] * directions).reshape(-1, 3)


@cache
def gauss(n: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return 0.5 * (nodes + 1), 0.5 * weights


def log_grid(low: float, high: float, per_decade: float) -> Array:
    """Return radii from `low` to `high`, at least `per_decade` of them to a factor of ten."""
    steps = int(np.ceil(per_decade * np.log10(high / low) - _STEP_ROUNDING))
    return np.geomspace(low, high, max(steps, _FEWEST_STEPS) + 1)
