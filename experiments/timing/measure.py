"""Time the paper's three likelihoods and the engine, in batches of shuffled rounds."""

import argparse
import gc
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, product, takewhile
from multiprocessing import get_context

import numpy as np
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS before the threads are pinned)
from threadpoolctl import threadpool_limits

import wmrepro as wm
from experiments import data as traffic
from experiments.atomic import write_json
from experiments.machine import hardware
from experiments.timing.clock import ALPHA, KAPPA, SIGMA, TAU, time_method
from wmrepro._arrays import Floats
from wmrepro.numerics import compiler

ROUNDS = 3  # in a batch: the fewest whose median ignores one disturbed round


def schedule(paper_sizes: Sequence[int], limits: dict[str, int]) -> dict[int, list[str]]:
    """The methods to time at each n: all at the paper's sizes, and then 3,000, 10,000 and so on."""
    plan = {n: ["dense", *limits] for n in sorted(paper_sizes)}
    ladder = (factor * 10**power for power in count() for factor in (1, 3))
    for n in takewhile(lambda n: n <= max(limits.values()), ladder):
        if n > max(paper_sizes):
            plan[n] = [method for method, limit in limits.items() if n <= limit]
    return plan


def simulate(
    graph: wm.MetricGraph, n: int, rng: np.random.Generator, one_edge: bool = False
) -> tuple[wm.Locations, Floats]:
    """Noisy observations of the field at n sites, uniform over the network or its longest edge."""
    edge = rng.choice(graph.n_edges, n, p=graph.lengths / graph.lengths.sum())
    if one_edge:
        edge[:] = graph.lengths.argmax()
    sites = graph.locations(edge, rng.uniform(size=n) * graph.lengths[edge])
    field = wm.WhittleMatern(graph, KAPPA, TAU, ALPHA)
    return sites, field.sample(sites, rng=rng) + rng.normal(0, SIGMA, n)


def measure(
    graph: wm.MetricGraph, plan: dict[int, list[str]], seed: int, batch: int
) -> Iterator[dict]:
    """One batch of rounds. Each takes every size from one design, in a shuffled order.

    A round also times the two sparse methods with all sites on one edge, at the largest of the
    paper's sizes and at half of it.
    """
    largest = max(n for n, methods in plan.items() if "dense" in methods)
    cases = [(n, method, False) for n, methods in plan.items() for method in methods]
    cases += product((largest // 2, largest), ("conditional", "bridge"), [True])
    sites, y = simulate(graph, min(plan), np.random.default_rng(seed))
    for method in plan[min(plan)]:  # This loads the kernels, and forms the graph's own T.
        time_method(sites, y, method)
    for repetition in range(ROUNDS * (batch - 1) + 1, ROUNDS * batch + 1):
        rng = np.random.default_rng([seed, repetition])
        designs = simulate(graph, max(plan), rng), simulate(graph, largest, rng, one_edge=True)
        for n, method, one_edge in (cases[index] for index in rng.permutation(len(cases))):
            sites, y = designs[one_edge]
            case = {"method": method, "n": n, "one_edge": one_edge}
            result = time_method(sites[:n], y[:n], method)
            yield case | {"repetition": repetition, "batch": batch} | result


def run_batch(data: str, plan: dict[int, list[str]], seed: int, batch: int) -> list[dict]:
    """`measure` on one thread."""
    # Otherwise the engine takes a thread for each core that the job has claimed.
    os.environ["WMREPRO_THREADS"] = "1"
    graph = traffic.load(data).graph
    gc.freeze()  # The collection before each timing need not visit the imported modules.
    with threadpool_limits(1), compiler.optimising():
        runs = list(measure(graph, plan, seed, batch))
    print(f"batch {batch}: done", flush=True)
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("output")
    parser.add_argument("--paper-sizes", type=int, nargs="+", required=True)
    parser.add_argument("--conditional-up-to", type=int, required=True)
    parser.add_argument("--bridge-up-to", type=int, required=True)
    parser.add_argument("--engine-up-to", type=int, default=1_000_000)
    parser.add_argument("--batches", type=int, default=10)
    parser.add_argument("--same-process", action="store_true")
    parser.add_argument("--seed", type=int, required=True)
    args = parser.parse_args()
    if args.batches < 2:
        parser.error("an interval needs at least 2 batches")
    limits = {name: vars(args)[f"{name}_up_to"] for name in ("conditional", "bridge", "engine")}
    job = partial(run_batch, args.data, schedule(args.paper_sizes, limits), args.seed)
    # A new process for each batch, so that batches differ in their memory layout as runs do.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        numbers = range(1, args.batches + 1)
        batches = map(job, numbers) if args.same_process else pool.map(job, numbers)
        runs = [run for batch in batches for run in batch]
    parameters = {"kappa": KAPPA, "tau": TAU, "sigma": SIGMA, "alpha": ALPHA}
    synthetic = traffic.load(args.data).synthetic
    document = {"version": 3, "synthetic": synthetic, "hardware": hardware()}
    write_json(args.output, document | {"parameters": parameters, "runs": runs})


if __name__ == "__main__":
    main()
