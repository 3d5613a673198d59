"""Resuming a relaxation.

Only the densities of past iterations are kept, since they are all that is slow. A resumed run
replays them, and so ends with the numbers of an uninterrupted one.
"""

import hashlib
import zipfile
from pathlib import Path

import numpy as np

from triaxial import sources
from triaxial.arrays import Array
from triaxial.atomic import PathLike, replacing


class Checkpoint:
    """The densities so far. Those of another problem, or of other code, are ignored."""

    def __init__(self, path: PathLike | None, settings: str, arrays: list[Array]) -> None:
        self._path = None if path is None else Path(path)
        self.densities: list[Array] = []
        if self._path is None:
            return
        digest = hashlib.sha256((sources.digest("triaxial.build.relaxation") + settings).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array).tobytes())
        self._key = digest.hexdigest()
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                if saved["key"] == self._key:
                    self.densities = list(saved["densities"])
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            raise ValueError(
                f"{self._path} is not a checkpoint: delete it, or name another file"
            ) from None

    def add(self, density: Array) -> None:
        """Record one more iteration."""
        self.densities.append(density)
        if self._path is not None:
            with replacing(self._path) as partial, partial.open("wb") as file:
                np.savez(file, key=self._key, densities=self.densities)
