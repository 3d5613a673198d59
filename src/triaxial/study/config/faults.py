"""Saying what went wrong, in a config or in the user's own code that it names."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from triaxial.support.sources import PACKAGE


class ConfigError(ValueError):
    """A config that cannot be run."""


def describe(error: BaseException) -> str:
    """Word an error, with the file and line if it arose in a user's own code."""
    message = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    users = [frame for frame in frames[1:] if _is_users(frame.filename)]
    if not users:
        return message
    return f"{message}\n  at {users[-1].filename}, line {users[-1].lineno}: {users[-1].line}"


def _is_users(file: str) -> bool:
    installed = (str(PACKAGE), sys.prefix, sys.base_prefix, "<")
    return not file.startswith(installed) and "site-packages" not in file


@contextmanager
def blamed_on(where: str) -> Iterator[None]:
    """Turn any failure into a `ConfigError` that names its place."""
    try:
        yield
    except ConfigError:
        raise
    except Exception as error:  # a user's file can raise anything
        raise ConfigError(f"{where}: {describe(error)}") from None
