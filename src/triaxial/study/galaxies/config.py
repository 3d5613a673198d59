"""Checking a galaxy's entry in a config. No file is opened here, so planning a run stays quick."""

from pathlib import Path
from typing import Any

from triaxial.study.config import profiles, schema
from triaxial.study.config.faults import ConfigError

#: The keys of a table of kinematics that may be numbers, lists, quantities or "auto".
_OF_ANY_TYPE = (
    "psf",
    "systemic_velocity",
    "mask",
    "position_angle",
    "centre",
    "pixel_size",
    "r_min",
    "r_max",
    "error_factor",
    "max_velocity",
)
#: The pairs of keys that may fix a halo's mass and size.
_SIZES_OF_HALO = ({"mass", "scale_radius"}, {"m200", "concentration"}, {"m200", "scale_radius"})


def check_galaxy(entry: dict[str, Any], where: str) -> None:
    """Check a galaxy, and give its values their types in place."""
    if not {"distance", "redshift"} & entry.keys():
        raise ConfigError(f"{where} needs a distance, or a redshift")
    for key in {"mge", "mass_mge"} & set(entry):
        _require_files(entry[key], ("file",), f"{where}.{key}")
        _infer(entry[key], ("pixel_size",), f"{where}.{key}")
    _infer(entry, ("black_hole", "inclination"), where)
    for i, table in enumerate(entry["kinematics"]):
        place = f"{where}.kinematics[{i}]"
        _require_files(table, ("file", "aperture", "bins"), place)
        if isinstance(table.get("psf"), dict):
            _require_files(table["psf"], ("image",), f"{place}.psf")
        _infer(table, _OF_ANY_TYPE, place)
    if halo := entry.get("halo"):
        _check_halo(halo, f"{where}.halo")


def _check_halo(halo: dict[str, Any], where: str) -> None:
    _infer(halo, ("mass", "m200", "scale_radius", "gamma", "concentration"), where)
    halo["profile"] = schema.choose(halo["profile"], profiles.NAMES, f"{where}.profile", "profile")
    if {"mass", "m200", "scale_radius", "concentration"} & set(halo) not in _SIZES_OF_HALO:
        raise ConfigError(
            f"{where}: give mass and scale_radius, or m200 with either concentration or scale_radius"
        )
    if "m200" in halo and (halo["profile"] != "nfw" or "alpha" in halo):
        raise ConfigError(f"{where}: m200 is only for the profile nfw, which has no alpha")
    radii = halo.get("scale_radius", [])
    if not all(isinstance(r, str) for r in (radii if isinstance(radii, list) else [radii])):
        raise ConfigError(f"{where}.scale_radius needs a unit, as in 20 kpc")


def _require_files(entry: dict[str, Any], keys: tuple[str, ...], where: str) -> None:
    for key in keys:
        given = entry.get(key, [])
        for file in given if isinstance(given, list) else [given]:
            if not Path(file).is_file():
                raise ConfigError(f"{where}.{key}: there is no file {file}")


def _infer(entry: dict[str, Any], keys: tuple[str, ...], where: str) -> None:
    for key in keys:
        if key in entry:
            entry[key] = schema.inferred(entry[key], f"{where}.{key}")
