"""What a module's results depend on: its own source, and that of all it imports from the package.

Compiled code, checkpoints and the workflow's results are all keyed on these digests. They depend
on contents alone, so reinstalling the package or moving its folder changes none of them.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]


def late(module: str) -> Any:
    """Import a module of a higher layer for a convenience, such as `model.save`.

    A model does not depend on drawing, on file formats or on the sampler. Reaching them by name
    keeps them out of its digest, so that editing one of them recomputes no model. For the same
    reason a job of the study must not call such a convenience, but import what it uses.
    """
    return import_module(f"triaxial.{module}")


def file_of(module: str) -> Path:
    """Return the file of a module or a package, such as "triaxial.model.base"."""
    place = PACKAGE.joinpath(*module.split(".")[1:])
    return place / "__init__.py" if place.is_dir() else place.with_suffix(".py")


def imported_names(file: Path) -> list[str]:
    """List the dotted names that a file imports when it runs, inside its functions too.

    `from a import b` gives both "a" and "a.b", since b may be a module.
    """
    names = []
    for statement in _statements(ast.parse(file.read_bytes(), str(file))):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            package = "." * statement.level + (statement.module or "")
            names += [package, *(f"{package}.{alias.name}" for alias in statement.names)]
    return names


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield every statement below a node, but none that only a type checker runs."""
    for_types = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    blocks = ("orelse",) if for_types else ("body", "orelse", "handlers", "finalbody", "cases")
    for block in blocks:
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


@cache
def imports(module: str) -> list[str]:
    """List the modules of the package that one of them imports."""
    names = imported_names(file_of(module))
    return [name for name in dict.fromkeys(names) if _is_ours(name)]


def _is_ours(name: str) -> bool:
    if name.partition(".")[0] != "triaxial":
        return False
    # Where file names ignore case, the class `model.Model` would pass for the file model/model.py.
    return name.islower() and file_of(name).is_file()


def closure(*modules: str) -> list[str]:
    """List `modules`, and every module and package of ours that importing them can load."""
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module and module not in found:
            found.add(module)
            parent = module.rpartition(".")[0]
            waiting += [parent, *imports(module)]
    return sorted(found)


@cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def digest_of_files(files: Iterable[Path]) -> str:
    """Return a short digest of the contents of some of the package's `files`."""
    return hashlib.sha256(b"".join(map(_file_digest, files))).hexdigest()[:16]


def digest(*modules: str) -> str:
    """Return a digest of the sources behind `modules`."""
    return digest_of_files(map(file_of, closure(*modules)))
