"""Distribution functions as a config names them: a family, or `file.py:function`."""

import ast
import inspect
import runpy
import sys
from functools import partial
from pathlib import Path
from typing import Any

from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES

SCALES = ("mass", "scale_radius")


def user_file(df: str) -> Path | None:
    """Return the Python file that `df` names, if it names one."""
    return Path(df.rpartition(":")[0]) if ".py:" in df else None


def with_imports(path: Path) -> list[Path]:
    """List a user's file, and the modules and packages beside it that it imports, however deeply."""
    files = [path]
    for file in files:
        for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or alias.name for alias in node.names]
                for base in (path.parent / name.split(".")[0] for name in names):
                    found = [base.with_suffix(".py"), *sorted(base.glob("**/*.py"))]
                    files += [new for new in found if new.is_file() and new not in files]
    return files


def source(df: str) -> Any:
    """Return the family, or the user's function."""
    if (path := user_file(df)) is None:
        return FAMILIES[df]
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for good, since the function may import when it is called
    name, found = df.rpartition(":")[2], runpy.run_path(str(path))
    if not callable(found.get(name)):
        functions = [key for key, value in found.items() if inspect.isfunction(value)]
        raise ValueError(
            f"{path} has no function {name!r}; it has: {', '.join(functions) or 'none'}"
        )
    return found[name]


def settable(maker: Any, given: list[str]) -> dict[str, inspect.Parameter]:
    """Return what a config may set: every argument but the actions, and the two scales."""
    if isinstance(maker, DistributionFunction):
        return {}
    found = [
        p
        for p in inspect.signature(maker).parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if not inspect.isclass(maker):
        lower = {name.lower() for name in given}
        three = [p for p in found[:3] if p.default is p.empty and p.name.lower() not in lower]
        found = found[
            3 if len(three) == 3 and found[0].name.lower() not in ("j", "actions") else 1 :
        ]
    scales = {
        name: inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=1.0)
        for name in SCALES
    }
    return {p.name: p for p in found} | scales


def build(maker: Any, parameters: dict[str, Any]) -> DistributionFunction:
    """Make the distribution function."""
    if isinstance(maker, DistributionFunction):
        return maker
    family: Any = maker
    if inspect.isclass(maker):
        return family(**parameters)
    own = {name: value for name, value in parameters.items() if name not in SCALES}
    return DistributionFunction(
        partial(maker, **own), **{name: parameters[name] for name in SCALES if name in parameters}
    )
