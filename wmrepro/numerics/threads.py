"""Run independent pieces of compiled work side by side."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from wmrepro._progress import carried_over

T = TypeVar("T")
R = TypeVar("R")
_THREADED_BLAS_FROM = 1_001  # Rows of a matrix.
_LIMITING = threading.Lock()
_libraries = functools.cache(ThreadpoolController)


def thread_count() -> int:
    """WMREPRO_THREADS, else OMP_NUM_THREADS (which Snakemake sets), else the usable cores."""
    if chosen := os.environ.get("WMREPRO_THREADS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise ValueError(f"WMREPRO_THREADS must be a whole number from 1 up, not {chosen!r}")
        return int(chosen)
    if (chosen := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        return max(1, int(chosen))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_all(function: Callable[[T], R], items: Sequence[T], worthwhile: bool) -> list[R]:
    """`function` of each item, in order. No thread outlives the call, so forking stays safe."""
    if not worthwhile or len(items) < 2 or (threads := min(thread_count(), len(items))) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads, initializer=carried_over()) as pool:
        return list(pool.map(function, items))


@contextmanager
def blas_for(rows: int) -> Iterator[None]:
    """Limit BLAS to one thread within this block, if its largest matrix has few `rows`.

    NumPy and SciPy each bring a pool of threads. On small matrices they only wait for each other.
    The limit holds for the whole process, so of several callers only the first sets and lifts it.
    """
    if rows >= _THREADED_BLAS_FROM or not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITING.release()
