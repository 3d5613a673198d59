"""The galaxies that a config lists, and the files of their fits."""

from typing import Any

from triaxial.study import HOME
from triaxial.study.config import load
from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import Folders, slug
from triaxial.support.names import unknown

_FIGURES = ("data", "maps", "chi2", "corner", "profiles")
_NOT_PHYSICS = "name", "draw_histograms"
#: The σ in arcsec of the PSF of each of a mock's instruments, by its folder; and the mocks' distance.
_MOCK_PSFS, _MOCK_DISTANCE = {".": 0.637, "fine": 0.1}, "20 Mpc"
#: Every drawn mock is searched over these. The halo's scale radius is held, and is not the true one.
_EVERYTHING = {
    "p": [0.6, 1.0],
    "q": [0.25, 1.0],
    "black_hole": [1e7, 3e10],
    "halo": {"profile": "nfw", "mass": [3e11, 3e13], "scale_radius": 20.0},
}


def mock_entry(name: str, file: str = "exact.txt") -> dict[str, Any]:
    """Return the entry of a mock, by default with no noise, with the file of its truth."""
    folder = HOME / "mocks" / name
    files = {"file": file, "aperture": "aperture.dat", "bins": "bins.dat"}
    kinematics = [
        {key: folder / part / each for key, each in files.items()} | {"psf": psf}
        for part, psf in _MOCK_PSFS.items()
        if (folder / part).is_dir()
    ]
    entry = {
        "distance": _MOCK_DISTANCE,
        "mge": {"file": folder / "mge.txt"},
        "kinematics": kinematics,
        "truth": {"file": folder / "truth.json"},
    }
    return portable(entry)


def drawn_mocks(names: list[str]) -> dict[str, dict[str, Any]]:
    """Return the searches of these drawn mocks, or with none of them all."""
    known = sorted(path.parent.name for path in HOME.glob("mocks/drawn/*/truth.json"))
    for name in set(names) - set(known):
        raise ConfigError(f"coverage: {unknown('mock', name, known)}")
    return {
        name: mock_entry(f"drawn/{name}", "kinematics.txt") | _EVERYTHING for name in names or known
    }


class GalaxiesPlan:
    """What the config's `galaxies` ask for. If it lists none, a mock is fitted when it is asked for.

    Attributes
    ----------
    names, specs : dict
        By its folder: each galaxy's name, and all that decides its trials.
    drawn : dict
        The folders of the drawn mocks, whose searches are among the `specs`, by their names.
    files, targets : list of paths
        The files of all fits, and those that are made when no target is named.
    """

    def __init__(self, entries: list[dict[str, Any]], drawn: list[str], folders: Folders) -> None:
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
            self.specs[folder] = portable({k: v for k, v in entry.items() if k not in _NOT_PHYSICS})
            kinds = _FIGURES + ("histograms",) * entry.get("draw_histograms", False)
            self.files += folders.figure(*(f"galaxies/{folder}_{kind}" for kind in kinds))
            self.data_figures += folders.figure(f"galaxies/{folder}_data")
        self.targets = self.files if entries else []
        self.drawn = {}
        for name, spec in drawn_mocks(drawn).items():
            self.drawn[name] = f"drawn/{name}"
            self.specs[self.drawn[name]] = spec

    def try_files(self) -> None:
        """Read each galaxy's files and try its ranges, so that a mistake stops a run at once."""
        for i, entry in enumerate(self._entries):
            from triaxial.study.galaxies.opening import open_search  # slow to import

            with blamed_on(f"galaxies[{i}]"):
                open_search(entry).next_points(1)
