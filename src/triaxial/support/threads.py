"""Run work in chunks, on several threads or on one.

Chunks do not depend on the number of threads, so neither do results. They also bound the working
memory. The number of threads is Numba's: `NUMBA_NUM_THREADS` or `numba.set_num_threads`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Event
from typing import Any

import numpy as np

from triaxial.support import progress
from triaxial.support.arrays import Array

#: The rows that `by_blocks` takes at a time. More would need more memory, and fewer more calls.
BLOCK = 1 << 16


def available() -> int:
    """Return the number of threads to use."""
    import numba  # here, since checking a config needs this module but no kernel

    return numba.get_num_threads()


def by_blocks(
    function: Callable[[Array], Sequence[Array]], rows: Array, size: int = 0
) -> Sequence[Array]:
    """Return `function(rows)`, whose arrays have an entry for each row, in bounded working memory."""
    size = size or BLOCK
    first = function(rows[:size])
    if len(rows) <= size:
        return first
    whole = [np.empty((len(rows), *part.shape[1:]), part.dtype) for part in first]
    with progress.task("computing", len(rows)) as count:
        for start in range(0, len(rows), size):
            parts = function(rows[start : start + size]) if start else first
            for out, part in zip(whole, parts, strict=True):
                out[start : start + size] = part
            count(len(parts[0]))
    return whole


def in_chunks(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call `work` on consecutive slices of `size` that cover `count` items."""
    starts = iter(range(0, count, size))  # shared, so that each chunk goes to one thread
    failed = Event()

    def drain(counted: Callable[[int], None]) -> None:
        try:
            for start in starts:
                if not failed.is_set():
                    stop = min(start + size, count)
                    work(slice(start, stop))
                    counted(stop - start)
        except BaseException:
            failed.set()
            raise

    with progress.task("computing", count) as counted:
        if count <= size or available() == 1:
            drain(counted)
            return
        chunks = math.ceil(count / size)
        helpers = min(available(), chunks) - 1  # this thread works too
        with ThreadPoolExecutor(helpers) as pool:
            jobs = [pool.submit(drain, counted) for _ in range(helpers)]
            drain(counted)
            for job in jobs:
                job.result()


@cache
def _blas() -> Any:
    """Return the controller of NumPy's BLAS and of SciPy's, which may be two libraries."""
    import scipy.linalg  # noqa: F401  so that the controller finds it loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep matrix products on one thread. Also works as a decorator.

    The threads of BLAS spin-wait. That takes a core from the kernels, and makes a solve many
    times slower when other programs want the cores.
    """
    with _blas().limit(limits=1):
        yield
