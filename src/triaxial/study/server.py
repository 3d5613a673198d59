"""A process that imports everything once, and forks a copy of itself for each local job.

Most jobs take less time than importing Numba, SciPy, xarray and Matplotlib does. `triaxial run`
starts this server, and `workflow/scripts/job.py` hands it each job through a socket in a private
folder. Without a server, as on a cluster's nodes, that script runs the job itself.
"""

import gc
import json
import os
import signal
import socket
import sys
import tempfile
import threading
import traceback
from importlib import import_module

_MODULES = (
    "study.job",
    "study.building",
    "observe.projection",
    "observe.isophotes",
    "plot.overview",
)


def _warm_up() -> None:
    """Import the libraries, and load the kernels and fonts that nearly every job needs."""
    for module in _MODULES:
        import_module(f"triaxial.{module}")
    import_module("netCDF4")
    import_module("scipy.integrate")
    import_module("matplotlib.backends.backend_pdf")
    netcdf = import_module("triaxial.io.netcdf")
    with tempfile.TemporaryDirectory() as folder:
        netcdf.write(import_module("xarray").Dataset({"x": ("x", [0.0])}), f"{folder}/x.nc")
        netcdf.read(f"{folder}/x.nc")
    import triaxial as tx
    from triaxial.model import moments, quadrature, streaming
    from triaxial.plot.style import new_figure, style
    from triaxial.relaxation.problem import first_guess

    df = tx.WilliamsEvans()
    finder = tx.StaeckelFudge(first_guess(df))
    point = finder.potential.radial.radii[None, :3]
    moments.sums(df, finder, point, quadrature.VelocityRule(), streaming.Streaming(0.0, 0.0))
    with style():
        figure, ax = new_figure(1, 1, (1, 1))
        ax.set(xlabel=r"$\rho_0\ [\sqrt{M}]$", yscale="log")
        for kind in ("png", "pdf"):
            figure.savefig(os.devnull, format=kind)


def _serve_one(connection: socket.socket) -> None:
    """Run one job in this forked process, which ends if its client does."""
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _, streams, *_ = socket.recv_fds(connection, 1, 2)
        for target, stream in enumerate(streams, start=1):
            os.dup2(stream, target)
        request = json.loads(connection.makefile("rb").readline())
        threading.Thread(target=lambda: (connection.recv(1), os._exit(1)), daemon=True).start()
        os.chdir(request["folder"])
        numba = import_module("numba")
        numba.set_num_threads(min(request["threads"], numba.config.NUMBA_NUM_THREADS))
        status = import_module("triaxial.study.job").execute(request)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        connection.sendall(bytes([status]))
        os._exit(status)


def serve(listener: socket.socket) -> None:
    """Serve jobs until standard input closes, which it does when `triaxial run` ends or is killed."""
    import select

    gc.disable()
    _warm_up()
    gc.freeze()
    gc.set_threshold(200_000)
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            _serve_one(connection)
        connection.close()


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
