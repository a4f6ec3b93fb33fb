"""The library beside MetricGraph, beside celerite2 and beside its own dense method."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import wmrepro as wm
from benchmarks import peers
from benchmarks.setting import (
    Row,
    Unavailable,
    clock,
    duration,
    fresh,
    observe,
    scatter,
    spread,
    times,
    wuhan,
)
from wmrepro._arrays import Floats

TRAFFIC = {1: (0.11, 0.104, 6.9), 2: (0.43, 0.093, 7.2)}  # kappa, tau and sigma, near the estimates
MILLION, SIGMA = 1_000_000, 0.1


def likelihood(
    sites: wm.Locations, y: Floats, alpha: int, kappa: float, tau: float, sigma: float, **more: str
) -> float:
    """What a fit does at each step: a new field, and its likelihood."""
    boundary = more.pop("boundary", "kirchhoff")
    field = wm.WhittleMatern(sites.graph, fresh(kappa), tau, alpha, boundary)
    return field.log_likelihood(sites, y, sigma, **more)


def agreement(ours: float, theirs: float, tolerance: float, what: str) -> str:
    difference = abs(ours - theirs) / max(1.0, abs(ours))
    if not difference <= tolerance:
        raise AssertionError(f"{what}: the library gives {ours!r} and the peer {theirs!r}")
    return f"{difference:.0e}"


def faster(work: str, ours: float, theirs: float | None, target: float, **more: str) -> Row:
    return {
        "work": work,
        "wmrepro": duration(ours),
        "peer": "not installed" if theirs is None else duration(theirs),
        "times faster": "" if theirs is None else times(theirs / ours),
        "target": times(target),
        **more,
    }


def traffic_likelihood() -> Iterator[Row]:
    """One likelihood on the traffic graph, beside MetricGraph's precomputed path."""
    data = wm.datasets.traffic()
    for n in (325, 2_000, 20_000, 200_000):
        sites = data.sites if n == len(data.sites) else scatter(data.graph, n)
        kappa, tau, sigma = TRAFFIC[2]
        y = observe(wm.WhittleMatern(data.graph, kappa, tau), sites, sigma)
        parameters = np.outer(np.linspace(1, 1.01, 9), TRAFFIC[2])
        peer = (
            peers.metricgraph_likelihood(sites, y, parameters)
            if peers.version("MetricGraph")
            else {}
        )
        for alpha in (1, 2):
            ours = clock(partial(likelihood, sites[:], y, alpha, kappa, tau, sigma))
            theirs, set_up, difference = None, "", ""
            if peer:
                calls = peer[f"likelihood{alpha}"]
                theirs = statistics.median(calls.seconds[1:])
                set_up = duration(
                    peer["observations"].seconds[0] + peer[f"precompute{alpha}"].seconds[0]
                )
                if alpha == 1:
                    value = wm.WhittleMatern(data.graph, kappa, tau, 1).log_likelihood(
                        sites, y, sigma
                    )
                    difference = agreement(value, calls.values[0], 1e-8, f"likelihood at n = {n}")
            extra = {
                "first call": duration(ours.first),
                "peer's set-up": set_up,
                "values differ by": difference,
            }
            yield faster(f"alpha {alpha}, n = {n:,}", ours.median, theirs, 100, **extra)


def traffic_analysis() -> Iterator[Row]:
    """A fit to the traffic data, its leave-one-out scores, and kriging with variances."""
    data = wm.datasets.traffic()
    # With 1,000 random targets, MetricGraph stops at alpha 2 on a singular matrix.
    y, targets = data.speeds.mean(axis=0) - data.speeds.mean(), spread(data.graph, 1000)
    peer = (
        peers.metricgraph_analysis(data.sites, y, targets) if peers.version("MetricGraph") else {}
    )
    fit = wm.WhittleMatern.fit(data.sites, y, alpha=2)

    def anew() -> wm.WhittleMatern:
        return wm.WhittleMatern(data.graph, fresh(fit.field.kappa), fit.field.tau)

    def cross_validation() -> float:
        fits = [wm.WhittleMatern.fit(data.sites, y, alpha=2) for _ in range(21)]
        return clock(lambda: fits.pop().cross_validate("loo").scores, 20, 0).median

    ours = {
        "fit": clock(lambda: wm.WhittleMatern.fit(data.sites[:], y, alpha=2)).median,
        "loo": cross_validation(),
        "kriging": clock(
            lambda: anew().condition(data.sites, y, fit.sigma).predict(targets[:])
        ).median,
    }
    rough = wm.WhittleMatern.fit(data.sites, y, alpha=1)
    # MetricGraph cross-validates with the stationary boundary, whichever one it fitted.
    held = {"kappa": rough.field.kappa, "tau": rough.field.tau, "sigma": rough.sigma}
    adjusted = wm.WhittleMatern.fit(data.sites, y, alpha=1, boundary="stationary", fixed=held)
    values = {
        "fit": rough.log_likelihood,
        "loo": adjusted.cross_validate("loo").scores["RMSE"],
        "kriging": float(
            rough.field.condition(data.sites, y, rough.sigma).predict(targets)[1].mean()
        ),
    }
    for key, work, target in [
        ("fit", "fit", 200),
        ("loo", "leave-one-out cross-validation", 1000),
        ("kriging", "kriging with variances at 1,000 sites", 1000),
    ]:
        theirs = peer[f"{key}2"].seconds[0] if peer else None
        # Each side uses its own estimates here, so the optimisers limit the agreement.
        difference = agreement(values[key], peer[f"{key}1"].values[0], 1e-4, work) if peer else ""
        yield faster(work, ours[key], theirs, target, **{"values differ by (alpha 1)": difference})


