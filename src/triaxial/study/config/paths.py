"""The files that a config names: a user's code, the data that it reads, and a galaxy's tables."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from triaxial.study.config import dfs
from triaxial.support import sources

_CODE, _FILES = ("df", "profile"), ("data_files", "mge", "file", "aperture", "bins")


def with_paths(tree: Any, change: Callable[[str | Path], str], key: str = "") -> Any:
    """Return a copy of part of a config, with `change` applied to each file that it names."""
    if isinstance(tree, dict):
        return {k: v if k == "parameters" else with_paths(v, change, k) for k, v in tree.items()}
    if isinstance(tree, list):
        return [with_paths(item, change, key) for item in tree]
    if key in _CODE and (file := dfs.user_file(tree)):
        return f"{change(file)}:{tree.rpartition(':')[2]}"
    return change(tree) if key in _FILES else tree


def contents(tree: Any) -> str:
    """Return a digest of every file that part of a config names, and of what its code imports."""
    digest = hashlib.sha256()

    def add(name: str | Path) -> str:
        for file in dfs.with_imports(Path(name)) if Path(name).suffix == ".py" else [Path(name)]:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
            if file.suffix == ".py":
                digest.update(_library_used_by(file))
        return str(name)

    with_paths(tree, add)
    return digest.hexdigest()[:16]


def _library_used_by(file: Path) -> bytes:
    """Return a digest of the library if a user's code imports it, since any part may then matter."""
    names = sources.imported_names(file.read_bytes())
    if not any(name.partition(".")[0] == "triaxial" for name in names):
        return b""
    files = sorted(sources.PACKAGE.rglob("*.py"))
    library = (path for path in files if not path.is_relative_to(sources.PACKAGE / "study"))
    return sources.digest_of_files(library).encode()


def portable(tree: dict[str, Any]) -> dict[str, Any]:
    """Return part of a config as a job's parameter, which changes if any file that it names does.

    Its paths are relative, so that it stays the same when the study's folder is moved.
    """
    return with_paths(tree, os.path.relpath) | {"user_files": contents(tree)}
