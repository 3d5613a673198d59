"""The snapshots that a config asks to copy."""

from pathlib import Path
from typing import Any

from triaxial.study import HOME
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import Folders, slug

_EXAMPLE = {"name": "cold collapse", "file": str(HOME / "mocks/collapse.nc")}


class CopiesPlan:
    """The config's `copies`, by their folders. With none, the target copies an example."""

    def __init__(self, copies: list[dict[str, Any]], folders: Folders) -> None:
        self._entries: dict[str, dict[str, Any]] = {}
        for entry in copies or [_EXAMPLE]:
            if slug(entry["name"]) in self._entries:
                raise ConfigError(f"copies: two entries have the name {entry['name']!r}")
            if not Path(entry["file"]).is_file():
                raise ConfigError(f"copies: there is no file {entry['file']}")
            self._entries[slug(entry["name"])] = entry
        self.figures = folders.figure(*(f"copies/{folder}" for folder in self._entries))
        self.targets = self.figures if copies else []

    def title(self, folder: str) -> str:
        """Return the name of an entry, as it was written."""
        if folder not in self._entries:
            raise ConfigError(f"the config has no copy {folder!r}")
        return self._entries[folder]["name"]

    def snapshot(self, folder: str) -> dict[str, Any]:
        """Return an entry as a job's parameter."""
        self.title(folder)
        return portable(self._entries[folder])
