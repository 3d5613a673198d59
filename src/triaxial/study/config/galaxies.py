"""A galaxy as a config describes it."""

from pathlib import Path
from typing import Any

from triaxial.study.config import profiles, schema
from triaxial.study.config.models import blamed_on
from triaxial.study.config.text import ConfigError
from triaxial.support.sources import late

_SEARCHED = ("p", "q", "black_hole", "position_angle", "mass_to_light", "smoothing", "resolution")


def open_search(entry: dict[str, Any]) -> Any:
    """Read a galaxy's files, and return its `Search`."""
    readers, data = late("io.observers"), []
    for table in entry["kinematics"]:
        options = {key: value for key, value in table.items() if key != "file"}
        data.append(readers.read_kinematics(table["file"], **options))
    galaxy = late("fit.galaxy").Galaxy(readers.read_mge(entry["mge"]), data, entry["distance"])
    options = {key: entry[key] for key in _SEARCHED if key in entry}
    if halo := dict(entry.get("halo", {})):
        options["halo_mass"] = halo.pop("mass")
        halo["scale_radius"] = (
            late("units").quantity(halo["scale_radius"], "kpc", "halo.scale_radius").value
        )
        options["halo"] = profiles.named_profile(halo)
    return late("fit.search").Search(galaxy, **options)


def check_galaxy(entry: dict[str, Any], where: str) -> None:
    """Check a galaxy, its files and its ranges, and correct it in place."""
    files = {f"{where}.mge": entry["mge"]}
    for i, table in enumerate(entry["kinematics"]):
        place = f"{where}.kinematics[{i}]"
        files |= {
            f"{place}.{key}": table[key] for key in ("file", "aperture", "bins") if key in table
        }
        for key in {"psf", "systemic_velocity", "mask"} & set(table):
            table[key] = schema.inferred(table[key], f"{place}.{key}")
    for place, name in files.items():
        if not Path(name).is_file():
            raise ConfigError(f"{place}: there is no file {name}")
    if "black_hole" in entry:
        entry["black_hole"] = schema.inferred(entry["black_hole"], f"{where}.black_hole")
    if halo := entry.get("halo"):
        halo["mass"] = schema.inferred(halo["mass"], f"{where}.halo.mass")
        halo["profile"] = schema.choose(
            halo["profile"], list(profiles.NAMES), f"{where}.halo.profile", "profile"
        )
    with blamed_on(where):
        open_search(entry).next_points(1)
