"""The measure of working memory that the tests and the benchmarks share."""

import tracemalloc


def spare_bytes(work):
    """The peak memory allocated beyond what the result keeps."""
    tracemalloc.start()
    try:
        _result = work()
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak - kept
