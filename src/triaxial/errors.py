"""The package's own errors and warnings."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

#: Axes count as out of order beyond this relative difference. Below it, noise can reorder them.
OUT_OF_ORDER = 5e-3

_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


class ResolutionWarning(UserWarning):
    """An expansion or a grid is too coarse for the model."""


class ConvergenceWarning(UserWarning):
    """An iteration or an adaptive integral stopped before it met its tolerance."""


class DataWarning(UserWarning):
    """Part of an observer's data was left out, was read by a guess, or does not look like a galaxy's."""


class AxisOrderError(RuntimeError, ValueError):
    """The axes are not in the order x ≥ y ≥ z that a method relies on.

    Parameters
    ----------
    message : str
    history : xarray.Dataset or None
        For a relaxation, every iteration up to the one that stopped it.
    """

    def __init__(self, message: str, history: "xr.Dataset | None" = None) -> None:
        super().__init__(message)
        self.history = history


class FormatError(ValueError):
    """A file is damaged, foreign, or of a newer format."""


def warn(message: str, category: type[Warning], advice: str = "") -> None:
    """Warn at the user's own line, however deep in the package the cause was found.

    `advice` names an argument. It is left out of a withheld message, whose reader has no such argument.
    """
    if (messages := _withheld.get()) is not None:
        messages.append(message)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and is_internal(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(f"{message}. {advice}" if advice else message, category, stacklevel=level)


@contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """Collect the messages of the package's own warnings, for a caller that reports them as a status."""
    messages: list[str] = []
    token = _withheld.set(messages)
    try:
        yield messages
    finally:
        _withheld.reset(token)


def is_internal(frame: FrameType) -> bool:
    """Tell whether a frame is the package's, or that of a decorator that the package uses."""
    ours = frame.f_code.co_filename.startswith(str(Path(__file__).parent))
    return ours or frame.f_globals.get("__name__") in ("functools", "contextlib")


def missing_extra(module: str, extra: str) -> str:
    """Say how to get an optional dependency."""
    return (
        f"this needs {module.split('.')[0]}, which comes with the extra triaxial[{extra}]: in a clone "
        f"of triaxial, run make extras or pip install '.[{extra}]'"
    )


def optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(missing_extra(module, extra)) from error