def on_one_edge(alpha: int) -> tuple[float, float, str]:
    """Our time, celerite2's time, and how far the values differ."""
    ours, peer, difference = one_edge_works(alpha)
    return clock(ours).median, clock(peer).median, difference


def one_edge_works(alpha: int) -> tuple[Callable[[], float], Callable[[], float], str]:
    try:
        import celerite2
    except ImportError:
        raise Unavailable("celerite2 is not installed") from None
    line = wm.MetricGraph([[0, 1]], [10_000.0])
    sites = line.locations(0, np.sort(scatter(line, MILLION).distance))
    field = wm.WhittleMatern(line, 1.0, 1.0, alpha, "stationary")
    y, noise = observe(field, sites, SIGMA), np.full(MILLION, SIGMA**2)

    def peer(kappa: float) -> float:
        if alpha == 1:
            term = celerite2.terms.RealTerm(a=1 / (2 * kappa), c=kappa)
        else:  # celerite2 reaches the Matérn 3/2 covariance as a limit in eps.
            term = celerite2.terms.Matern32Term(
                sigma=0.5 * kappa**-1.5, rho=3**0.5 / kappa, eps=1e-5
            )
        process = celerite2.GaussianProcess(term)
        process.compute(sites.distance, diag=noise, check_sorted=False)
        return process.log_likelihood(y)

    difference = agreement(field.log_likelihood(sites, y, SIGMA), peer(1.0), 1e-7, "one edge")
    ours = partial(likelihood, sites, y, alpha, 1.0, 1.0, SIGMA, boundary="stationary")
    return ours, lambda: peer(fresh(1.0)), difference


def one_edge() -> Iterator[Row]:
    """A likelihood of 1,000,000 observations on one edge, beside celerite2."""
    for alpha in (1, 2):
        ours, theirs, difference = on_one_edge(alpha)
        yield faster(f"alpha {alpha}", ours, theirs, 1.5, **{"values differ by": difference})


def city() -> Iterator[Row]:
    """Wuhan with 1,000,000 observations and as many targets, at alpha 2 and kappa 1 per km."""
    graph = wuhan()
    sites, targets = scatter(graph, MILLION), scatter(graph, MILLION, seed=3)
    y = observe(wm.WhittleMatern(graph, 1.0, 1.0), sites, SIGMA)
    celerite = on_one_edge(2)[1]

    def anew() -> wm.WhittleMatern:
        return wm.WhittleMatern(graph, fresh(1.0), 1.0)

    once = clock(partial(likelihood, sites[:], y, 2, 1.0, 1.0, SIGMA))
    kriging = clock(lambda: anew().condition(sites, y, SIGMA).predict(targets))
    sampling = clock(partial(lambda new: anew().sample(new), targets[:]))
    for work, ours, name, base, limit in [
        ("likelihood", once, "celerite2 on one edge", celerite, 4),
        ("kriging with variances", kriging, "our likelihood", once.median, 10),
        ("exact sampling", sampling, "our likelihood", once.median, 10),
    ]:
        yield {
            "work": work,
            "wmrepro": duration(ours.median),
            "compared with": f"{name}, {duration(base)}",
            "times as long": times(ours.median / base),
            "at most": times(limit),
            "first call": duration(ours.first),
        }


def dense() -> Iterator[Row]:
    """The engine beside dense algebra, at alpha 2 and n = 2,000 on the traffic graph."""
    graph = wm.datasets.traffic().graph
    sites, (kappa, tau, sigma) = scatter(graph, 2000), TRAFFIC[2]
    field = wm.WhittleMatern(graph, kappa, tau)
    y = observe(field, sites, sigma)
    bridge, slow = (
        clock(partial(likelihood, sites, y, 2, kappa, tau, sigma, method=method)).median
        for method in ("bridge", "dense")
    )
    values = [field.log_likelihood(sites, y, sigma, method) for method in ("bridge", "dense")]
    difference = agreement(values[0], values[1], 1e-9, "dense")
    yield faster(
        "the engine against dense algebra", bridge, slow, 100, **{"values differ by": difference}
    )
