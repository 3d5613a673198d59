"""Checking one model of a config, and giving its values their types and units.

Each distribution function and each density is built once here, so that a mistake stops a run before
any job starts. Entries are corrected in place. `where` names an entry in messages, as in "models[0]".
"""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Any

from triaxial.df.families import FAMILIES
from triaxial.study.config import dfs, profiles, schema
from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.study.config.quantities import checked_units, to_model_units
from triaxial.support.arrays import within

if TYPE_CHECKING:
    from triaxial.units import Units

#: The keys that describe one component. A model that lists components cannot have them itself.
_COMPONENT_KEYS = {"df", "density", "parameters", "rotation", "anisotropy"}
#: The ranges of a potential's formula. A multipole expansion cannot follow flatter axis ratios,
#: and the scales have the range of any positive number in the schema.
_FORMULA_RANGES = {
    "b": (0.2, 1),
    "c": (0.2, 1),
    "mass": (1e-12, 1e12),
    "scale_radius": (1e-12, 1e12),
}


def check_model(model: dict[str, Any], where: str) -> None:
    """Check a model, and correct it in place."""
    components = _components(model, where)
    units = checked_units(model["units"], f"{where}.units") if "units" in model else None
    to_model_units(model, units, where)

    for place, component in components.items():
        _check_component(component, units, place)
    has_df = ["df" in component for component in components.values()]
    if any(has_df) and not all(has_df):
        raise ConfigError(f"{where}.components: all must have a df, or all a density")
    used, unused = ("relaxation", "matching") if all(has_df) else ("matching", "relaxation")
    if {"averaged", "periods"} & set(model.get(unused, {})):
        raise ConfigError(f"{where}.{unused}: this model's averaged and periods go under {used}")

    for i, entry in enumerate(model.get("external", [])):
        _check_potential(entry, units, f"{where}.external[{i}]")
    if "start" in model:
        _check_potential(model["start"], units, f"{where}.start")


def _components(model: dict[str, Any], where: str) -> dict[str, dict[str, Any]]:
    """Return the components by their places in the config. A plain model is its own component."""
    listed = model.get("components")
    if not listed:
        return {where: model}
    if _COMPONENT_KEYS & set(model):
        raise ConfigError(
            f"{where}: give either df or density (with what goes with it) or components"
        )
    return {f"{where}.components[{i}]": component for i, component in enumerate(listed)}


def _check_component(entry: dict[str, Any], units: Units | None, where: str) -> None:
    if ("df" in entry) == ("density" in entry):
        raise ConfigError(f"{where}: give either df or density, or components")
    if "df" in entry and "anisotropy" in entry:
        raise ConfigError(f"{where}: anisotropy does not go with df")
    if "density" in entry and "parameters" in entry:
        raise ConfigError(f"{where}: parameters does not go with density")
    for name in entry.get("data_files", []):
        if not Path(name).is_file():
            raise ConfigError(f"{where}.data_files: there is no file {name}")
    if "df" in entry:
        _check_df(entry, units, where)
    else:
        _check_density(entry["density"], units, f"{where}.density")


def _check_density(entry: dict[str, Any], units: Units | None, where: str) -> None:
    if not dfs.user_file(entry["profile"]):
        _respell_profile(entry, list(profiles.NAMES), where)
    _type_profile(entry, units, where)
    with blamed_on(where):
        profiles.named_profile(entry)


def _check_potential(entry: dict[str, Any], units: Units | None, where: str) -> None:
    _respell_profile(entry, [*profiles.NAMES, "isochrone"], where)
    _type_profile(entry, units, where)
    with blamed_on(where):
        if profiles.by_equipotentials(entry):
            _check_formula(entry)
        else:
            profiles.named_profile(entry)


def _respell_profile(entry: dict[str, Any], names: list[str], where: str) -> None:
    """Give a profile the config's name for it. "Sérsic" and the library's class names will also do."""
    given = entry["profile"].replace("é", "e").replace("PerfectEllipsoid", "perfect_ellipsoid")
    entry["profile"] = schema.choose(given, names, f"{where}.profile", "profile")


def _type_profile(entry: dict[str, Any], units: Units | None, where: str) -> None:
    to_model_units(entry, units, where)
    for key in ("b", "c"):
        if key in entry:
            entry[key] = schema.inferred(entry[key], f"{where}.{key}", float)


def _check_formula(entry: dict[str, Any]) -> None:
    """Check the parameters of a potential that is given by a formula."""
    for key, value in profiles.parameters_of(entry).items():
        if key not in _FORMULA_RANGES:
            raise ValueError(f"the profile {entry['profile']} has no parameter {key}")
        low, high = _FORMULA_RANGES[key]
        within(value, key, low, high)


def _check_df(entry: dict[str, Any], units: Units | None, where: str) -> None:
    """Correct the spelling of a distribution function and its parameters, and try it."""
    if not dfs.user_file(entry["df"]):
        families = [name for name, family in FAMILIES.items() if family.formula]
        what = "family or file.py:function"
        entry["df"] = schema.choose(entry["df"], families, f"{where}.df", what)
    with blamed_on(f"{where} ({entry['df']})"):
        maker = dfs.source(entry["df"])
        entry["parameters"] = _typed_parameters(entry, maker, units, f"{where}.parameters")
        df = dfs.build(maker, entry["parameters"])
        df.mass_profile  # noqa: B018  refuses an infinite mass


def _typed_parameters(
    entry: dict[str, Any], maker: Any, units: Units | None, where: str
) -> dict[str, Any]:
    """Return a distribution function's parameters, spelt and typed as its `maker` wants them."""
    given = entry.get("parameters", {})
    valid = dfs.settable(maker, list(given))
    if given and not valid:
        raise ValueError("a ready-made distribution function takes no parameters")
    given = schema.respell(given, valid, where)
    required = [name for name, parameter in valid.items() if parameter.default is parameter.empty]
    missing = [name for name in required if name not in given]
    if missing:
        raise ValueError(f"it needs the parameters {', '.join(missing)}")

    scales = {name: given[name] for name in dfs.SCALES if name in given}
    to_model_units(scales, units, where)
    others = {}
    for name, value in given.items():
        if name not in scales:
            kind = _type_of(valid[name]) if dfs.user_file(entry["df"]) else float
            others[name] = schema.inferred(value, f"{where}.{name}", kind)
    return others | scales


def _type_of(parameter: inspect.Parameter) -> type | None:
    """Return the type that a user's argument is declared to have, if it shows one."""
    for kind in (bool, str, float):
        if parameter.annotation in (kind, kind.__name__) or type(parameter.default) is kind:
            return kind
    return None
