"""The files that a config names: a user's code, the data that it reads, and a galaxy's tables."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from triaxial.study.config import dfs
from triaxial.support import sources

#: The keys that may name a function, as `file.py:function`.
_CODE = ("df", "profile")
#: The keys that name a file, or a list of files.
_FILES = ("data_files", "mge", "mass_mge", "file", "aperture", "bins", "image", "catalogue")
#: In a galaxy's paths this stands for its name.
NAME = "{name}"


def with_paths(tree: Any, change: Callable[[str | Path], str], key: str = "") -> Any:
    """Return a copy of part of a config, with `change` applied to each file that it names."""
    if key == "parameters":  # their names are the user's, and may happen to be those of our keys
        return tree
    if isinstance(tree, dict):
        return {name: with_paths(value, change, name) for name, value in tree.items()}
    if isinstance(tree, list):
        return [with_paths(item, change, key) for item in tree]
    if key in _FILES:
        return change(tree)
    file = dfs.user_file(tree) if key in _CODE else None
    if file is None:
        return tree
    function = tree.rpartition(":")[2]
    return f"{change(file)}:{function}"


def located(tree: Any, folder: Path) -> Any:
    """Return part of a config with each file sought in a `folder` first, and then from here."""

    def beside(file: str | Path) -> str:
        there = folder / file
        start, is_pattern, _ = str(there).partition(NAME)
        exists = Path(f"{start}x").parent.is_dir() if is_pattern else there.is_file()
        return str(there.resolve() if exists else file)

    return with_paths(tree, beside)


def contents(tree: Any) -> str:
    """Return a digest of every file that part of a config names, and of what its code imports."""
    digest = hashlib.sha256()
    for file in _files_behind(tree):
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
        if file.suffix == ".py":
            digest.update(_library_used_by(file))
    return digest.hexdigest()[:16]


def files_of_job(params: dict[str, Any]) -> list[str]:
    """List the user's files behind those of a job's parameters that `portable` made."""
    trees = [tree for tree in params.values() if isinstance(tree, dict) and "user_files" in tree]
    return [str(file) for file in _files_behind(trees)]


def _files_behind(tree: Any) -> list[Path]:
    files = []

    def note(name: str | Path) -> str:
        path = Path(name)
        files.extend(dfs.with_imports(path) if path.suffix == ".py" else [path])
        return str(name)

    with_paths(tree, note)
    return files


def _library_used_by(file: Path) -> bytes:
    """Return a digest of the library if a user's code imports it, since any part may then matter."""
    names = sources.imported_names(file)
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
