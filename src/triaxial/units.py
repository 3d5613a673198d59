"""Physical units, applied at the edges. The core has G = 1."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.errors import optional
from triaxial.support.arrays import Array, as_rows, plain
from triaxial.support.datasets import UNITS, is_physical

_SPELLINGS = {
    **dict.fromkeys(("msun", "msol", "m_sun", "m_sol", "msolar", "solmass", "m☉", "m⊙"), "solMass"),
    **{name.lower(): name for name in ("pc", "kpc", "Gpc", "Myr", "Gyr", "arcsec")},
}


class Units:
    """What one unit of mass and one of length stand for.

    Parameters
    ----------
    mass, scale_radius : astropy quantities, or text such as "1e11 Msun" and "2 kpc"
        For a distribution function with the default `mass` and `scale_radius` of 1, these are the
        galaxy's mass and scale radius.

    Attributes
    ----------
    mass, length, velocity, time : astropy quantities
        The model's units in solar masses, kpc, km/s and Myr.

    Examples
    --------
    >>> units = tx.Units("1e11 Msun", "2 kpc")
    >>> print(units.velocity.round(1), units.to_model("1e8 Msun"))
    463.7 km / s 0.001
    """

    def __init__(self, mass: Any, scale_radius: Any) -> None:
        gravity = optional("astropy.constants", "astro").G
        self.mass, self.length = (
            quantity(mass, "Msun", "mass"),
            quantity(scale_radius, "kpc", "scale_radius"),
        )
        self.velocity = np.sqrt(gravity * self.mass / self.length).to("km/s")
        self.time = (self.length / self.velocity).to("Myr")

    def __repr__(self) -> str:
        return f"Units(mass={self.mass:g}, scale_radius={self.length:g})"

    def to_model(self, value: Any) -> Any:
        """Return a quantity, or text such as "1 Gyr", as plain numbers in model units."""
        given = _parsed(value, "the value")
        for kind, (_, powers) in UNITS.items():
            if any(powers) and given.unit.is_equivalent((factor := self.factor(kind)).unit):
                return given.to_value(factor.unit) / factor.value
        raise ValueError(f"{value!r} is not a mass, a length, a time, a speed or a density")

    def particles(self, xv: ArrayLike, mass: ArrayLike) -> tuple[Any, Any, Any]:
        """Return the positions and velocities of stars `xv`, and their `mass`, as quantities."""
        stars, _ = as_rows(xv, 6, "xv")
        return (
            stars[:, :3] * self.length,
            stars[:, 3:] * self.velocity,
            self.masses(mass) * self.mass,
        )

    def masses(self, mass: Any) -> Array:
        """Return a `mass` in model units, whether it is given in those or as a quantity."""
        return plain((mass / self.mass).to_value("") if hasattr(mass, "unit") else mass, "mass")

    def convert(self, data: xr.Dataset) -> xr.Dataset:
        """Return a result, `data`, in kpc, km/s, solar masses and Myr. It is converted only once."""
        record = {"mass_unit": str(self.mass), "length_unit": str(self.length)}
        if is_physical(data):
            if any(data.attrs[name] != value for name, value in record.items()):
                raise ValueError(
                    f"this result was already converted with other units ({data.mass_unit} and "
                    f"{data.length_unit})"
                )
            return data
        factors = {
            label: self.factor(kind) for kind, (label, powers) in UNITS.items() if any(powers)
        }
        changed: dict[Any, Any] = {}
        for name, old in data.variables.items():
            if (factor := factors.get(old.attrs.get("units", ""))) is not None:
                attrs = old.attrs | {"units": str(factor.unit), "physical": 1}
                changed[name] = (old.dims, old.values * factor.value, attrs)
        scales = {"scale_radius": self.length.value, "mass": self.mass.value}
        scaled = {name: data.attrs[name] * k for name, k in scales.items() if name in data.attrs}
        return data.assign(changed).assign_attrs(scaled | record)

    def factor(self, kind: str) -> Any:
        """Return one model unit of a `kind` of quantity, such as "density", as a quantity."""
        if kind == "time":
            return self.time
        mass, length, velocity = UNITS[kind][1]
        factor = self.mass**mass * self.length**length * self.velocity**velocity
        return factor * optional("astropy.units", "astro").deg if kind == "twist" else factor


def _parsed(value: Any, name: str) -> Any:
    """Return a quantity. In text, the common units may be spelt in any case."""
    if isinstance(value, str):
        if re.search(r"(?<![A-Za-z])mpc\b", value):
            raise ValueError(f"{name}: {value!r} would be milliparsecs. Did you mean Mpc?")
        spelt = _SPELLINGS | {"mpc": "Mpc"}
        value = re.sub(r"[A-Za-z_☉⊙]{2,}", lambda word: spelt.get(word[0].lower(), word[0]), value)
    try:
        return optional("astropy.units", "astro").Quantity(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number with a unit, such as '2 kpc', not {value!r}"
        ) from None


def quantity(value: Any, unit: str, name: str) -> Any:
    """Return `value` as one positive quantity in `unit`."""
    given = _parsed(value, name)
    if not given.unit.is_equivalent(unit):
        raise ValueError(
            f"{name} must be a quantity that converts to {unit}, such as '2 {unit}', not {value!r}"
        )
    converted = given.to(unit)
    if not (converted.isscalar and 0 < converted.value < np.inf):
        raise ValueError(f"{name} must be one positive, finite quantity, not {value}")
    return converted
