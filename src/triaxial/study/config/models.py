"""Checking one model of a config, and giving its values their types and units."""

import inspect
import warnings
from pathlib import Path
from typing import Any

from triaxial.df.families import FAMILIES
from triaxial.errors import ResolutionWarning
from triaxial.study.config import dfs, profiles, schema
from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.support.sources import late

_DIMENSIONS = {"mass": "Msun", "black_hole": "Msun", "scale_radius": "kpc", "cutoff": "kpc"}
#: In a model with units, a bare mass above this many model units was surely meant in solar masses.
_SUSPECT_MASS = 1e3


def check_model(model: dict[str, Any], where: str) -> None:
    """Check a model, and correct it in place."""
    parts = {f"{where}.components[{i}]": part for i, part in enumerate(model.get("components", []))}
    if parts and {"df", "density", "parameters", "rotation", "anisotropy"} & set(model):
        raise ConfigError(
            f"{where}: give either df or density (with what goes with it) or components"
        )
    parts = parts or {where: model}
    with blamed_on(f"{where}.units"):
        units = _units(model["units"]) if "units" in model else None
    _to_model_units(model, units, where)
    for place, part in parts.items():
        if ("df" in part) == ("density" in part):
            raise ConfigError(f"{place}: give either df or density, or components")
        if stray := {"anisotropy" if "df" in part else "parameters"} & set(part):
            raise ConfigError(
                f"{place}: {stray.pop()} does not go with {'df' if 'df' in part else 'density'}"
            )
        for name in part.get("data_files", []):
            if not Path(name).is_file():
                raise ConfigError(f"{place}.data_files: there is no file {name}")
        if "df" in part:
            _check_df(part, units, place)
        else:
            _check_profile(part["density"], units, f"{place}.density", potential=False)
    if len({"df" in part for part in parts.values()}) > 1:
        raise ConfigError(f"{where}.components: all must have a df, or all a density")
    fixed = {f"external[{i}]": entry for i, entry in enumerate(model.get("external", []))}
    for name, entry in (fixed | ({"start": model["start"]} if "start" in model else {})).items():
        _check_profile(entry, units, f"{where}.{name}", potential=True)


def _units(entry: dict[str, str]) -> Any:
    module = late("units")
    if "distance" in entry:
        module.quantity(entry["distance"], "kpc", "distance")
    return module.Units(entry["mass"], entry["scale_radius"])


def _to_model_units(entry: dict[str, Any], units: Any, where: str) -> None:
    """Turn masses and lengths such as "1e8 Msun" into numbers."""

    def convert(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [convert(item, key) for item in value]
        text = str(value)
        if " " not in text and text[-1:].isdigit() or not text[:1].isdigit() or text[-1] == ".":
            number = schema.number(text, f"{where}.{key}")
            if number < 0:
                raise ConfigError(f"{where}.{key} must not be negative")
            if units and _DIMENSIONS[key] == "Msun" and number > _SUSPECT_MASS:
                if key == "black_hole":
                    raise ConfigError(
                        f"{where}.{key}: {text} has no unit, so it would be {text} times the unit "
                        f"of mass, {units.mass:g}. For solar masses write '{text} Msun'"
                    )
                warnings.warn(
                    f"{where}.{key}: {text} is in units of {units.mass:g}",
                    ResolutionWarning,
                    stacklevel=1,
                )
            return number
        if units is None:
            raise ConfigError(f"{where}.{key}: {text!r} has a unit, so the model needs `units`")
        with blamed_on(f"{where}.{key}"):
            return float(units.to_model(late("units").quantity(text, _DIMENSIONS[key], key)))

    entry.update({key: convert(entry[key], key) for key in _DIMENSIONS if key in entry})


def _check_profile(entry: dict[str, Any], units: Any, where: str, potential: bool) -> None:
    if potential or not dfs.user_file(entry["profile"]):
        spelt = entry["profile"].replace("é", "e").replace("PerfectEllipsoid", "perfect_ellipsoid")
        names = [*profiles.NAMES, *["isochrone"] * potential]
        entry["profile"] = schema.choose(spelt, names, f"{where}.profile", "profile")
    _to_model_units(entry, units, where)
    for key in {"b", "c"} & set(entry):
        entry[key] = schema.inferred(entry[key], f"{where}.{key}", float)
    with blamed_on(where):
        if not (potential and profiles.by_equipotentials(entry)):
            profiles.named_profile(entry)
            return
        for key, value in entry.items():
            if key in ("b", "c", *dfs.SCALES):
                low, high = (0.2, 1) if key in "bc" else (1e-12, 1e12)
                late("support.arrays").within(value, key, low, high)
            elif key not in ("profile", "flatten"):
                raise ValueError(f"the profile {entry['profile']} has no parameter {key}")


def _check_df(entry: dict[str, Any], units: Any, where: str) -> None:
    """Correct the spelling of a distribution function and its parameters, and try it."""
    if built_in := not dfs.user_file(entry["df"]):
        families = [name for name, family in FAMILIES.items() if family.formula]
        entry["df"] = schema.choose(
            entry["df"], families, f"{where}.df", "family or file.py:function"
        )
    with blamed_on(f"{where} ({entry['df']})"):
        maker, given = dfs.source(entry["df"]), entry.get("parameters", {})
        valid = dfs.settable(maker, list(given))
        if given and not valid:
            raise ValueError("a ready-made distribution function takes no parameters")
        given = schema.respell(given, valid, f"{where}.parameters")
        if missing := [n for n, p in valid.items() if p.default is p.empty and n not in given]:
            raise ValueError(f"it needs the parameters {', '.join(missing)}")
        scales = {name: given[name] for name in dfs.SCALES if name in given}
        _to_model_units(scales, units, f"{where}.parameters")
        entry["parameters"] = {
            name: schema.inferred(
                value, f"{where}.parameters.{name}", float if built_in else _type_of(valid[name])
            )
            for name, value in given.items()
            if name not in scales
        } | scales
        dfs.build(maker, entry["parameters"]).mass_profile  # noqa: B018  refuses an infinite mass


def _type_of(parameter: inspect.Parameter) -> type | None:
    """Return the type that a user's argument is declared to have, if it shows one."""
    for kind in (bool, str, float):
        if parameter.annotation in (kind, kind.__name__) or type(parameter.default) is kind:
            return kind
    return None
