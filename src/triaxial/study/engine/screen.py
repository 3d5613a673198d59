"""Filtering Snakemake's output down to progress, warnings and errors."""

import re
import sys
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from triaxial.study import PREFIX
from triaxial.support.progress import new_bar

#: How much of Snakemake's log to show if the run fails and no job said why.
_LAST_LINES = 15
#: A file gets a few whole lines of progress, where a terminal gets one line redrawn.
_FOR_A_FILE: dict[str, Any] = {
    "mininterval": 20,
    "maxinterval": 60,
    "bar_format": "{desc}: {n} of {total} [{elapsed}]\n",
}


class Screen:
    """Sends Snakemake's output to the file `log`. If `quiet`, it shows no progress."""

    def __init__(self, log: Path, quiet: bool) -> None:
        self._log = log
        self._quiet = quiet
        self._last: deque[str] = deque(maxlen=_LAST_LINES)
        self._explained = False
        self._bar: Any = None

    def follow(self, lines: Iterable[str]) -> None:
        """Read Snakemake's output to its end."""
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("w", encoding="utf-8", buffering=1) as file:
            for line in lines:
                file.write(line)
                self._last.append(line)
                self._show(line)
        if self._bar is not None:
            self._bar.close()

    def _show(self, line: str) -> None:
        on_terminal = sys.stderr.isatty()
        if line.startswith(PREFIX):
            self._explained |= ": error: " in line
            write = tqdm.write if on_terminal else print
            write(line.removeprefix(PREFIX), file=sys.stderr, end="")
        elif self._bar is None:
            if total := re.fullmatch(r"total\s+(\d+)\s*", line):
                look = {} if on_terminal else _FOR_A_FILE
                self._bar = new_bar(
                    total=int(total[1]), desc="jobs", unit="", disable=self._quiet, **look
                )
        elif done := re.match(r"(\d+) of \d+ steps", line):
            self._bar.update(int(done[1]) - self._bar.n)

    def report_failure(self) -> None:
        """Say that the run failed, with the end of the log unless a job has given the cause."""
        if not self._explained:
            print("".join(self._last), file=sys.stderr, end="")
        print(f"triaxial: the run failed. Snakemake's full log is {self._log}", file=sys.stderr)
