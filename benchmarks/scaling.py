"""How time and memory grow, and where the time goes."""

import os
import resource
import sys
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest import mock

import wmrepro as wm
from benchmarks.setting import Row, clock, duration, fresh, observe, roads, scatter, times, wuhan
from benchmarks.speed import MILLION, SIGMA, TRAFFIC, likelihood
from wmrepro.markov.chains import chains_of
from wmrepro.markov.vertices.kirchhoff import Kirchhoff
from wmrepro.markov.vertices.network import network_of
from wmrepro.numerics.arithmetic import Arithmetic


def _peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[Row]:
    """Alpha 2 on the traffic graph. Memory is the peak of a first call, set-up included."""
    data, (kappa, tau, sigma) = wm.datasets.traffic(), TRAFFIC[2]
    field = wm.WhittleMatern(data.graph, kappa, tau)
    posterior = field.condition(data.sites, observe(field, data.sites, sigma), sigma)
    jobs: dict[str, Callable[..., Any]] = {
        "likelihood, observations": lambda sites, y: likelihood(sites, y, 2, kappa, tau, sigma),
        "kriging, targets": lambda sites, y: posterior.predict(sites),
        "sampling, sites": lambda sites, y: field.sample(sites),
    }
    for work, job in jobs.items():
        before = None
        for n in (1_000, 10_000, 100_000, MILLION):
            sites = scatter(data.graph, n)
            y = observe(field, sites, sigma)
            seconds = clock(partial(job, sites, y)).median
            memory = _peak_bytes(partial(job, sites[:], y))
            yield {
                "work": work,
                "n": f"{n:,}",
                "time": duration(seconds),
                "time grew": times(seconds / before[0]) if before else "",
                "memory": f"{memory / 1e6:.3g} MB",
                "memory grew": times(memory / before[1]) if before else "",
            }
            before = seconds, memory


def process_peak() -> int:
    """In bytes. On Linux, `getrusage` would count the parent's memory as well."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def in_own_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def _road_network(n_edges: int) -> Row:
    graph = roads(n_edges)
    sites = scatter(graph, 10 * n_edges)
    began = perf_counter()
    network = network_of(graph, chains_of(graph), (Kirchhoff(stationary=False),), (2,))
    set_up = perf_counter() - began
    y = observe(wm.WhittleMatern(graph, 1.0, 1.0), sites, SIGMA)
    timing = clock(partial(likelihood, sites, y, 2, 1.0, 1.0, SIGMA), repeats=3)
    return {
        "edges": f"{n_edges:,}",
        "observations": f"{len(sites):,}",
        "entries in the factor": f"{len(network.pattern.rows):,}",
        "set-up": duration(set_up),
        "likelihood": duration(timing.median),
        "peak memory of the process": f"{process_peak() / 1e9:.2f} GB",
    }


def edges() -> Iterator[Row]:
    """Alpha 2 on road-like grids, each in a process of its own that also simulates the data."""
    for n_edges in (10_000, 100_000, MILLION):
        yield in_own_process(_road_network, n_edges)


def _shares(work: Callable[[], Any]) -> Row:
    stages = {
        "sweep": "sweep",
        "assemble": "assembly",
        "transfer": "assembly",
        "_eliminate": "factorisation",
    }
    spent: Counter[str] = Counter()
    run = Arithmetic.run

    def timed(arithmetic: Arithmetic, kernel: Any, *arguments: Any) -> Any:
        began = perf_counter()
        result = run(arithmetic, kernel, *arguments)
        spent[stages.get(kernel.__name__, "solves")] += round(1e9 * (perf_counter() - began))
        return result

    with mock.patch.dict(os.environ, WMREPRO_THREADS="1"):
        single = clock(work).median
        repeats = max(3, int(1 / single))
        with mock.patch.object(Arithmetic, "run", timed):
            began = perf_counter()
            for _ in range(repeats):
                work()
            total = 1e9 * (perf_counter() - began)
    row = {"one thread": duration(single)}
    row |= {
        name: f"{spent[name] / total:.0%}"
        for name in ("sweep", "assembly", "factorisation", "solves")
    }
    return row | {"Python and NumPy": f"{1 - spent.total() / total:.0%}"}


def shares() -> Iterator[Row]:
    """Where one likelihood at alpha 2 spends its time."""
    traffic = wm.datasets.traffic().graph
    for name, graph, n, (kappa, tau, sigma) in [
        ("traffic", traffic, 325, TRAFFIC[2]),
        ("traffic", traffic, 200_000, TRAFFIC[2]),
        ("Wuhan", wuhan(), MILLION, (1.0, 1.0, SIGMA)),
    ]:
        sites = scatter(graph, n)
        y = observe(wm.WhittleMatern(graph, fresh(kappa), tau), sites, sigma)
        yield {"work": f"{name}, n = {n:,}"} | _shares(
            partial(likelihood, sites, y, 2, kappa, tau, sigma)
        )
