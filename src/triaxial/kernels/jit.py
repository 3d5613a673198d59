"""How kernels are compiled and cached.

Numba checks only the file that holds a cached function, so its cache goes stale when a callee in
another file changes, and its file names do not tell processors apart. Ours lives outside the
installation, which may be read-only, in a folder named after the processor and after every source
that the kernel imports. Each entry point has one signature, so jobs that compile at the same time
write identical files.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from platformdirs import user_cache_path

from triaxial.support import progress, sources

# Without Numba's runtime there is no reference counting in inner loops, and no allocation either.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
_CHOOSING_FOLDER = Lock()  # Numba's folder is global, and threads declare the kernels of DFs


class _Notice(event.Listener):
    """Says once why the first call is slow. A kernel that is read from the cache raises no event."""

    given = False

    def on_start(self, happening: event.Event) -> None:
        # Other packages' functions come here too, and those that Numba makes may have no module.
        module = getattr(happening.data["dispatcher"].py_func, "__module__", None) or ""
        if module.startswith("triaxial.") and not self.given:
            self.given = True
            progress.say(
                "triaxial is compiling its kernels. Each kind of work pauses for 10 to 30 s the "
                "first time, and is then cached."
            )

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def processor() -> str:
    """Name the processor that Numba compiles for, with a digest of its instruction sets."""
    config: Any = numba.config
    name = config.CPU_NAME or binding.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    key = f"{binding.get_process_triple()} {features} {numba.__version__}"
    return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:8]}"


@cache
def cache_folder(*modules: str) -> Path:
    """Return a writable folder for the code compiled from `modules` for this processor."""
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("triaxial")
    folder = Path(base) / processor() / sources.digest(*modules)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="triaxial-"))
    return folder


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small helper into each of its callers."""
    return numba.njit(**INLINED)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a helper that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry(function: Callable[..., Any], *modules: str) -> Any:
    """Compile a kernel that Python calls: cached, and run without the GIL.

    `modules` name any compiled sources that the function's own module does not import.
    """
    config: Any = numba.config
    folder = cache_folder(function.__module__, *modules)
    with _CHOOSING_FOLDER:
        previous = config.CACHE_DIR
        config.CACHE_DIR = str(folder)
        try:
            return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        finally:
            config.CACHE_DIR = previous
