"""Physical units, applied at the edges. The core has G = 1."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.arrays import Array, as_rows
from triaxial.datasets import UNITS
from triaxial.errors import optional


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

    def particles(self, xv: ArrayLike, mass: ArrayLike) -> tuple[Any, Any, Any]:
        """Return the positions, velocities and masses of a sample as quantities."""
        stars, _ = as_rows(xv, 6, "xv")
        return (
            stars[:, :3] * self.length,
            stars[:, 3:] * self.velocity,
            np.asarray(mass) * self.mass,
        )

    def convert(self, data: xr.Dataset) -> xr.Dataset:
        """Return a result in kpc, km/s, solar masses and Myr."""
        factors = {
            label: self._factor(kind) for kind, (label, powers) in UNITS.items() if any(powers)
        }
        changed: dict[Any, Any] = {}
        for name, old in data.variables.items():
            if (factor := factors.get(old.attrs.get("units", ""))) is not None:
                values: Array = old.values * factor.value
                changed[name] = (old.dims, values, old.attrs | {"units": str(factor.unit)})
        out = data.assign(changed)
        if changed and "scale_radius" in data.attrs:
            out = out.assign_attrs(scale_radius=data.attrs["scale_radius"] * self.length.value)
        return out.assign_attrs(mass_unit=str(self.mass), length_unit=str(self.length))

    def _factor(self, kind: str) -> Any:
        if kind == "time":
            return self.time
        mass, length, velocity = UNITS[kind][1]
        factor = self.mass**mass * self.length**length * self.velocity**velocity
        return factor * optional("astropy.units", "astro").deg if kind == "twist" else factor


def quantity(value: Any, unit: str, name: str) -> Any:
    """Return `value` as one positive quantity in `unit`."""
    units = optional("astropy.units", "astro")
    try:
        converted = units.Quantity(value).to(unit)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a quantity that converts to {unit}, such as '2 {unit}', not {value!r}"
        ) from None
    if not (converted.isscalar and 0 < converted.value < np.inf):
        raise ValueError(f"{name} must be one positive, finite quantity, not {value}")
    return converted
