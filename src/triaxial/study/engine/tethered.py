"""Snakemake on a tether: it stops, with its jobs, when `triaxial run` is stopped or killed.

The tether is a pipe whose write end only `triaxial run` holds. At end of file, for whatever
reason, the run ends as it does after Ctrl-C. Snakemake alone would wait for its running jobs.

Usage: python -m triaxial.study.engine.tethered FILE_DESCRIPTOR [Snakemake's arguments]
"""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

from triaxial.study import JOB_SCRIPT

_POLL_INTERVAL = 0.2  # seconds


def _interrupt_once(*_: object) -> None:
    """Stop Snakemake. Ctrl-C arrives directly and again by the tether, and must not abort its cleanup."""
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt


def _watch(tether: int) -> None:
    """Wait for the tether to close. Then interrupt Snakemake and each job, even one that starts late."""
    os.read(tether, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    told = set()
    while True:
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if process not in told and str(JOB_SCRIPT) in process.cmdline():
                    told.add(process)
                    process.send_signal(signal.SIGINT)
        time.sleep(_POLL_INTERVAL)


def main(tether: int, words: list[str]) -> None:
    """Run Snakemake's command with the arguments `words`."""
    signal.signal(signal.SIGINT, _interrupt_once)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # `triaxial run` decides what that means
    threading.Thread(target=_watch, args=[tether], daemon=True).start()
    sys.argv = ["snakemake", *words]
    try:
        from snakemake import cli

        cli.main(words)
    except KeyboardInterrupt:
        sys.exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
