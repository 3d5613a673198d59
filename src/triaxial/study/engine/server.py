"""A fork server: it imports everything once, and forks for each local job.

Most jobs take less time than importing Numba, SciPy, xarray and Matplotlib does. `triaxial run`
starts this server, and `workflow/scripts/job.py` hands it each job through a Unix socket in a private
folder. Without a server, as on a cluster's nodes, that script runs the job itself.
"""

import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_BACKLOG = 1024
#: Allocations between garbage collections. Python's default of 700 slows a short job.
_GARBAGE_THRESHOLD = 200_000


@contextmanager
def started() -> Iterator[dict[str, str]]:
    """Start the server, and yield the environment by which jobs find it."""
    with (
        tempfile.TemporaryDirectory(prefix="triaxial-") as private,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        path = f"{private}/jobs"
        try:
            listener.bind(path)
        except OSError:  # the path is too long for a socket, so each job starts on its own
            yield {}
            return
        listener.listen(_BACKLOG)
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno())],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # if it cannot start, the jobs meet the same fault and say so
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        listener.close()
        try:
            yield {"TRIAXIAL_SERVER": path}
        finally:
            process.kill()
            process.communicate()


def _end_with(connection: socket.socket) -> None:
    """End this process as soon as its client does."""
    try:
        connection.recv(1)
    finally:
        os._exit(1)


def _serve_one(connection: socket.socket) -> None:
    """Run one job in this forked process."""
    status = 1
    try:
        import numba

        from triaxial.study.engine.job import execute

        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _, (stdout, stderr), *_ = socket.recv_fds(connection, 1, 2)
        os.dup2(stdout, 1)
        os.dup2(stderr, 2)
        request = json.loads(connection.makefile("rb").readline())
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        os.chdir(request["folder"])
        numba.set_num_threads(min(request["threads"], numba.config.NUMBA_NUM_THREADS))
        status = execute(request)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stderr.flush()
            connection.sendall(bytes([status]))
        finally:
            os._exit(status)


def serve(listener: socket.socket) -> None:
    """Serve jobs until standard input closes, which it does when `triaxial run` ends or is killed."""
    # A job is stopped through its client, so that it ends in the same way whatever the signal.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    gc.enable()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            _serve_one(connection)
        connection.close()


if __name__ == "__main__":
    gc.disable()
    from triaxial.study.engine.warming import warm_up

    warm_up()
    serve(socket.socket(fileno=int(sys.argv[1])))
