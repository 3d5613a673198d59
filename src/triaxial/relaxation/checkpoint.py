"""Resuming a relaxation.

Only the densities of past iterations are kept, since they are all that is slow. A resumed run
replays them, and so ends with the numbers of an uninterrupted one.
"""

import hashlib
import zipfile
from pathlib import Path

import numpy as np

from triaxial.actions.foci import Foci
from triaxial.relaxation.problem import Problem
from triaxial.support import sources
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike, replacing


class Checkpoint:
    """The densities so far. Those of another problem, or of other code, are ignored."""

    def __init__(self, path: PathLike | None, problem: Problem, start_foci: Foci | None) -> None:
        self._path = None if path is None else Path(path)
        self.densities: list[Array] = []
        self._replayed = 0
        if self._path is None:
            return
        code = sources.digest("triaxial.relaxation.iteration")
        digest = hashlib.sha256(f"{code} {problem.settings}".encode())
        foci = [start_foci.delta1_squared, start_foci.delta2_squared] if start_foci else []
        for array in (*problem.fingerprint(), *foci):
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

    def replay(self) -> Array | None:
        """Return the density of the next iteration, if it is already known."""
        self._replayed += 1
        return self.densities[self._replayed - 1] if self._replayed <= len(self.densities) else None

    def add(self, density: Array) -> Array:
        """Record the density of one more iteration, and return it."""
        self.densities.append(density)
        if self._path is not None:
            with replacing(self._path) as partial, partial.open("wb") as file:
                np.savez(file, key=self._key, densities=self.densities)
        return density
