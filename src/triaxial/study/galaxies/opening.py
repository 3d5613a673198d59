"""From a galaxy's entry in the config to its search."""

from typing import Any

import numpy as np

from triaxial.errors import withheld_warnings
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.light import MGE
from triaxial.fit.search.search import Search
from triaxial.io.mge import read_mge
from triaxial.io.observers import read_kinematics
from triaxial.measured.kinematics import turned_together
from triaxial.potential.profiles import NFW
from triaxial.study.config.profiles import named_profile

_OF_GALAXY = "distance", "distance_error", "redshift", "free_calibration"
_SEARCHED = (
    "p",
    "q",
    "inclination",
    "black_hole",
    "position_angle",
    "mass_to_light",
    "smoothing",
    "resolution",
    "settings",
)
#: A halo is made with these, which the search then replaces.
_STAND_IN_M200, _STAND_IN_CONCENTRATION = 1e12, 10.0


def open_galaxy(entry: dict[str, Any]) -> Galaxy:
    """Read a galaxy's files."""
    if "fault" in entry:
        raise ValueError(entry["fault"])
    tables = entry["kinematics"]
    # The galaxy's own angle, or the middle of its range, is that of the first instrument.
    angle = np.mean(entry["position_angle"]) if "position_angle" in entry else None
    if angle is not None and len(tables) == 1:
        tables = [tables[0] | {"position_angle": angle}]
    data = [read_kinematics(table["file"], **_options(table)) for table in tables]
    if angle is not None:
        data = turned_together(data, angle)
    mass = _mge(entry["mass_mge"]) if "mass_mge" in entry else None
    options = {key: entry[key] for key in _OF_GALAXY if key in entry}
    return Galaxy(_mge(entry["mge"]), data, mass=mass, **options)


def _mge(table: dict[str, Any]) -> MGE:
    return read_mge(table["file"], **_options(table))


def _options(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "file"}


def open_search(entry: dict[str, Any]) -> Search:
    """Return a galaxy's search. The job that records its data gives the files' warnings, once."""
    with withheld_warnings():
        galaxy = open_galaxy(entry)
    options = {key: entry[key] for key in _SEARCHED if key in entry}
    if "halo" in entry:
        options |= _halo_options(entry["halo"], galaxy.redshift)
    return Search(galaxy, **options)


def _halo_options(entry: dict[str, Any], redshift: float) -> dict[str, Any]:
    """Return a halo, and the values or ranges that replace its parameters."""
    fixed = dict(entry)
    options = {
        "halo_mass": fixed.pop("m200" if "m200" in entry else "mass"),
        "halo_scale_radius": fixed.pop("scale_radius", None),
        "halo_slope": fixed.pop("gamma", None),
    }
    if "m200" not in entry:
        return options | {"halo": named_profile(fixed)}
    del fixed["profile"]
    concentration = fixed.pop("concentration", _STAND_IN_CONCENTRATION)
    return options | {
        "halo": NFW.from_m200(_STAND_IN_M200, concentration, redshift=redshift, **fixed)
    }
