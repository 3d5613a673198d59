"""Run work in chunks on several threads.

Chunks do not depend on the number of threads, so neither do results. They also bound the working
memory. The number of threads is Numba's: `NUMBA_NUM_THREADS` or `numba.set_num_threads`.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numba


def in_chunks(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call `work` on consecutive slices of `size` that cover `count` items."""
    starts = iter(range(0, count, size))
    failed = Event()

    def drain() -> None:
        try:
            for start in starts:
                if not failed.is_set():
                    work(slice(start, min(start + size, count)))
        except BaseException:
            failed.set()
            raise

    helpers = min(numba.get_num_threads(), -(-count // size)) - 1 if count > size else 0
    if helpers == 0:
        drain()
        return
    with ThreadPoolExecutor(helpers) as pool:
        jobs = [pool.submit(drain) for _ in range(helpers)]
        drain()
        for job in jobs:
            job.result()
