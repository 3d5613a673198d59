"""How kernels are compiled and cached.

Numba checks only the file that holds a cached function, so its cache goes stale when a callee in
another file changes, and its file names do not tell processors apart. Ours lives outside the
installation, which may be read-only, in a folder named after the processor and after every source
that the kernel imports. Each entry point has one signature, so jobs that compile at the same time
write identical files.
"""

import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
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
        return _temporary_copy(folder)
    return folder


def _temporary_copy(folder: Path) -> Path:
    """Copy what a folder has that cannot be written to. Numba reads no cache that it cannot write."""
    copy = Path(tempfile.mkdtemp(prefix="triaxial-"))
    for file in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            (copy / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, copy / file.parent.name / file.name)
    return copy


class _CheckedFiles(IndexDataCacheFile):
    """Files with checksums, since machine code that is damaged can load, and then crash."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        super()._save_data(name, (hashlib.sha256(content).digest(), content))

    def _load_data(self, name: str) -> Any:
        checksum, content = super()._load_data(name)
        if hashlib.sha256(content).digest() != checksum:
            raise ValueError(f"{name} is damaged")
        return pickle.loads(content)


class _Cache(FunctionCache):
    """A cache that only saves time. A damaged entry is compiled again, and a full disk keeps none."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling and LLVM raise many kinds
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):  # which includes reading an index that is damaged
            super().save_overload(signature, data)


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
    kernel: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    # If nowhere can be written, there is no cache.
    with _CHOOSING_FOLDER, suppress(OSError, RuntimeError):
        previous = config.CACHE_DIR
        config.CACHE_DIR = str(cache_folder(function.__module__, *modules))
        try:
            kernel._cache = _Cache(function)
        finally:
            config.CACHE_DIR = previous
    return kernel
