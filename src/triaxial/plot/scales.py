"""Display units, and their labels."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from triaxial.support.datasets import UNITS, is_physical
from triaxial.support.sources import late

#: For each kind of quantity: its unit in the model's own scales, and in physical units.
_LABELS = {
    "length": ("r_0", r"\mathrm{kpc}"),
    "mass": ("M", r"M_\odot"),
    "time": (r"\sqrt{r_0^3/GM}", r"\mathrm{Myr}"),
    "velocity": (r"\sqrt{GM/r_0}", r"\mathrm{km\,s^{-1}}"),
    "energy": ("GM/r_0", r"\mathrm{km^2\,s^{-2}}"),
    "density": ("M/r_0^3", r"M_\odot\,\mathrm{kpc^{-3}}"),
    "surface_density": ("M/r_0^2", r"M_\odot\,\mathrm{kpc^{-2}}"),
}
_memoised: WeakKeyDictionary[Any, dict[str, xr.Dataset]] = WeakKeyDictionary()


def in_display_units(data: xr.Dataset, units: Any = None) -> xr.Dataset:
    """Convert to physical `units` or, with none, to the model's own mass and scale radius."""
    if is_physical(data) or data.attrs.get("displayed"):
        return data
    if units is not None:
        return units.convert(data)
    mass, length = data.attrs.get("mass", 1.0), data.attrs.get("scale_radius", 1.0)
    scales = np.array([mass, length, np.sqrt(mass / length)])
    factors = {
        name: np.prod(scales ** np.array(powers)) for name, powers in UNITS.values() if any(powers)
    }
    changed = {
        name: (old.dims, old.values / factors[old.attrs["units"]], old.attrs)
        for name, old in data.variables.items()
        if old.attrs.get("units") in factors
    }
    return data.assign(changed).assign_attrs(displayed=1, mass=1.0, scale_radius=1.0)


def unit(data: xr.Dataset, kind: str) -> str:
    """Return the unit of a kind of quantity in `data`, as mathtext."""
    return _LABELS[kind][is_physical(data)]


def label(data: xr.Dataset, symbol: str, kind: str) -> str:
    """Return an axis label for a result that is in display units."""
    if kind == "length" and not is_physical(data):
        return f"${symbol}/r_0$"
    return rf"${symbol}\ [{unit(data, kind)}]$"


def table(
    source: Any, name: str, units: Any, measure: Callable[[Any], xr.Dataset] | None = None
) -> xr.Dataset:
    """Return a Dataset in display units. A model is measured by `measure` or `model.maps`, memoised."""
    if not isinstance(source, xr.Dataset):
        if not hasattr(source, "finder"):
            raise TypeError(f"expected a model or a Dataset, not {type(source).__name__}")
        known = _memoised.setdefault(source, {})
        if name not in known:
            known[name] = (measure or getattr(late("model.maps"), name))(source)
        source = known[name]
    return in_display_units(source, units)
