"""Masses and lengths in a config: bare numbers in model units, or text such as "1e8 Msun".

`triaxial.units` is slow to import, so it is loaded only for a model that has `units`.
"""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from triaxial.errors import ResolutionWarning
from triaxial.study.config import schema
from triaxial.study.config.faults import ConfigError, blamed_on

if TYPE_CHECKING:
    from triaxial.units import Units

#: The keys whose values may carry a unit, each with a unit of its kind.
_DIMENSIONS = {"mass": "Msun", "black_hole": "Msun", "scale_radius": "kpc", "cutoff": "kpc"}
#: In a model with units, a bare mass above this many model units was surely meant in solar masses.
_SUSPECT_MASS = 1e3


def checked_units(entry: dict[str, str], where: str) -> Units:
    """Check a model's `units` entry, and return its units."""
    from triaxial.units import Units, quantity

    with blamed_on(where):
        if "distance" in entry:
            quantity(entry["distance"], "kpc", "distance")
        return Units(entry["mass"], entry["scale_radius"])


def to_model_units(entry: dict[str, Any], units: Units | None, where: str) -> None:
    """Turn an entry's masses and lengths into numbers, in place."""
    for key in _DIMENSIONS:
        if key in entry:
            entry[key] = _converted(entry[key], key, units, f"{where}.{key}")


def _converted(value: Any, key: str, units: Units | None, where: str) -> Any:
    if isinstance(value, list):
        return [_converted(item, key, units, where) for item in value]
    text = str(value)
    if _has_unit(text):
        return _from_physical(text, key, units, where)
    number = schema.number(text, where)
    if number < 0:
        raise ConfigError(f"{where} must not be negative")
    if units and _DIMENSIONS[key] == "Msun" and number > _SUSPECT_MASS:
        _question_bare_mass(text, key, units, where)
    return number


def _has_unit(text: str) -> bool:
    """Tell text such as "2 kpc" or "2kpc" from a bare number such as "2", "2." or "2e3"."""
    if not text[:1].isdigit() or text.endswith("."):
        return False
    return " " in text or not text[-1].isdigit()


def _from_physical(text: str, key: str, units: Units | None, where: str) -> float:
    if units is None:
        raise ConfigError(f"{where}: {text!r} has a unit, so the model needs `units`")
    from triaxial.units import quantity

    with blamed_on(where):
        return float(units.to_model(quantity(text, _DIMENSIONS[key], key)))


def _question_bare_mass(text: str, key: str, units: Units, where: str) -> None:
    """Refuse a suspect mass for a black hole, and only warn for others, such as a halo."""
    if key == "black_hole":
        raise ConfigError(
            f"{where}: {text} has no unit, so it would be {text} times the unit "
            f"of mass, {units.mass:g}. For solar masses write '{text} Msun'"
        )
    warnings.warn(f"{where}: {text} is in units of {units.mass:g}", ResolutionWarning, stacklevel=1)
