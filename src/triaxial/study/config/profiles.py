"""Density profiles and fixed potentials as a config names them."""

from typing import Any

from triaxial.study.config import dfs

#: The densities that a config may name, and their classes. The default Dehnen profile is Hernquist's.
NAMES = {
    "dehnen": "Dehnen",
    "hernquist": "Dehnen",
    "nfw": "NFW",
    "plummer": "Plummer",
    "einasto": "Einasto",
    "sersic": "Sersic",
    "perfect_ellipsoid": "PerfectEllipsoid",
    "logarithmic": "Logarithmic",
    "gaussians": "Gaussians",
}
#: The profiles that have a formula for a potential with ellipsoidal equipotentials.
_FORMULAS = ("hernquist", "isochrone", "nfw", "logarithmic")


def parameters_of(entry: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of an entry that are arguments of its profile."""
    return {key: value for key, value in entry.items() if key not in ("profile", "flatten")}


def by_equipotentials(entry: dict[str, Any]) -> bool:
    """Tell whether the axis ratios of a fixed potential are those of its equipotentials."""
    has_formula = entry["profile"] in _FORMULAS and "cutoff" not in entry
    if entry.get("flatten") == "potential" and not has_formula:
        raise ValueError(
            f"flatten: potential works only for {', '.join(_FORMULAS)}, with no cutoff"
        )
    return has_formula and entry.get("flatten") != "density"


def named_profile(entry: dict[str, Any]) -> Any:
    """Return the density that an entry describes: a named profile, or a user's function."""
    given = parameters_of(entry)
    if dfs.user_file(entry["profile"]):
        if given:
            raise ValueError("a density from a file takes no parameters")
        return dfs.source(entry["profile"])
    from triaxial.potential.profiles import PROFILES  # slow to import, and seldom needed to plan

    if entry["profile"] not in NAMES:
        raise ValueError(f"{entry['profile']} is known only as a potential")
    return PROFILES[NAMES[entry["profile"]]]().replace(**given)
