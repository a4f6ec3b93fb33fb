"""Run independent pieces of compiled work side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from wmrepro._progress import carried_over

T = TypeVar("T")
R = TypeVar("R")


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
