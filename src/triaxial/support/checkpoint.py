"""The file from which an interrupted computation resumes."""

import hashlib
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from triaxial.support import sources
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike, replacing


class Checkpoint:
    """Named arrays in a file. Those that other code or other inputs left there are ignored.

    Parameters
    ----------
    path : path or None
        With None nothing is kept, and `inputs` is not read.
    module : str
        The module that computes. Its source counts, with that of all it imports.
    inputs : iterable of arrays and text
        All that tells this computation from another.
    """

    def __init__(self, path: PathLike | None, module: str, inputs: Iterable[Array | str]) -> None:
        self.path = None if path is None else Path(path)
        self._key = "" if path is None else _key(module, inputs)

    def load(self) -> dict[str, Array]:
        """Return the arrays that this same computation saved last, if it saved any."""
        if self.path is None or not self.path.exists():
            return {}
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                if saved["key"] != self._key:
                    return {}
                return {name: saved[name] for name in saved.files if name != "key"}
        except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            raise ValueError(
                f"{self.path} is not a checkpoint: delete it, or name another file"
            ) from None

    def save(self, **arrays: Any) -> None:
        """Replace the file's contents by `arrays`."""
        if self.path is None:
            return
        with replacing(self.path) as partial, partial.open("wb") as file:
            np.savez(file, key=self._key, **arrays)


def _key(module: str, inputs: Iterable[Array | str]) -> str:
    digest = hashlib.sha256(sources.digest(module).encode())
    for item in inputs:
        digest.update(item.encode() if isinstance(item, str) else np.ascontiguousarray(item).data)
    return digest.hexdigest()
