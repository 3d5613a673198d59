"""Units as people write them at the head of a column."""

import re

from triaxial.errors import optional

#: What a row of units has under a column that has none.
_NO_UNIT = re.compile(r"[-–—.…_ ]*|1|none|n/?a|unitless|dimensionless|nan|null")
#: From the ways of writing a unit, in lower case, to the name that astropy knows.
_WORDS = {
    r"km|kms?_?s?ec": "km",
    r"m": "m",
    r"cm": "cm",
    r"s|sec": "s",
    r"arc_?sec(ond)?s?|asec|as": "arcsec",
    r"arc_?min(ute)?s?|amin": "arcmin",
    r"mas": "mas",
    r"deg(ree)?s?": "deg",
    r"rad(ian)?s?": "rad",
    r"pc|parsecs?": "pc",
    r"kpc": "kpc",
    r"l_?(sun|sol|solar|odot|☉|⊙)(_?[ugrizbvjhk])?|sollum": "solLum",
    r"m_?(sun|sol|solar|odot|☉|⊙)|solmass": "solMass",
    r"mag": "mag",
    r"pix(el)?s?|px|spaxels?": "pix",
    r"counts?|cts?|adu": "ct",
    r"percent": "%",
}
_SYMBOLS = {"″": "arcsec", '"': "arcsec", "''": "arcsec", "′": "arcmin", "°": "deg", "%": "percent"}
_SYMBOLS |= {"^primeprime": "arcsec", "^prime": "arcmin", "^circ": "deg"}  # from LaTeX
_SPEEDS = {"kms": "km/s", "km_s": "km/s", "kmps": "km/s", "ms": "m/s", "m_s": "m/s", "mps": "m/s"}
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
_FACTOR = re.compile(r"([*/.·\s]*)([a-z_☉⊙]+)\s*(?:\^|\*\*)?\(?(-?\d)?\)?")
_SCALE = re.compile(r"(?:10(?:\^|\*\*|(?=[-+]))|1e)\(?([-+]?\d+)\)?")


def is_blank(text: str) -> bool:
    """Tell whether `text` says that a column has no unit."""
    return bool(_NO_UNIT.fullmatch(text.strip("[]() ").lower()))


def standard(text: str) -> str | None:
    """Return a unit in astropy's spelling, or None if it is not one that a galaxy's data could have."""
    if is_blank(text):
        return ""
    text = re.sub(r"\\[,; ]|~", " ", text)
    text = re.sub(r"\\(rm|mathrm)|[$\\{}\[\]]", "", text).strip().lower().translate(_SUPERSCRIPTS)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    text = _SYMBOLS.get(text, text)
    text = _SPEEDS.get(text, re.sub(r"^(k?m)s(?=\^?-1)", r"\1 s", text))

    factors = []
    position = 0
    if scale := _SCALE.match(text):
        factors.append(f"1e{scale[1]}")
        position = scale.end()
    while position < len(text):
        factor = _FACTOR.match(text, position)
        names = [name for form, name in _WORDS.items() if factor and re.fullmatch(form, factor[2])]
        if not (factor and names):
            return None
        power = int(factor[3] or 1) * (-1 if "/" in factor[1] else 1)
        factors.append(names[0] if power == 1 else f"{names[0]}{power}")
        position = factor.end()
    # Alone, these are more likely the names of columns or plain words.
    return None if factors in (["s"], ["m"]) or text == "as" else " ".join(factors)


def factor(declared: str, wanted: str) -> float | None:
    """Return what converts a `declared` unit to the `wanted` one, or None if nothing does."""
    spelt = standard(declared)
    if spelt == standard(wanted):
        return 1.0
    units = optional("astropy.units", "astro")
    try:
        return float(units.Unit(declared if spelt is None else spelt).to(wanted))
    except (ValueError, TypeError):
        return None
