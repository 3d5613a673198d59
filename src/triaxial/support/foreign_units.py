"""Arrays that carry the units of pynbody or of unyt, which yt and swiftsimio use."""

from typing import Any

import numpy as np

from triaxial.errors import optional

#: pynbody's names for the units in which an array is converted, with astropy's. Its `a` and `h` go with them.
_OF_PYNBODY = {"Msol": "Msun", "kpc": "kpc", "s": "s", "arcsec": "arcsec"}


def is_pynbody(item: Any) -> bool:
    """Tell whether `item` is one of pynbody's snapshots, or a part of one such as a halo."""
    return any(kind.__module__.startswith("pynbody.snapshot") for kind in type(item).__mro__)


def has_foreign_units(values: Any) -> bool:
    """Tell whether `values` is such an array, and is no pure number."""
    if not (isinstance(values, np.ndarray) or hasattr(values, "in_units")):
        return False
    return str(getattr(values, "units", "")) not in ("", "1.00e+00", "dimensionless", "NoUnit()")


def as_quantity(values: Any) -> Any:
    """Return such an array as astropy's quantity. Its own package does the conversion."""
    units = optional("astropy.units", "astro")
    if hasattr(values, "in_base"):
        converted = values.astype(float).in_base("galactic")
        return units.Quantity(converted.v, str(converted.units))
    powers = values.units.dimensional_project([*_OF_PYNBODY, "a", "h"])
    theirs, ours = [], units.dimensionless_unscaled
    for (their_name, our_name), power in zip(_OF_PYNBODY.items(), powers, strict=False):
        theirs.append(f"{their_name}^{power}")
        ours *= units.Unit(our_name) ** power
    factor = values.units.ratio(" ".join(theirs), **values.conversion_context())
    return factor * np.asarray(values, float) * ours
