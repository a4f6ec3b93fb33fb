"""Time the three likelihood methods at alpha = 2, with the authors' parameters."""

import argparse
import gc
from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from time import perf_counter
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS before the threads are pinned)
from threadpoolctl import threadpool_limits

import wmrepro as wm
from experiments import data as traffic
from experiments.atomic import write_json
from experiments.machine import hardware
from wmrepro._arrays import Floats

KAPPA, TAU, SIGMA, ALPHA = 20.0, 1.0, 0.1, 2
REPETITIONS = 5
SHORTEST_TIMING = 0.02  # seconds; a quicker call is repeated until they add up to this


def schedule(paper_sizes: Sequence[int], limits: dict[str, int]) -> dict[int, list[str]]:
    """The methods to time at each n: all at the paper's sizes, and then 3,000, 10,000 and so on."""
    plan = {n: ["dense", *limits] for n in sorted(paper_sizes)}
    ladder = (factor * 10**power for power in count() for factor in (1, 3))
    for n in takewhile(lambda n: n <= max(limits.values()), ladder):
        if n > max(paper_sizes):
            plan[n] = [method for method, limit in limits.items() if n <= limit]
    return plan


def simulate(graph: wm.MetricGraph, n: int, rng: np.random.Generator) -> tuple[Any, Floats]:
    """Noisy observations of the field at n sites, uniform over the network."""
    edge = rng.choice(graph.n_edges, n, p=graph.lengths / graph.lengths.sum())
    sites = graph.locations(edge, rng.uniform(size=n) * graph.lengths[edge])
    field = wm.WhittleMatern(graph, KAPPA, TAU, ALPHA)
    return sites, field.sample(sites, rng=rng) + rng.normal(0, SIGMA, n)


def time_method(sites: wm.Locations, y: Floats, method: str) -> dict[str, float]:
    """The first call, which sorts and sets up, and then calls that each have a new kappa."""
    fresh = sites[:]  # The same sites, without the set-up that is kept with them.

    def call(step: int) -> tuple[float, float]:
        start = perf_counter()
        field = wm.WhittleMatern(sites.graph, KAPPA * (1 + 1e-6 * step), TAU, ALPHA)
        value = field.log_likelihood(fresh, y, SIGMA, method=method)
        return perf_counter() - start, value

    gc.collect()
    first = call(0)[0]
    calls = [call(1)]
    while sum(seconds for seconds, _ in calls) < SHORTEST_TIMING:
        calls.append(call(len(calls) + 1))
    seconds = float(np.mean([seconds for seconds, _ in calls]))
    return {"seconds": seconds, "first_call_seconds": first, "log_likelihood": calls[0][1]}


def measure(graph: wm.MetricGraph, plan: dict[int, list[str]], seed: int) -> Iterator[dict]:
    # This round compiles the kernels. Any that only a larger design needs compile in a first call.
    sites, y = simulate(graph, min(plan), np.random.default_rng(seed))
    for method in plan[min(plan)]:
        time_method(sites, y, method)
    for n, methods in plan.items():
        for repetition in range(1, REPETITIONS + 1):
            sites, y = simulate(graph, n, np.random.default_rng([seed, n, repetition]))
            for method in methods:
                run = {"method": method, "n": n, "repetition": repetition}
                yield run | time_method(sites, y, method)
        print(f"n = {n}: done", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("output")
    parser.add_argument("--paper-sizes", type=int, nargs="+", required=True)
    parser.add_argument("--conditional-up-to", type=int, required=True)
    parser.add_argument("--bridge-up-to", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    args = parser.parse_args()
    data = traffic.load(args.data)
    limits = {"conditional": args.conditional_up_to, "bridge": args.bridge_up_to}
    with threadpool_limits(1):
        runs = list(measure(data.graph, schedule(args.paper_sizes, limits), args.seed))
    parameters = {"kappa": KAPPA, "tau": TAU, "sigma": SIGMA, "alpha": ALPHA}
    document = {"version": 1, "synthetic": data.synthetic, "hardware": hardware()}
    write_json(args.output, document | {"parameters": parameters, "runs": runs})


if __name__ == "__main__":
    main()
