"""Parsing physical units, and applying them to inputs and results. The core has G = 1."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.errors import DataWarning, optional, warn
from triaxial.support.arrays import Array, as_rows, carries_unit, plain
from triaxial.support.datasets import UNITS, is_physical
from triaxial.support.foreign_units import as_quantity, has_foreign_units

#: An astropy quantity. astropy is optional, so its own type cannot be named here.
Quantity: TypeAlias = Any

#: The constant of gravity, in kpc (km/s)² per solar mass.
G_KPC = 4.30091727e-6

#: In km/s.
LIGHT_SPEED = 299_792.458

#: No halo and no central black hole has so few solar masses.
_LIKE_A_LOGARITHM = 20

#: From the spellings of a unit, in lower case, to astropy's name for it.
_SPELLINGS = {
    r"km": "km",
    r"m": "m",
    r"cm": "cm",
    r"s|sec": "s",
    r"arc_?sec(ond)?s?|asec": "arcsec",
    r"arc_?min(ute)?s?": "arcmin",
    r"mas": "mas",
    r"deg(ree)?s?": "deg",
    r"rad(ian)?s?": "rad",
    r"pc|parsecs?": "pc",
    r"kpc": "kpc",
    r"l_?(sun|sol|solar|odot|☉|⊙)(_?[ugrizbvjhk])?|sollum": "solLum",
    r"m_?(sun|sol|solar|odot|☉|⊙)|solmass": "solMass",
    r"mag": "mag",
    r"pix(el)?s?|px|spaxels?": "pix",
    r"percent": "%",
}
_IN_QUANTITIES = _SPELLINGS | {name.lower(): name for name in ("Mpc", "Gpc", "Myr", "Gyr")}
#: A column's heading has no attoseconds or milliseconds, so "as" and "ms" mean other things there.
_IN_HEADINGS = _SPELLINGS | {"as": "arcsec", "amin": "arcmin", r"counts?|cts?|adu": "ct"}
_SPEEDS = dict.fromkeys(("kms", "km_s", "kmsec", "km_sec", "kmps"), "km/s")
_SPEEDS |= dict.fromkeys(("ms", "m_s", "mps"), "m/s")
_SYMBOLS = {"″": "arcsec", '"': "arcsec", "''": "arcsec", "′": "arcmin", "°": "deg", "%": "percent"}
_SYMBOLS |= {"^primeprime": "arcsec", "^prime": "arcmin", "^circ": "deg"}  # from LaTeX
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
_WORD = re.compile(r"[A-Za-z_☉⊙]{2,}")
#: One factor of a unit, as in "/pc^2": its operator, name and power.
_FACTOR = re.compile(r"([*/.·\s]*)([a-z_☉⊙]+)\s*(?:\^|\*\*)?\(?(-?\d)?\)?")
#: A leading power of ten.
_SCALE = re.compile(r"(?:10(?:\^|\*\*|(?=[-+]))|1e)\(?([-+]?\d+)\)?")
#: What a row of units has under a column that has none.
_NO_UNIT = re.compile(r"[-–—.…_ ]*|1|none|n/?a|unitless|dimensionless|nan|null")
#: The kinds of quantity that change with the units.
_DIMENSIONAL = [kind for kind, unit in UNITS.items() if any(unit.powers)]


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

    def __init__(self, mass: Quantity | str, scale_radius: Quantity | str) -> None:
        gravity = optional("astropy.constants", "astro").G
        self.mass = quantity(mass, "Msun", "mass")
        self.length = quantity(scale_radius, "kpc", "scale_radius")
        self.velocity = np.sqrt(gravity * self.mass / self.length).to("km/s")
        self.time = (self.length / self.velocity).to("Myr")

    def __repr__(self) -> str:
        return f"Units(mass={self.mass:g}, scale_radius={self.length:g})"

    def to_model(self, value: Quantity | str, kind: str = "", name: str = "the value") -> Any:
        """Return a quantity, or text such as "1 Gyr", as plain numbers in model units.

        Given a `kind`, such as "time", any other kind of `value` is refused under its `name`.
        """
        given = _parsed(value, name)
        if kind and not given.unit.is_equivalent(self.factor(kind).unit):
            raise ValueError(f"{name} must be a {kind}, not {value!r}")
        for factor in map(self.factor, _DIMENSIONAL):
            if given.unit.is_equivalent(factor.unit):
                return given.to_value(factor.unit) / factor.value
        raise ValueError(f"{value!r} is not a mass, a length, a time, a speed or a density")

    def particles(self, xv: ArrayLike, mass: ArrayLike) -> tuple[Quantity, Quantity, Quantity]:
        """Return the positions and velocities of stars `xv`, and their `mass`, as quantities."""
        stars, _ = as_rows(xv, 6, "xv")
        positions = stars[:, :3] * self.length
        velocities = stars[:, 3:] * self.velocity
        return positions, velocities, self.masses(mass) * self.mass

    def masses(self, mass: Quantity | ArrayLike) -> Array:
        """Return a `mass` in model units, whether it is given in those or as a quantity."""
        if hasattr(mass, "unit"):
            mass = (mass / self.mass).to_value("")
        return plain(mass, "mass")

    def convert(self, data: xr.Dataset) -> xr.Dataset:
        """Return a result, `data`, in kpc, km/s, solar masses and Myr. It is converted only once."""
        if not isinstance(data, xr.Dataset):
            raise TypeError(
                f"only a Dataset can be converted, not a {type(data).__name__}. Multiply plain arrays "
                'by a factor, such as units.factor("frequency")'
            )
        record = {"mass_unit": str(self.mass), "length_unit": str(self.length)}
        if is_physical(data):
            if any(data.attrs[name] != value for name, value in record.items()):
                raise ValueError(
                    f"this result was already converted with other units ({data.mass_unit} and "
                    f"{data.length_unit})"
                )
            return data
        factors = {UNITS[kind].label: self.factor(kind) for kind in _DIMENSIONAL}
        variables = {}
        for name, old in data.variables.items():
            factor = factors.get(old.attrs.get("units", ""))
            if factor is not None:
                attrs = old.attrs | {"units": str(factor.unit), "physical": 1}
                variables[name] = (old.dims, old.values * factor.value, attrs)
        scales = {"scale_radius": self.length.value, "mass": self.mass.value}
        scaled = {name: data.attrs[name] * k for name, k in scales.items() if name in data.attrs}
        return data.assign(variables).assign_attrs(scaled | record)

    def factor(self, kind: str) -> Quantity:
        """Return one model unit of a `kind` of quantity, such as "density", as a quantity."""
        if kind == "time":
            return self.time
        mass, length, velocity = UNITS[kind].powers
        factor = self.mass**mass * self.length**length * self.velocity**velocity
        return factor * optional("astropy.units", "astro").deg if kind == "twist" else factor


def _name_of(word: str, spellings: dict[str, str]) -> str | None:
    found = (name for form, name in spellings.items() if re.fullmatch(form, word.lower()))
    return next(found, None)


def is_no_unit(text: str) -> bool:
    """Tell whether `text` says that a column has no unit."""
    return bool(_NO_UNIT.fullmatch(text.strip("[]() ").lower()))


def standard_unit(text: str) -> str | None:
    """Return a heading's unit in astropy's spelling, or None if a galaxy's data cannot have it."""
    if is_no_unit(text):
        return ""
    text = re.sub(r"\\[,; ]|~", " ", text)
    text = re.sub(r"\\(rm|mathrm)|[$\\{}\[\]]", "", text).strip().lower().translate(_SUPERSCRIPTS)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    text = re.sub(r"(sun|odot|☉|⊙)\s*,\s*[a-z]\w?\b", r"\1", text)  # a band, as in L_sun,I
    text = _SYMBOLS.get(text, text)
    text = _SPEEDS.get(text, re.sub(r"^(k?m)_?s(?:ec)?(?=\^?-1)", r"\1 s", text))

    factors = []
    position = 0
    if scale := _SCALE.match(text):
        factors.append(f"1e{scale[1]}")
        position = scale.end()
    while position < len(text):
        factor = _FACTOR.match(text, position)
        if not (factor and (name := _name_of(factor[2], _IN_HEADINGS))):
            return None
        power = int(factor[3] or 1) * (-1 if "/" in factor[1] else 1)
        factors.append(name if power == 1 else f"{name}{power}")
        position = factor.end()
    # Alone, these are more likely the names of columns or plain words.
    return None if factors in (["s"], ["m"]) or text == "as" else " ".join(factors)


