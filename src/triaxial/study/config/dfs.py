"""Distribution functions as a config names them: a family, or `file.py:function`."""

import inspect
import runpy
from functools import partial
from pathlib import Path
from typing import Any

from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES

SCALES = ("mass", "scale_radius")


def user_file(df: str) -> Path | None:
    """Return the Python file that `df` names, if it names one."""
    return Path(df.rpartition(":")[0]) if ".py:" in df else None


def source(df: str) -> Any:
    """Return the family, or the user's function."""
    if (path := user_file(df)) is None:
        return FAMILIES[df]
    name, found = df.rpartition(":")[2], runpy.run_path(str(path))
    if not callable(found.get(name)):
        functions = [key for key, value in found.items() if inspect.isfunction(value)]
        raise ValueError(
            f"{path} has no function {name!r}; it has: {', '.join(functions) or 'none'}"
        )
    return found[name]


def parameter_names(maker: Any) -> list[str]:
    """List what a config may set: the arguments that have defaults, and the two scales."""
    if isinstance(maker, DistributionFunction):
        return []
    given = [
        name for name, p in inspect.signature(maker).parameters.items() if p.default is not p.empty
    ]
    return list(dict.fromkeys([*given, *SCALES]))


def build(maker: Any, parameters: dict[str, float]) -> DistributionFunction:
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
