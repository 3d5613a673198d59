"""How kernels are compiled and cached.

Numba checks only the file that holds a cached function, so its cache goes stale when a callee in
another file changes. Ours lives in a folder named after a hash of every kernel source, outside the
installation, which may be read-only. Each entry point has one signature, so jobs that compile at
the same time write identical files.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

# Without Numba's runtime there is no reference counting in inner loops, and no allocation either.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}


def source_hash(package: Path = Path(__file__).parents[1]) -> str:
    """Return a digest of every source that is compiled: the kernels, and the formulas of the DFs."""
    digest = hashlib.sha256()
    for path in sorted([*package.glob("kernels/*.py"), *package.glob("df/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """Return a writable folder for the code compiled from today's kernel sources."""
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("triaxial")
    folder = Path(base) / f"kernels-{source_hash()}"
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


def entry(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls: cached, and run without the interpreter lock."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = previous
