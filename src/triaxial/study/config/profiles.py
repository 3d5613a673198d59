"""Density profiles and fixed potentials as a config names them."""

from typing import Any

from triaxial.study.config import dfs

#: The names that a config may use, with the class that each stands for and any fixed parameters.
NAMES: dict[str, tuple[str, dict[str, float]]] = {
    "dehnen": ("Dehnen", {}),
    "hernquist": ("Dehnen", {"gamma": 1.0}),
    "nfw": ("NFW", {}),
    "plummer": ("Plummer", {}),
    "einasto": ("Einasto", {}),
    "sersic": ("Sersic", {}),
    "perfect_ellipsoid": ("PerfectEllipsoid", {}),
    "logarithmic": ("Logarithmic", {}),
    "gaussians": ("Gaussians", {}),
}
_FORMULAS = ("hernquist", "isochrone", "nfw", "logarithmic")


def by_equipotentials(entry: dict[str, Any]) -> bool:
    """Tell whether the axis ratios of a fixed potential are those of its equipotentials."""
    formula = entry["profile"] in _FORMULAS and "cutoff" not in entry
    if entry.get("flatten") == "potential" and not formula:
        raise ValueError(
            f"flatten: potential works only for {', '.join(_FORMULAS)}, with no cutoff"
        )
    return formula and entry.get("flatten") != "density"


def named_profile(entry: dict[str, Any]) -> Any:
    """Return the density that an entry describes: a named profile, or a user's function."""
    given = {key: value for key, value in entry.items() if key not in ("profile", "flatten")}
    if dfs.user_file(entry["profile"]):
        if given:
            raise ValueError("a density from a file takes no parameters")
        return dfs.source(entry["profile"])
    from triaxial.potential.profiles import PROFILES  # slow to import, and seldom needed to plan

    if entry["profile"] not in NAMES:
        raise ValueError(f"{entry['profile']} is known only as a potential")
    name, fixed = NAMES[entry["profile"]]
    return PROFILES[name](**fixed).replace(**given)
