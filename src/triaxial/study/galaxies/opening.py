"""From a galaxy's entry in the config to its search."""

import warnings
from typing import Any

import numpy as np

from triaxial.fit.galaxy import Galaxy
from triaxial.fit.search import Search
from triaxial.io.mge import read_mge
from triaxial.io.observers import read_kinematics
from triaxial.measured.kinematics import turned_together
from triaxial.study.config.profiles import named_profile
from triaxial.units import quantity

_SEARCHED = ("p", "q", "black_hole", "position_angle", "mass_to_light", "smoothing", "resolution")


def open_galaxy(entry: dict[str, Any]) -> Galaxy:
    """Read a galaxy's files."""
    tables = entry["kinematics"]
    # The galaxy's own angle, or the middle of its range, is that of the first instrument.
    angle = np.mean(entry["position_angle"]) if "position_angle" in entry else None
    if angle is not None and len(tables) == 1:
        tables = [tables[0] | {"position_angle": angle}]
    data = [read_kinematics(table["file"], **_options(table)) for table in tables]
    if angle is not None:
        data = turned_together(data, angle)
    light = read_mge(entry["mge"]["file"], **_options(entry["mge"]))
    return Galaxy(light, data, entry["distance"])


def _options(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "file"}


def open_search(entry: dict[str, Any]) -> Search:
    """Return a galaxy's search. The job that records its data gives the files' warnings, once."""
    with warnings.catch_warnings(action="ignore"):
        galaxy = open_galaxy(entry)
    options = {key: entry[key] for key in _SEARCHED if key in entry}
    if halo := dict(entry.get("halo", {})):
        options["halo_mass"] = halo.pop("mass")
        halo["scale_radius"] = quantity(halo["scale_radius"], "kpc", "halo.scale_radius").value
        options["halo"] = named_profile(halo)
    return Search(galaxy, **options)
