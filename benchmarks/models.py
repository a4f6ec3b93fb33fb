"""The wider models, and their cost beside one field."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import (
    Row,
    duration,
    fresh,
    in_turn,
    observe,
    scatter,
    times,
    wuhan,
)
from benchmarks.speed import MILLION, SIGMA, TRAFFIC


def wider_models() -> Iterator[Row]:
    """One likelihood of 1,000,000 observations on Wuhan, beside that of one field of alpha 2."""
    graph, rng = wuhan(), np.random.default_rng(0)
    sites = scatter(graph, MILLION)
    y = observe(wm.WhittleMatern(graph, 1.0, 1.0), sites, SIGMA)
    noise, kappas = SIGMA * rng.uniform(0.7, 1.4, MILLION), rng.choice([1.0, 1.5], graph.n_edges)

    def field(kappa: Any = 1.0, tau: float = 1.0, alpha: int = 2) -> wm.WhittleMatern:
        return wm.WhittleMatern(graph, fresh(1.0) * kappa, tau, alpha)

    def work(build: Any, sigma: Any) -> float:
        return build().log_likelihood(sites, y, sigma)

    for name, build, sigma, limit in [
        ("a noise for each site", field, noise, "1.3"),
        ("a kappa for each edge", partial(field, kappas), SIGMA, ""),
        ("standardised", lambda: field().standardised(0.5), SIGMA, "8"),
        ("alpha 2 plus alpha 1", lambda: field() + field(3.0, 3.0, 1), SIGMA, "5"),
    ]:
        plain, ours = in_turn(partial(work, field, SIGMA), partial(work, build, sigma))
        yield {
            "model": name,
            "wmrepro": duration(ours),
            "one field": duration(plain),
            "times as long": times(ours / plain),
            "at most": limit,
        }


def levels() -> Iterator[Row]:
    """A fit on the traffic graph with a random intercept whose levels lie all over it."""
    graph, (kappa, tau, sigma) = wm.datasets.traffic().graph, TRAFFIC[2]
    for n, count in ((10_000, 10), (10_000, 1000), (100_000, 1000)):
        sites, rng = scatter(graph, n), np.random.default_rng(0)
        group = rng.integers(count, size=n)
        y = observe(wm.WhittleMatern(graph, kappa, tau), sites, sigma)
        y += rng.normal(0.0, 5.0, count)[group]
        began = perf_counter()
        fit = wm.fit("y ~ random(group)", sites, {"y": y, "group": group})
        fitted = perf_counter()
        found = fit.parameters()["group.sd"]
        yield {
            "observations": f"{n:,}",
            "levels": f"{count:,}",
            "fit": duration(fitted - began),
            "intervals": duration(perf_counter() - fitted),
            "sd, truly 5": f"{found.value:.2f} ± {found.standard_error:.2f}",
        }