def unit_factor(declared: str, wanted: str) -> float | None:
    """Return the factor from a heading's `declared` unit to the `wanted` one, or None."""
    spelt = standard_unit(declared)
    if spelt == standard_unit(wanted):
        return 1.0
    units = optional("astropy.units", "astro")
    try:
        return float(units.Unit(declared if spelt is None else spelt).to(wanted))
    except (ValueError, TypeError):
        return None


def _parsed(value: Quantity | str, name: str, example: str = "kpc") -> Quantity:
    """Return a quantity. In text, the common units may be spelt in any case."""
    if has_foreign_units(value):
        try:
            return as_quantity(value)
        except Exception as error:  # each package has its own kinds
            raise ValueError(f"{name} has a unit that cannot be converted: {error}") from None
    if isinstance(value, str):
        if re.search(r"(?<![A-Za-z])mpc\b", value):
            raise ValueError(f"{name}: {value!r} would be milliparsecs. Did you mean Mpc?")
        value = _WORD.sub(lambda word: _name_of(word[0], _IN_QUANTITIES) or word[0], value)
    try:
        return optional("astropy.units", "astro").Quantity(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number with a unit, such as '2 {example}', not {value!r}"
        ) from None


def is_quantity(value: Any) -> bool:
    """Tell whether a value, or any of a list of them, is a quantity or text."""
    if isinstance(value, list | tuple):
        return any(map(is_quantity, value))
    return isinstance(value, str) or carries_unit(value)


