"""The galaxies that a config lists, and the files of their fits."""

from typing import Any

from triaxial.study.config.faults import ConfigError, blamed_on
from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import Folders, slug

_FIGURES = ("data", "maps", "chi2", "profiles")


class GalaxiesPlan:
    """What the config's `galaxies` ask for.

    Attributes
    ----------
    names, specs : dict
        By its folder: each galaxy's name, and all that decides its trials.
    """

    def __init__(self, entries: list[dict[str, Any]], folders: Folders) -> None:
        self._entries = entries
        self.names: dict[str, str] = {}
        self.specs: dict[str, dict[str, Any]] = {}
        self.targets: list[str] = []
        self.data_figures: list[str] = []
        for entry in entries:
            folder = slug(entry["name"])
            if folder in self.names:
                raise ConfigError(f"galaxies: the name {entry['name']!r} repeats another")
            self.names[folder] = entry["name"]
            self.specs[folder] = portable({k: v for k, v in entry.items() if k != "name"})
            self.targets += folders.figure(*(f"galaxies/{folder}_{kind}" for kind in _FIGURES))
            self.data_figures += folders.figure(f"galaxies/{folder}_data")
        if entries:
            self.targets.append(folders.result("galaxies/results.csv"))

    def files(self) -> list[str]:
        """Return the files of all fits, of which there must be some."""
        if not self.targets:
            raise ConfigError("the config has no galaxies; docs/fitting.md shows how to add one")
        return self.targets

    def try_files(self) -> None:
        """Read each galaxy's files and try its ranges, so that a mistake stops a run at once."""
        for i, entry in enumerate(self._entries):
            from triaxial.study.galaxies.opening import open_search  # slow to import

            with blamed_on(f"galaxies[{i}]"):
                open_search(entry).next_points(1)
