"""Long ranges, short edges and fractional alphas, each beside a yardstick."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import wmrepro as wm
from benchmarks import peers
from benchmarks.scaling import in_own_process, process_peak
from benchmarks.setting import (
    Row,
    clock,
    duration,
    fresh,
    in_turn,
    observe,
    roads,
    scatter,
    times,
    wuhan,
)
from benchmarks.speed import MILLION, SIGMA, TRAFFIC, likelihood, one_edge_works
from wmrepro._arrays import Floats


def _beside(work: str, seconds: float, name: str, yardstick: float, limit: float) -> Row:
    return {
        "work": work,
        "wmrepro": duration(seconds),
        "compared with": f"{name}, {duration(yardstick)}",
        "times as long": times(seconds / yardstick),
        "at most": times(limit),
    }


def _simulated(sites: wm.Locations, alpha: int, distance: float) -> tuple[Floats, float, float]:
    """Data at this range with noise of 0.3 field deviations, and their kappa and sigma."""
    field = wm.WhittleMatern(sites.graph, math.sqrt(8 * alpha - 4) / distance, 1.0, alpha)
    sigma = 0.3 * math.sqrt(field.variance(sites[:1000]).mean())
    return observe(field, sites, sigma), field.kappa, sigma


def _work(sites: wm.Locations, alpha: int, distance: float) -> Callable[[], float]:
    y, kappa, sigma = _simulated(sites, alpha, distance)
    return partial(likelihood, sites, y, alpha, kappa, 1.0, sigma)


def long_ranges() -> Iterator[Row]:
    """100,000 sites on Wuhan, and 20,000 on a million edges from 1 m to 20 km long."""
    sites, celerite = scatter(wuhan(), 100_000), one_edge_works(2)[1]
    for alpha, limit in ((2, 0.75), (3, 3.0)):
        for distance in (0.3, 1.0, 3.0, 10.0, 30.0):
            ours, peer = in_turn(_work(sites, alpha, distance), celerite)
            work = f"Wuhan, alpha {alpha}, range {distance:g} km"
            yield _beside(work, ours, "celerite2", peer, limit)
    y = _simulated(sites, 2, 3.0)[0]
    ours, peer = in_turn(lambda: wm.WhittleMatern.fit(sites[:], y), celerite)
    yield _beside("a fit there, alpha 2, range 3 km", ours, "celerite2", peer, 25)

    lengths = np.random.default_rng(4).lognormal(math.log(0.15), 1.5, MILLION).clip(0.001, 20.0)
    sites = scatter(wm.MetricGraph(roads(MILLION).edges, lengths), 20_000)
    rough, smooth = in_turn(*(_work(sites, alpha, 100.0) for alpha in (1, 2)))
    yield _beside("1,000,000 edges, alpha 2, range 100 km", smooth, "alpha 1", rough, 15)


def _fractional(name: str, kappa: float, limit: float) -> Row:
    sites = scatter(wuhan() if name == "Wuhan" else wm.datasets.traffic().graph, MILLION)
    field = partial(wm.WhittleMatern, sites.graph, tau=1.0, alpha=1.35, tolerance=1e-3)
    y = observe(field(kappa), sites, SIGMA)
    timing = clock(lambda: field(fresh(kappa)).log_likelihood(sites, y, SIGMA), repeats=3)
    whole = clock(partial(likelihood, sites, y, 2, kappa, 1.0, SIGMA)).median
    row = _beside(name, timing.median, "alpha 2", whole, limit)
    return row | {"first call": duration(timing.first), "memory": f"{process_peak() / 1e9:.2f} GB"}


def fractional() -> Iterator[Row]:
    """One likelihood of 1,000,000 sites at alpha 1.35, with a tolerance of 1e-3."""
    yield in_own_process(_fractional, "traffic", TRAFFIC[2][0], 60)
    yield in_own_process(_fractional, "Wuhan", 1.0, 300)


def fractional_errors() -> Iterator[Row]:
    """The largest errors at a tolerance of 1e-3, against dense algebra on the traffic graph."""
    graph = wm.datasets.traffic().graph
    sites, new = scatter(graph, 2000), scatter(graph, 500, 1)
    for alpha in (0.6, 0.8, 1.05, 1.35, 1.7, 2.5, 3.5):
        errors, terms = [], []
        for distance, noise in ((3.0, 0.3), (30.0, 0.1), (30.0, 0.01)):
            kappa = math.sqrt(8 * alpha - 4) / distance
            fields = [wm.WhittleMatern(graph, kappa, 1.0, alpha, tolerance=t) for t in (None, 1e-3)]
            sigma = noise * math.sqrt(fields[0].variance(new).mean())
            y = observe(fields[0], sites, sigma)
            exact, short = (field.log_likelihood(sites, y, sigma) for field in fields)
            (mean, variance), found = (f.condition(sites, y, sigma).predict(new) for f in fields)
            gaps = (found[0] - mean) / np.sqrt(variance), found[1] / variance - 1
            errors.append([abs(short - exact) / math.sqrt(len(y)), *np.abs(gaps).max(axis=1)])
            stack = fields[1]._stack_for(sites, sigma)
            terms.append(len(stack.alphas) if stack else 0)
        names = "log-likelihood, over √n", "mean, in standard deviations", "variance, relative"
        worst = {name: f"{x:.0e}" for name, x in zip(names, np.max(errors, axis=0), strict=True)}
        yield {"alpha": f"{alpha:g}", "terms": f"{min(terms)} to {max(terms)}"} | worst


def finite_elements() -> Iterator[Row]:
    """Time and error of one likelihood at alpha 1.5 on the traffic graph, beside rSPDE."""
    peers.require("rSPDE")
    sites, (kappa, tau, _) = scatter(wm.datasets.traffic().graph, 2000), TRAFFIC[2]
    field = partial(wm.WhittleMatern, sites.graph, tau=tau, alpha=1.5)
    sigma = 0.1 * math.sqrt(field(kappa).variance(sites[:100]).mean())
    y = field(kappa).sample(sites, 10, rng=1)
    y += np.random.default_rng(2).normal(0.0, sigma, y.shape)
    exact = [field(kappa).log_likelihood(sites, one, sigma) for one in y]

    def row(method: str, values: list[float], seconds: float) -> Row:
        error = math.sqrt(np.mean(np.subtract(values, exact) ** 2))
        return {"method": method, "error": f"{error:.2g}", "time": duration(seconds)}

    for tolerance in (1e-1, 1e-2, 1e-3, 1e-4):

        def ours(one: Floats = y[0], tolerance: float = tolerance) -> float:
            return field(fresh(kappa), tolerance=tolerance).log_likelihood(sites, one, sigma)

        yield row(f"tolerance {tolerance:g}", list(map(ours, y)), clock(ours).median)
    for spacing, order in ((0.1, 2), (0.03, 2), (0.01, 3), (0.003, 4)):
        calls = peers.rspde_likelihoods(sites, y, spacing, order, kappa, tau, sigma)
        method = f"rSPDE, mesh {1000 * spacing:g} m, order {order}"
        yield row(method, calls.values, float(np.median(calls.seconds)))
