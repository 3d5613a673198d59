"""The galaxies that a config lists, and the files of their fits."""

from typing import Any

from triaxial.study import HOME
from triaxial.study.config import load
from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import Folders, slug

_FIGURES = ("data", "maps", "chi2", "corner", "profiles")
#: The σ of the mocks' PSF in arcsec, and their distance.
_MOCK_PSF, _MOCK_DISTANCE = 0.637, "20 Mpc"


def exact_mock(name: str) -> dict[str, Any]:
    """Return the entry of a mock with no noise, with the file of its truth."""
    folder = HOME / "mocks" / name
    files = {"file": "exact.txt", "aperture": "aperture.dat", "bins": "bins.dat"}
    kinematics = {key: folder / file for key, file in files.items()} | {"psf": _MOCK_PSF}
    entry = {
        "distance": _MOCK_DISTANCE,
        "mge": {"file": folder / "mge.txt"},
        "kinematics": [kinematics],
        "truth": {"file": folder / "truth.json"},
    }
    return portable(entry)


class GalaxiesPlan:
    """What the config's `galaxies` ask for. If it lists none, a mock is fitted when it is asked for.

    Attributes
    ----------
    names, specs : dict
        By its folder: each galaxy's name, and all that decides its trials.
    files, targets : list of paths
        The files of all fits, and those that are made when no target is named.
    """

    def __init__(self, entries: list[dict[str, Any]], folders: Folders) -> None:
        self._entries = entries
        self.names: dict[str, str] = {}
        self.specs: dict[str, dict[str, Any]] = {}
        self.files = [folders.result("galaxies/results.csv")]
        self.data_figures: list[str] = []
        for entry in entries or load.read(HOME / "mocks/config.yaml")["galaxies"]:
            folder = slug(entry["name"])
            if folder in self.names:
                raise ConfigError(f"galaxies: the name {entry['name']!r} repeats another")
            self.names[folder] = entry["name"]
            self.specs[folder] = portable({k: v for k, v in entry.items() if k != "name"})
            self.files += folders.figure(*(f"galaxies/{folder}_{kind}" for kind in _FIGURES))
            self.data_figures += folders.figure(f"galaxies/{folder}_data")
        self.targets = self.files if entries else []

    def try_files(self) -> None:
        """Read each galaxy's files and try its ranges, so that a mistake stops a run at once."""
        for i, entry in enumerate(self._entries):
            from triaxial.study.galaxies.opening import open_search  # slow to import

            with blamed_on(f"galaxies[{i}]"):
                open_search(entry).next_points(1)
