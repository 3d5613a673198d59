"""Ending a run when it is asked to: by Ctrl-C, by `kill`, or by a terminal that closes."""

import os
import signal
import sys
from types import FrameType
from typing import Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Tether:
    """The write end of the pipe that `tethered` watches. Inside this context, a signal closes it.

    Attributes
    ----------
    read_end : int
        The file descriptor to give to Snakemake's process.
    cut_by : int or None
        The signal that stopped the run.
    """

    def __enter__(self) -> Self:
        self.read_end, write_end = os.pipe()
        self._write_end = os.fdopen(write_end, "wb", buffering=0)
        self.cut_by: int | None = None
        self._handlers = {number: signal.getsignal(number) for number in _SIGNALS}
        for number in _SIGNALS:
            under_nohup = number == signal.SIGHUP and self._handlers[number] == signal.SIG_IGN
            if not under_nohup:
                signal.signal(number, self._cut)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        self._write_end.close()
        os.close(self.read_end)

    def _cut(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGHUP:
            _leave_terminal()
        self.cut_by = self.cut_by or number
        self.cut()

    def cut(self) -> None:
        """Stop Snakemake and its jobs."""
        self._write_end.close()


def _leave_terminal() -> None:
    """Discard what would go to a terminal that has closed, where writing is an error."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        if os.fstat(stream.fileno()).st_rdev:  # a device, and not a file or a pipe
            os.dup2(nowhere, stream.fileno())
    os.close(nowhere)
