"""How the time of a fit grows with its number of fields."""

import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import Row, clock, duration, network_file, scatter, times
from wmrepro._arrays import Floats

_SITES, _SIGMA = 300, 0.3
# Each term's practical range in the simulated data, in metres.
_RANGES = {
    "matern(1)": 1_000.0,
    "matern(2)": 4_000.0,
    "matern(3)": 12_000.0,
    "tailup(weights=afvArea)": 15_000.0,
    "taildown()": 5_000.0,
    "taildown(2)": 1_500.0,
    "euclid()": 3_000.0,
}
SUMS = [
    ["matern(1)", "matern(2)", "tailup(weights=afvArea)", "taildown()", "matern(3)"],
    ["tailup(weights=afvArea)", "taildown()", "euclid()", "matern(1)", "matern(2)"],
    ["tailup(weights=afvArea)", "taildown()", "matern(2)", "taildown(2)", "matern(3)"],
]


@cache
def _river() -> wm.MetricGraph:
    return wm.read_graph(network_file("middlefork/edges.gpkg"))


def _draw(term: str, sites: wm.Locations, rng: np.random.Generator) -> Floats:
    """Return a draw of the term's field, with a mean variance of 1."""
    alpha = next((k for k in (2, 3) if f"({k})" in term), 1)
    graph, kappa = sites.graph, (8 * alpha - 4) ** 0.5 / _RANGES[term]
    if term == "euclid()":
        points = sites.coordinates()
        covariance = np.exp(-kappa * np.linalg.norm(points[:, np.newaxis] - points, axis=2))
        return np.asarray(np.linalg.cholesky(covariance) @ rng.standard_normal(len(sites)))
    field: Any = wm.WhittleMatern(graph, kappa, 1.0, alpha)
    if term.startswith("tail"):
        flow: dict[str, Any] = {"weights": "afvArea"} if "up" in term else {"reverse": True}
        field = wm.Directional(graph, kappa, 1.0, alpha, **flow)
    return np.asarray(field.sample(sites, rng=rng) / field.variance(sites).mean() ** 0.5)


def simulated(terms: list[str], n: int = _SITES, seed: int = 0) -> tuple[wm.Locations, Floats]:
    """Return sites on the Middle Fork river, and the sum of these fields and noise there."""
    sites, rng = scatter(_river(), n, seed), np.random.default_rng([seed, len(terms)])
    return sites, sum((_draw(term, sites, rng) for term in terms), rng.normal(0.0, _SIGMA, n))


def fitted(terms: list[str], sites: wm.Locations, y: Floats) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(f"y ~ {' + '.join(terms)}", sites[:], {"y": y})


def many_fields() -> Iterator[Row]:
    """Fits of the first two to five fields of a sum, on 300 sites of the Middle Fork river."""
    for terms in SUMS:
        for held in (2, 5):
            data = simulated(terms[:held])
            fits = [partial(fitted, terms[:count], *data) for count in range(2, 6)]
            seconds = [clock(fit, 1, 0.5).median for fit in fits]
            yield {
                "fields": f"`{' + '.join(terms)}`",
                "the data hold": "all five" if held == 5 else "the first two",
                **dict(zip(("two", "three", "four", "five"), map(duration, seconds), strict=True)),
                "five over two": times(seconds[-1] / seconds[0]),
                "at most": "20",
            }
