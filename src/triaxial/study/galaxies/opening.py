"""From a galaxy's entry in the config to its search."""

from typing import Any

from triaxial.fit.galaxy import Galaxy
from triaxial.fit.search import Search
from triaxial.io.observers import read_kinematics, read_mge
from triaxial.study.config.profiles import named_profile
from triaxial.units import quantity

_SEARCHED = ("p", "q", "black_hole", "position_angle", "mass_to_light", "smoothing", "resolution")


def open_search(entry: dict[str, Any]) -> Search:
    """Read a galaxy's files, and return its search."""
    data = []
    for table in entry["kinematics"]:
        options = {key: value for key, value in table.items() if key != "file"}
        data.append(read_kinematics(table["file"], **options))
    galaxy = Galaxy(read_mge(entry["mge"]), data, entry["distance"])
    options = {key: entry[key] for key in _SEARCHED if key in entry}
    if halo := dict(entry.get("halo", {})):
        options["halo_mass"] = halo.pop("mass")
        halo["scale_radius"] = quantity(halo["scale_radius"], "kpc", "halo.scale_radius").value
        options["halo"] = named_profile(halo)
    return Search(galaxy, **options)
