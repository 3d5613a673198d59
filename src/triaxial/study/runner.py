"""Running Snakemake for `triaxial run`: one run to a folder, the job server, and a quiet screen."""

import fcntl
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tqdm import tqdm

from triaxial.study import PREFIX, closing
from triaxial.study.plan import Plan
from triaxial.study.stamp import Stamp

# With any of these Snakemake runs no job, and what it prints is the answer.
_QUERIES = re.compile(
    r"-[a-zA-Z]{0,3}n[a-zA-Z]{0,3}|-[lSD]|--(dry-?run|list.*|(detailed-)?summary|.*dag|.*graph|lint.*|"
    r"report.*|unlock|touch|version|archive|delete-.*|cleanup-.*|containerize|print-compilation)"
)


def run(words: list[str], plan: Plan, folder: Path, show_log: bool) -> int:
    """Run Snakemake with the arguments `words`, and return its exit status."""
    command, started = [sys.executable, "-m", "snakemake", *words], time.time()
    query = any(_QUERIES.fullmatch(word.partition("=")[0]) for word in words)
    profile = words[words.index("--profile") + 1] if "--profile" in words else "laptop"
    local = Path(profile).name == "laptop" and not any(
        w == "-e" or w.startswith("--executor") for w in words
    )
    local &= not {"SNAKEMAKE_PROFILE", "SNAKEMAKE_EXECUTOR"} & set(os.environ)
    if local and not any(word.startswith("--scheduler") for word in words):
        command[3:3] = ["--scheduler", "greedy"]  # the default starts a solver after every job
    outputs, log = (
        [folder / plan.results, folder / plan.figures],
        folder / plan.results / "logs/snakemake.log",
    )
    quiet = bool({"--quiet", "-q"} & set(words))
    with _sole_run(folder / ".snakemake", outputs) as lock:
        stamp, status = Stamp(words, plan, folder), 0
        if show_log or not stamp.holds():
            with _server() if local and not query else nullcontext({}) as environment:  # type: ignore[attr-defined]
                # Ctrl-C reaches Snakemake directly, and it must have time to tidy up.
                signal.signal(signal.SIGINT, lambda *_: None)
                options: Any = {"pass_fds": [lock], "env": os.environ | environment}
                if query or show_log or "--verbose" in words:
                    status = subprocess.run(command, check=False, **options).returncode
                else:
                    status = _run_quietly(command, options, log, quiet)
            if not query:
                stamp.write(succeeded=status == 0)
        if status < 0:
            raise SystemExit(
                f"triaxial: Snakemake was killed by signal {-status}; type the same command to resume"
            )
    if not (status or query or quiet):
        print("\n".join(closing.summary(plan, folder, started)))
    return status


def _bar_options() -> dict[str, Any]:
    """Give a file a few whole lines of progress, where a terminal gets one line redrawn."""
    lines = {
        "mininterval": 20,
        "maxinterval": 60,
        "bar_format": "{desc}: {n} of {total} [{elapsed}]\n",
    }
    return {} if sys.stderr.isatty() else lines


def _run_quietly(command: list[str], options: Any, log: Path, quiet: bool) -> int:
    """Send Snakemake's output to `log`, and show only progress, warnings and errors."""
    log.parent.mkdir(parents=True, exist_ok=True)
    last: deque[str] = deque(maxlen=15)
    explained, bar = False, None
    pipes: Any = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "errors": "replace",
    }
    with (
        log.open("w", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(command, **pipes, **options) as process,
    ):
        for line in process.stdout or ():
            file.write(line)
            last.append(line)
            if line.startswith(PREFIX):
                explained |= ": error: " in line
                write = tqdm.write if sys.stderr.isatty() else print
                write(line.removeprefix(PREFIX), file=sys.stderr, end="")
            elif bar is None and (total := re.fullmatch(r"total\s+(\d+)\s*", line)):
                bar = tqdm(
                    total=int(total[1]), desc="jobs", unit="", disable=quiet, **_bar_options()
                )
            elif bar is not None and (done := re.match(r"(\d+) of \d+ steps", line)):
                bar.update(int(done[1]) - bar.n)
    if bar is not None:
        bar.close()
    if process.returncode:
        tail = "" if explained else "".join(last)
        print(f"{tail}triaxial: the run failed. Snakemake's full log is {log}", file=sys.stderr)
    return process.returncode


@contextmanager
def _server() -> Iterator[dict[str, str]]:
    """Start the job server, and yield the environment by which jobs find it."""
    with (
        tempfile.TemporaryDirectory(prefix="triaxial-") as private,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        try:
            listener.bind(path := f"{private}/jobs")
        except OSError:  # the path is too long for a socket, so each job starts on its own
            yield {}
            return
        listener.listen(1024)
        server = subprocess.Popen(
            [sys.executable, "-m", "triaxial.study.server", str(listener.fileno())],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # if it cannot start, the jobs meet the same fault and say so
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        listener.close()
        try:
            yield {"TRIAXIAL_SERVER": path}
        finally:
            server.kill()
            server.communicate()


@contextmanager
def _sole_run(state: Path, folders: list[Path]) -> Iterator[int]:
    """Hold a lock that dies with the run. If the last run was killed, clear what it left."""
    state.mkdir(parents=True, exist_ok=True)
    with (state / "triaxial.lock").open("a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another run is active in this folder: wait for it, or stop it") from None
        except OSError:  # a file system without locks: Snakemake's own lock still guards the run
            lock.truncate(0)
        if lock.seek(0, 2):
            shutil.rmtree(state / "locks", ignore_errors=True)
            for partial in (file for folder in folders for file in folder.rglob(".*.partial")):
                partial.unlink(missing_ok=True)
        lock.write("running")
        lock.flush()
        yield lock.fileno()
        lock.truncate(0)
