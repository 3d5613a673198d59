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
)


def check_galaxy(entry: dict[str, Any], where: str) -> None:
    """Check a galaxy, and give its values their types in place."""
    _require_files(entry["mge"], ("file",), f"{where}.mge")
    _infer(entry["mge"], ("pixel_size",), f"{where}.mge")
    _infer(entry, ("black_hole",), where)
    for i, table in enumerate(entry["kinematics"]):
        place = f"{where}.kinematics[{i}]"
        _require_files(table, ("file", "aperture", "bins"), place)
        _infer(table, _OF_ANY_TYPE, place)
    if halo := entry.get("halo"):
        _infer(halo, ("mass",), f"{where}.halo")
        place = f"{where}.halo.profile"
        halo["profile"] = schema.choose(halo["profile"], profiles.NAMES, place, "profile")


def _require_files(entry: dict[str, Any], keys: tuple[str, ...], where: str) -> None:
    for key in keys:
        if key in entry and not Path(entry[key]).is_file():
            raise ConfigError(f"{where}.{key}: there is no file {entry[key]}")


def _infer(entry: dict[str, Any], keys: tuple[str, ...], where: str) -> None:
    for key in keys:
        if key in entry:
            entry[key] = schema.inferred(entry[key], f"{where}.{key}")
