"""Distribution functions as a config names them: a family, or `file.py:function`."""

import inspect
import runpy
import sys
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any, cast

from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES
from triaxial.support.sources import imported_names

#: The parameters that every distribution function has, whatever its own arguments.
SCALES = ("mass", "scale_radius")


def user_file(df: str) -> Path | None:
    """Return the Python file that `df` names, if it names one."""
    return Path(df.rpartition(":")[0]) if ".py:" in df else None


def with_imports(path: Path) -> list[Path]:
    """List a user's file, and the modules and packages beside it that it imports, transitively."""
    files = [path]
    for file in files:  # breadth first: the list grows
        names = (name.lstrip(".").partition(".")[0] for name in imported_names(file))
        for name in filter(None, names):
            module = path.parent / f"{name}.py"
            package = sorted((path.parent / name).glob("**/*.py"))
            files += [new for new in (module, *package) if new.is_file() and new not in files]
    return files


def source(df: str) -> Any:
    """Return the family, or the user's function."""
    path = user_file(df)
    if path is None:
        return FAMILIES[df]
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for good, since the function may import when it is called
    defined = runpy.run_path(str(path))
    name = df.rpartition(":")[2]
    if not callable(defined.get(name)):
        functions = [key for key, value in defined.items() if inspect.isfunction(value)]
        listed = ", ".join(functions) or "none"
        raise ValueError(f"{path} has no function {name!r}; it has: {listed}")
    return defined[name]


def settable(maker: Any, given: list[str]) -> dict[str, Parameter]:
    """Return what a config may set: every argument but the actions, and the two scales."""
    if isinstance(maker, DistributionFunction):
        return {}
    arguments = [
        argument
        for argument in inspect.signature(maker).parameters.values()
        if argument.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    ]
    if not inspect.isclass(maker):
        actions = 3 if _takes_three_actions(arguments, given) else 1
        arguments = arguments[actions:]
    scales = {name: Parameter(name, Parameter.KEYWORD_ONLY, default=1.0) for name in SCALES}
    return {argument.name: argument for argument in arguments} | scales


def _takes_three_actions(arguments: list[Parameter], given: list[str]) -> bool:
    """Tell f(J_r, J_phi, J_theta, ...) from f(J, ...), given the names that the config sets.

    It is the former if neither a default nor the config gives any of the first three a value.
    """
    if len(arguments) < 3 or arguments[0].name.lower() in ("j", "actions"):
        return False
    set_by_config = {name.lower() for name in given}
    return all(
        argument.default is Parameter.empty and argument.name.lower() not in set_by_config
        for argument in arguments[:3]
    )


def build(maker: Any, parameters: dict[str, Any]) -> DistributionFunction:
    """Make the distribution function, from a ready-made one, a class or a plain function."""
    if isinstance(maker, DistributionFunction):
        return maker
    if inspect.isclass(maker):
        return cast(DistributionFunction, maker(**parameters))
    scales = {name: parameters[name] for name in SCALES if name in parameters}
    own = {name: value for name, value in parameters.items() if name not in SCALES}
    return DistributionFunction(partial(maker, **own), **scales)
