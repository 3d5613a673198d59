"""Progress bars and notices.

Only the outermost call reports. One that counts its own steps has a `bar`. Any other is a `task`, which
appears only if it takes long, and which every chunk of work inside it advances.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

#: The seconds after which a task shows its bar.
_PATIENCE = 3.0
_USUAL_TERMINAL = {"ncols": 80, "nrows": 24}


def is_watched() -> bool:
    """Tell whether the output goes to a terminal or a notebook, and progress is not switched off."""
    if os.environ.get("TRIAXIAL_QUIET", "").lower() not in ("", "0", "false", "no"):
        return False
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def say(message: str) -> None:
    """Print a line if progress is shown, without spoiling a bar."""
    if is_watched():
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)


@cache
def _bar_class() -> Any:
    """Return tqdm's bar, but one that frees its lock if Ctrl-C comes while it is drawn.

    Otherwise the other threads would deadlock.
    """
    from tqdm import tqdm

    class Bar(tqdm):
        def refresh(self, *_: Any, **__: Any) -> None:
            if not self.disable:
                with self.get_lock():
                    self.display()

    return Bar


def new_bar(**options: Any) -> Any:
    """Return a tqdm bar. Some terminals give their size as 0, on which tqdm alone would draw nothing."""
    with suppress(AttributeError, OSError, ValueError):  # if it is no terminal
        if 0 in os.get_terminal_size(sys.stderr.fileno()):
            options |= _USUAL_TERMINAL
    return _bar_class()(**options)


class _Task:
    """Work whose bar is made only once it has taken long."""

    def __init__(self, words: str, total: int | None, shown: bool) -> None:
        self._words = words
        self._total = total
        self._due = time.monotonic() + _PATIENCE if shown else float("inf")
        self._done = 0
        self._bar: Any = None

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due and self._done != self._total:
            self._due = float("inf")  # so that no other thread makes one
            unit = " steps" if self._total is None else ""
            self._bar = new_bar(
                desc=self._words, total=self._total, initial=self._done, unit=unit, miniters=0
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


_outermost: list[_Task] = []  # at most one, and shared by all threads


@contextmanager
def _claimed(claimant: _Task) -> Iterator[bool]:
    """Make a task the outermost, unless there is one, and tell whether it is."""
    if _outermost:
        yield False
        return
    _outermost.append(claimant)
    try:
        yield True
    finally:
        _outermost.remove(claimant)
        claimant.close()


@contextmanager
def task(words: str, total: int | None = None) -> Iterator[Any]:
    """Give a function by which to count work towards the `total`. Also works as a decorator."""
    own = _Task(words, total, shown=is_watched())
    with _claimed(own) as reports:
        yield own.advance if reports else _tick


def _tick(_: int) -> None:
    """Count one step of an outer task that has no total of its own. Any other only shows the time."""
    for outer in _outermost[:1]:
        outer.advance(1 if outer._total is None else 0)


@contextmanager
def bar(words: str, unit: str, progress: bool | None, **options: Any) -> Iterator[Any]:
    """Give a tqdm bar, which by default is shown if `is_watched`."""
    with _claimed(_Task(words, total=None, shown=False)) as reports:
        shown = reports and is_watched() if progress is None else progress
        with new_bar(desc=words, unit=f" {unit}", disable=not shown, **options) as counter:
            yield counter