def converts_to(value: Any, unit: str) -> bool:
    """Tell whether a value is a quantity, or text, of the same kind as a `unit`."""
    try:
        return is_quantity(value) and bool(_parsed(value, "").unit.is_equivalent(unit))
    except ValueError:
        return False


def in_unit(value: Any, unit: str, name: str) -> Array:
    """Return numbers in `unit`. A quantity or text is converted, and plain numbers are taken as they are."""
    if isinstance(value, list | tuple):
        items = [in_unit(item, unit, name) for item in value]
        return plain(items, name)
    if hasattr(value, "dims") and value.attrs.get("physical"):  # a variable of one of our results
        value = value.values * _parsed(f"1 {value.attrs['units']}", name)
    if is_quantity(value):
        given = _parsed(value, name, example=unit)
        if isinstance(value, str) and not str(given.unit):
            return np.asarray(given.value, float)
        if not given.unit.is_equivalent(unit):
            raise ValueError(
                f"{name} must convert to {unit or 'a pure number'}, but is in {given.unit}"
            )
        value = given.to_value(unit)
    if np.ma.isMaskedArray(value) or hasattr(value, "unmasked"):
        value = value.astype(float).filled(np.nan)
    return plain(value, name)


def in_solar_masses(value: Any, name: str) -> Array:
    """Read a mass, and warn of a plain number that looks like its logarithm."""
    mass = in_unit(value, "Msun", name)
    if not is_quantity(value) and mass.ndim == 0 and 1 < mass < _LIKE_A_LOGARITHM:
        warn(
            f"{name} = {mass:g} is in solar masses. If that is its logarithm, give {10**mass:.3g}",
            DataWarning,
        )
    return mass


def quantity(value: Quantity | str, unit: str, name: str) -> Quantity:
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
