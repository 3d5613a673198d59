"""The galaxies that a config lists, and the files of their fits."""

from typing import Any

from triaxial.study import HOME
from triaxial.study.config import load
from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import Folders, slug
from triaxial.study.galaxies.files import OF_FIT
from triaxial.support.names import unknown

_NOT_PHYSICS = "name", "draw_histograms", "where"
#: Up to so many galaxies, each search is split into jobs. More fill a cluster as they are, and their tens
#: of jobs each would take minutes to plan. The files of only so many are tried before a run.
_FEW = 10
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
    names : dict
        Each galaxy's name, by its folder.
    drawn : dict
        The folders of the drawn mocks, which have a `spec` too, by their names.
    tables, figures : dict
        By its name: the file of each galaxy's table, and the names of its figures.
    summaries : list of paths
        The long table, the wide one, the page, and a stamp that says that every galaxy finished.
    files, targets : list of paths
        The files of all fits, and those that are made when no target is named.
    is_split : bool
        Whether each search is many jobs, and not one.
    """

    def __init__(self, config: dict[str, Any], folders: Folders) -> None:
        self._entries = config["galaxies"]
        self.is_split = config["search"].get("split", len(self._entries) <= _FEW)
        self.names: dict[str, str] = {}
        self._by_folder: dict[str, dict[str, Any]] = {}
        self._specs: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, str] = {}
        self.figures: dict[str, list[str]] = {}
        for entry in self._entries or load.read(HOME / "mocks/config.yaml")["galaxies"]:
            name, folder = entry["name"], slug(entry["name"])
            if folder in self.names:
                raise ConfigError(f"galaxies: the name {name!r} repeats another")
            self.names[folder] = name
            self._by_folder[folder] = {k: v for k, v in entry.items() if k not in _NOT_PHYSICS}
            self.tables[name] = folders.result(f"galaxies/{folder}/table.nc")
            kinds = ["data", *OF_FIT, *(["histograms"] if entry.get("draw_histograms") else [])]
            self.figures[name] = [f"{folder}_{kind}" for kind in kinds]

        self.summaries = [
            folders.result("galaxies/results.csv"),
            folders.result("galaxies/sample.csv"),
            f"{folders.figures}/galaxies/index.html",
            folders.result("logs/galaxies/all_finished.log"),
        ]
        drawn = [f"galaxies/{figure}" for figures in self.figures.values() for figure in figures]
        self.files = self.summaries + folders.figure(*drawn)
        self.data_figures = folders.figure(*(f"galaxies/{folder}_data" for folder in self.names))
        self.targets = self.files if self._entries else []
        self.drawn = {}
        for name, spec in drawn_mocks(config["coverage"]).items():
            self.drawn[name] = f"drawn/{name}"
            self._specs[self.drawn[name]] = spec

    def spec(self, folder: str) -> dict[str, Any]:
        """Return all that decides a galaxy's trials. Its files are hashed only when a job needs that."""
        if folder not in self._specs:
            self._specs[folder] = portable(self._by_folder[folder])
        return self._specs[folder]

    def faults(self) -> list[str]:
        """Say which galaxies will fail, as far as a quick look shows. If all will, raise an error."""
        faults = {entry["name"]: entry["fault"] for entry in self._entries if "fault" in entry}
        for entry in self._entries[:_FEW]:
            from triaxial.study.galaxies.opening import open_search  # slow to import

            try:
                with blamed_on(entry["where"]):
                    open_search(entry).next_points(1)
            except ConfigError as error:
                faults.setdefault(entry["name"], str(error))
        if faults and len(faults) == len(self._entries):
            raise ConfigError(faults[self._entries[0]["name"]])
        return [f"{name} will fail: {fault}" for name, fault in faults.items()]
