"""The wider models, and their cost beside one field."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import (
    Row,
    clock,
    duration,
    fresh,
    in_turn,
    observe,
    scatter,
    times,
    wuhan,
)
from benchmarks.speed import MILLION, SIGMA, TRAFFIC, one_edge_works
from wmrepro._arrays import Ints

Table = dict[str, Any]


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
    """Fits on the traffic graph with one field and a random intercept, beside celerite2."""
    peer = one_edge_works(2)[1]
    for name, formula, sites, table, replicate, limit in _with_levels():
        fit = partial(wm.fit, formula, sites, table, replicate=replicate)
        if len(sites) < 100_000:  # The first fit of each kind also loads its kernels.
            fit()
        before, began = clock(peer, 3, 0.3).median, perf_counter()
        found = fit()
        fitted = perf_counter()
        estimate = found.parameters()["group.sd"]
        intervals, unit = perf_counter() - fitted, (before + clock(peer, 3, 0.3).median) / 2
        yield {
            "data": name,
            "rows": f"{len(sites):,}",
            "fit": duration(fitted - began),
            "times celerite2": times((fitted - began) / unit),
            "at most": limit,
            "intervals": duration(intervals),
            "sd": f"{estimate.value:.2f} ± {estimate.standard_error:.2f}",
        }


def _with_levels() -> Iterator[tuple[str, str, wm.Locations, Table, str | None, str]]:
    """Yield a name, a formula, sites, a table, the column of replicates and the limit."""
    traffic, (kappa, tau, sigma) = wm.datasets.traffic(), TRAFFIC[2]
    day, sensor = np.nonzero(np.random.default_rng(0).random(traffic.speeds.shape) > 0.2)
    table = {"y": traffic.speeds[day, sensor], "day": day, "group": sensor}
    for replicate, fields in ((None, "one field"), ("day", "a field for each day")):
        for mean in ("1", "C(day)"):
            name = f"325 sensors, {fields}, mean `{mean}`"
            yield name, f"y ~ {mean} + random(group)", traffic.sites[sensor], table, replicate, "30"

    def simulated(sites: wm.Locations, group: Ints) -> tuple[str, wm.Locations, Table, None]:
        y = observe(wm.WhittleMatern(traffic.graph, kappa, tau), sites, sigma)
        y += rng.normal(0.0, 5.0, group.max() + 1)[group]
        return "y ~ random(group)", sites, {"y": y, "group": group}, None

    rng, sensor = np.random.default_rng(0), np.arange(100_000) // 5
    yield "20,000 sensors", *simulated(scatter(traffic.graph, 20_000)[sensor], sensor), ""
    for n, count, limit in ((10_000, 10, ""), (10_000, 1000, ""), (100_000, 1000, "200")):
        group = (rng := np.random.default_rng(0)).integers(count, size=n)
        yield f"{count:,} crossed levels", *simulated(scatter(traffic.graph, n), group), limit
