"""An advisory lock that allows one run per folder."""

import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def run_lock(state: Path, outputs: list[Path]) -> Iterator[int]:
    """Hold a `flock` in Snakemake's `state` folder, and yield its file descriptor.

    The lock's file is empty only after a clean exit. Otherwise this clears
    Snakemake's stale lock, and the half-written files among the `outputs`.
    """
    state.mkdir(parents=True, exist_ok=True)
    with (state / "triaxial.lock").open("a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another run is active in this folder: wait for it, or stop it") from None
        except OSError:  # a file system without locks: Snakemake's own lock still guards the run
            lock.truncate(0)
        last_was_cut_short = lock.seek(0, 2) > 0
        if last_was_cut_short:
            shutil.rmtree(state / "locks", ignore_errors=True)
            for folder in outputs:
                for partial in folder.rglob(".*.partial"):
                    partial.unlink(missing_ok=True)
        lock.write("running")
        lock.flush()
        yield lock.fileno()
        lock.truncate(0)
