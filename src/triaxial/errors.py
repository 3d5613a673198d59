"""The package's own errors and warnings."""

import importlib
from typing import Any


class ResolutionWarning(UserWarning):
    """An expansion or a grid is too coarse for the model."""


class ConvergenceWarning(UserWarning):
    """An iteration or an adaptive integral stopped before it met its tolerance."""


class AxisOrderError(RuntimeError):
    """A relaxation left the axis order x ≥ y ≥ z that its distribution function relies on.

    Attributes
    ----------
    history : xarray.Dataset
        Every iteration up to the one that stopped it.
    """

    def __init__(self, message: str, history: Any = None) -> None:
        super().__init__(message)
        self.history = history


class FormatError(ValueError):
    """A file is damaged, foreign, or of a newer format."""


def optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.split('.')[0]}, which comes with the extra triaxial[{extra}]: "
            f"run pip install '.[{extra}]' in a clone of triaxial"
        ) from error
