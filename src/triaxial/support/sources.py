"""What a module's results depend on: its own source, and that of all it imports from the package.

Compiled code, checkpoints and the workflow's results are all keyed on these digests. They depend
on contents alone, so reinstalling the package or moving its folder changes none of them.
"""

import hashlib
import re
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]
# Imports under `if TYPE_CHECKING:` never run.
_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\n(?:(?:    .*)?\n)*", re.MULTILINE)
_IMPORT = re.compile(r"^ *from (triaxial[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def late(module: str) -> Any:
    """Import a module of the package that only a convenience needs, such as `model.save`.

    A model does not depend on drawing, on file formats or on the sampler. Reaching them by name
    keeps them out of its imports, so that editing one of them recomputes no model. Code whose
    results do depend on such a module must import it in the ordinary way.
    """
    return import_module(f"triaxial.{module}")


def file_of(module: str) -> Path:
    """Return the file of a module such as "triaxial.relaxation.iteration"."""
    return PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def imports(path: Path) -> list[Path]:
    """List the files of the package that one file imports."""
    text, found = _FOR_TYPES.sub("", path.read_text(encoding="utf-8")), []
    for module, names in _IMPORT.findall(text):
        found += [
            file_of(module),
            *(file_of(f"{module}.{n}") for n in re.findall(r"\w+", names)),
        ]
    if path == PACKAGE / "df/families.py":  # it imports its neighbours by searching the folder
        found += sorted(file for file in path.parent.glob("*.py") if file != path)
    return [file for file in dict.fromkeys(found) if file.is_file()]


def closure(*modules: str) -> list[Path]:
    """List the files of `modules`, then every file of the package that they lead to."""
    files = [file_of(module) for module in modules]
    seen = set(files)
    for file in files:
        files += [new for new in imports(file) if new not in seen]
        seen.update(imports(file))
    return files


@cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def digest(*modules: str) -> str:
    """Return a digest of the sources behind `modules`."""
    return hashlib.sha256(b"".join(map(_file_digest, sorted(closure(*modules))))).hexdigest()[:16]


@cache
def summary(module: str) -> str:
    """Return the docstring of a module, without importing it."""
    return file_of(module).read_text(encoding="utf-8").split('"""')[1]
