"""What a potential's numbers stand for, and the calls that then take quantities and return them.

The core has G = 1 and plain numbers. A potential that knows its `Scales` passes them on to its finders and
models, and `with_quantities` converts at the edge of each public call.
"""

import inspect
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, is_internal, warn
from triaxial.support.arrays import Array
from triaxial.units import G_KPC, Units, in_unit, is_quantity

Function = TypeVar("Function", bound=Callable[..., Any])
#: A star's speed is usually within these factors of the circular one.
_USUAL_SPEEDS = 0.05, 5.0
#: So many stars are enough to tell their unit of speed.
_STARS_LOOKED_AT = 200


class Scales(NamedTuple):
    """The solar masses and the kpc in one model unit. They are NaN for galpy's if it was given none."""

    mass: float
    length: float
    of_galpy: bool = False

    @classmethod
    def of(cls, units: Units | None) -> "Scales | None":
        """Return those of some `units`."""
        return cls(float(units.mass.value), float(units.length.value)) if units else None

    @classmethod
    def of_speed(cls, speed: float, length: float, of_galpy: bool = False) -> "Scales":
        """Return those with a unit of `speed` in km/s, and one of `length` in kpc."""
        return cls(float(length * speed**2 / G_KPC), float(length), of_galpy)

    @property
    def are_known(self) -> bool:
        """Whether they are numbers."""
        return bool(np.isfinite(self.mass))

    @property
    def speed(self) -> float:
        """The km/s in one model unit."""
        return float(np.sqrt(G_KPC * self.mass / self.length))

    @property
    def units(self) -> Units | None:
        """The same as quantities, which need astropy."""
        return Units(f"{self.mass!r} Msun", f"{self.length!r} kpc") if self.are_known else None

    def over(self, other: "Scales") -> tuple[float, float]:
        """Return this unit of mass and this one of length, in `other` units."""
        if self.are_known != other.are_known:
            raise ValueError("beside physical units, a galpy potential needs its ro and vo")
        return (
            (self.mass / other.mass, self.length / other.length) if self.are_known else (1.0, 1.0)
        )


SOLAR = Scales(1.0, 1.0)


def common(parts: Iterable[Any]) -> Scales | None:
    """Return the scales in which some `parts` meet: the first that any has, and galpy's only if alone."""
    found = [scales for part in parts if (scales := getattr(part, "scales", None))]
    return min(found, key=lambda scales: (scales.of_galpy, not scales.are_known), default=None)


def with_quantities(
    returns: Any = None, owner: Callable[[Any], Any] | None = None, **kinds: str
) -> Callable[[Function], Function]:
    """Let the arguments of these `kinds` be quantities, in the units of the first argument.

    If any is, the result has units too. `returns` is its kind, or a function of it and the `Units`. A Dataset
    needs neither. The kind "stars" is a pair (positions, velocities), or `Particles`. `owner` is applied to
    the first argument before all else.
    """

    def decorate(function: Function) -> Any:
        names = list(inspect.signature(function).parameters)
        first = names[0]

        @wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            given = dict(zip(names, args, strict=False))
            if (
                len(args) > len(names)
                or given.keys() & keywords.keys()
                or first not in given | keywords
            ):
                return function(*args, **keywords)  # which says what is wrong
            given |= keywords
            if owner:
                given[first] = owner(given[first])
            physical = [name for name in kinds if _has_units(given.get(name))]
            for name in kinds.keys() - physical:
                if kinds[name] == "stars" and given.get(name) is not None:
                    given[name] = getattr(given[name], "xv", given[name])
                    if owner or not is_internal(sys._getframe(1)):
                        warn_of_km_per_s(given[first], given[name])
            units = _units_of(given[first]) if physical else None
            if units is None and any(is_quantity(given[name]) for name in physical):
                raise TypeError(
                    f"{physical[0]} must be plain numbers in model units (G = 1), since this potential has "
                    "no units. Build it from quantities, or convert with triaxial.Units.to_model"
                )
            for name in physical:
                given[name] = in_model_units(given[name], kinds[name], units, name)
            result = function(**given)
            return result if units is None else _with_units(result, returns, units)

        return call

    return decorate


def _has_units(value: Any) -> bool:
    return getattr(value, "units", None) is not None if hasattr(value, "xv") else is_quantity(value)


def _units_of(owner: Any) -> Units | None:
    scales = getattr(owner, "scales", None)
    return scales and scales.units


def in_model_units(value: Any, kind: str, units: Any, name: str) -> Array:
    """Return a quantity of a `kind` as plain numbers. Without `units`, `Particles` keep their own."""
    if hasattr(value, "xv"):
        return (value.in_units(units) if units else value).xv
    if kind != "stars":
        factor = units.factor(kind)
        return in_unit(value, str(factor.unit), name) / factor.value
    if not (isinstance(value, tuple | list) and len(value) == 2 and all(map(is_quantity, value))):
        raise ValueError(
            f"with units, {name} must be a pair of quantities: (positions, velocities)"
        )
    x = in_model_units(value[0], "length", units, "the positions")
    v = in_model_units(value[1], "velocity", units, "the velocities")
    if x.shape != v.shape or x.shape[-1:] != (3,):
        raise ValueError(
            f"positions and velocities must both be (N, 3), not {x.shape} and {v.shape}"
        )
    return np.concatenate([x, v], axis=-1)


def _with_units(result: Any, returns: Any, units: Units) -> Any:
    if isinstance(result, xr.Dataset):
        return units.convert(result)
    return returns(result, units) if callable(returns) else result * units.factor(returns)


def as_pair(xv: Array, units: Units) -> tuple[Any, Any]:
    """Return stars (..., 6) as quantities: their positions, and their velocities."""
    return xv[..., :3] * units.length, xv[..., 3:] * units.velocity


def warn_of_km_per_s(owner: Any, xv: Any) -> None:
    """Warn if plain velocities are absurd in model units, but would be usual in km/s."""
    scales = getattr(owner, "scales", None)
    if not (scales and scales.are_known and np.shape(xv)[-1:] == (6,)):
        return
    stars = np.reshape(xv, (-1, 6))
    stars = stars[:: len(stars) // _STARS_LOOKED_AT + 1].astype(float)
    r, speed = np.linalg.norm(stars.reshape(-1, 2, 3), axis=2).T
    usable = np.isfinite(r + speed) & (r > 0)
    if not usable.any():
        return
    potential = getattr(owner, "potential", owner)
    ratio = np.median(speed[usable] / potential.circular_speed(r[usable]))
    low, high = _USUAL_SPEEDS
    if low < ratio / scales.speed < high and not low < ratio < high:
        warn(
            f"these velocities look like km/s, but plain numbers are in model units, of "
            f"{scales.speed:.4g} km/s. Give a pair of quantities: (positions, velocities)",
            DataWarning,
        )
