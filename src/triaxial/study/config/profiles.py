"""Density profiles and fixed potentials as a config names them."""

from typing import Any, NamedTuple

from triaxial.study.config import dfs


class Named(NamedTuple):
    """What a name in a config stands for: a class of `tx.profiles`, and any parameters that it fixes."""

    class_name: str
    fixed: dict[str, float] = {}


#: The densities that a config may name.
NAMES = {
    "dehnen": Named("Dehnen"),
    "hernquist": Named("Dehnen", fixed={"gamma": 1.0}),
    "nfw": Named("NFW"),
    "plummer": Named("Plummer"),
    "einasto": Named("Einasto"),
    "sersic": Named("Sersic"),
    "perfect_ellipsoid": Named("PerfectEllipsoid"),
    "logarithmic": Named("Logarithmic"),
    "gaussians": Named("Gaussians"),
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
    named = NAMES[entry["profile"]]
    default = PROFILES[named.class_name](**named.fixed)
    return default.replace(**given)
