"""Long series at few sites: the Delaware beside a plain Kalman filter, and Clearwater's fit."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

import wmrepro as wm
from benchmarks.scaling import in_own_process, process_peak
from benchmarks.setting import Row, clock, duration, fresh, in_turn, network_file, scatter, times
from benchmarks.speed import agreement, one_edge_works
from wmrepro._arrays import Floats, Ints
from wmrepro.graph.marks import MarkedSites
from wmrepro.numerics.threads import blas_for
from wmrepro.repeated.field import RepeatedField
from wmrepro.repeated.parts import Part

_KAPPA, _TAU, _TIME_KAPPA, _SIGMA = 0.005, 4.0, 0.05, 0.3
_DELAWARE = "temp ~ sine + cosine + (1 | site) + taildown(time=date)"
_CLEARWATER = (
    "temp ~ SLOPE + elev + h2o_area + air_temp + sine + cosine"
    " + taildown(time=date) + ar(date, by=site)"
)


class _Series(NamedTuple):
    """Each row has a `site` among the `points`, a whole `day` from 0 up, and a value."""

    points: wm.Locations
    site: Ints
    day: Ints
    y: Floats

    def marked(self) -> MarkedSites:
        return MarkedSites(self.points[self.site], {"day": self.day})


def _delaware() -> tuple[wm.Locations, pd.DataFrame]:
    graph = wm.read_graph(network_file("delaware/reaches.gpkg"), unit="km")
    rows, sites = network_file("delaware/temperatures.csv"), network_file("delaware/sites.csv")
    data = wm.read_measurements(rows, graph, response="temp", sites=sites, on="site")
    dates = pd.to_datetime(data.table["date"])
    day = (dates - dates.min()).dt.days
    angle = 2 * math.pi * day / 365.25
    return data.sites, data.table.assign(day=day, sine=np.sin(angle), cosine=np.cos(angle))


def _delaware_series() -> _Series:
    sites, table = _delaware()
    _, first, site = np.unique(pd.factorize(table["site"])[0], True, True)
    y = table["temp"].to_numpy()
    return _Series(sites[first], site, table["day"].to_numpy(), y - y.mean())


def _likelihood(sites: MarkedSites, y: Floats) -> float:
    field = wm.Directional(sites.graph, fresh(_KAPPA), _TAU, reverse=True)
    part = Part(field, time="day", time_kappa=_TIME_KAPPA)
    return RepeatedField([part]).evidence(sites, y[:, np.newaxis], _SIGMA).log_likelihood(len(y))


@blas_for(0)
def _plain_filter(series: _Series) -> float:
    """The textbook filter, whose state has all the sites, with one step a day.

    It runs on one thread, since it is several times slower with more.
    """
    points, site, day, y = series
    prior = wm.Directional(points.graph, _KAPPA, _TAU, reverse=True).covariance(points)
    decay = math.exp(-_TIME_KAPPA)
    mean, covariance, innovation = np.zeros(len(prior)), prior.copy(), (1 - decay**2) * prior
    total = len(y) * math.log(2 * math.pi)
    for rows in np.split(np.argsort(day), np.cumsum(np.bincount(day))[:-1]):
        seen = site[rows]
        cross = covariance[seen]
        lower = np.linalg.cholesky(cross[:, seen] + _SIGMA**2 * np.eye(len(seen)))
        both = np.column_stack([cross, y[rows] - mean[seen]])
        both = solve_triangular(lower, both, lower=True, check_finite=False)
        gain, white = both[:, :-1], both[:, -1]
        total += 2 * np.log(lower.diagonal()).sum() + white @ white
        mean = decay * (mean + white @ gain)
        covariance -= gain.T @ gain
        covariance *= decay**2
        covariance += innovation
    return -total / 2


def _fit(formula: str, sites: wm.Locations, table: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(formula, sites[:], table)


def _delaware_fit() -> tuple[float, int, int]:
    data, began = _delaware(), perf_counter()
    fit = _fit(_DELAWARE, *data)
    return perf_counter() - began, fit.n_evaluations, process_peak()


def _row(work: str, ours: float, beside: str, theirs: float, most: str, note: str = "") -> Row:
    return {
        "work": work,
        "time": duration(ours),
        "beside": beside,
        "its time": duration(theirs),
        "ratio": times(ours / theirs),
        "at most": most,
        "note": note,
    }


def long_series() -> Iterator[Row]:
    """Likelihoods of long series beside a plain Kalman filter, and Clearwater's fit."""
    series = _delaware_series()
    ours = partial(_likelihood, series.marked(), series.y)
    note = f"values differ by {agreement(ours(), _plain_filter(series), 1e-8, 'the Delaware')}"
    seconds, plain = in_turn(ours, partial(_plain_filter, series))
    yield _row("a likelihood on the Delaware", seconds, "a plain filter", plain, "0.333", note)

    rng, points, works = np.random.default_rng(0), scatter(series.points.graph, 100), []
    for days in (7_300, 730):
        day, site = np.nonzero(rng.random((days, len(points))) < 0.3)
        some = _Series(points, site, day, rng.standard_normal(len(day)))
        works.append(partial(_likelihood, some.marked(), some.y))
    long, short = in_turn(*works)
    yield _row("a likelihood for 7,300 days", long, "730 days", short, "12")

    graph = wm.read_graph(network_file("clearwater/edges.gpkg"))
    table = pd.read_csv(network_file("clearwater/temperatures.csv")).dropna(subset="temp")
    table = table[table["test"] == 0]
    fit = partial(_fit, _CLEARWATER, graph.snap(table[["x", "y"]].to_numpy()), table)
    seconds, peer = in_turn(fit, one_edge_works(2)[1])
    yield _row("Clearwater's fit", seconds, "celerite2", peer, "10")


def delaware_fit() -> Iterator[Row]:
    """The whole fit to the Delaware with seasons and site effects, beside a plain Kalman filter."""
    seconds, evaluations, memory = in_own_process(_delaware_fit)
    note = f"{evaluations} evaluations; {memory / 1e9:.2f} GB, of at most 2"
    plain = clock(partial(_plain_filter, _delaware_series()), 3).median
    yield _row("the Delaware's fit", seconds, "a plain filter", plain, "200", note)
