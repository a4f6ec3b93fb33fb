"""Daily temperatures in the Delaware basin. Every held-out value is from 2019."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import wmrepro as wm
from benchmarks.scoreboard import loggers
from benchmarks.scoreboard.scoring import RMSE, Clock, Entry, Task, normal_interval, predicted
from benchmarks.setting import network_file
from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph.paths import distance_matrix

FORMULA = (
    "temp ~ (sine + cosine) * (latitude + size) + (1 + sine + cosine | site)"
    " + tailup(weights=upstream_length, time=day) + taildown(time=day, time_alpha=2)"
)
_YEAR = 365  # Days are counted from 1 January 2017, and none of the three years is a leap year.
_START = 2 * _YEAR
_LEAST_DAYS = 100
_UNCONNECTED = 1000.0  # The distance along the network, in km, between separate rivers.

Method = Callable[[Floats], Floats]


def _read() -> tuple[wm.Locations, pd.DataFrame]:
    """Keep each site's years from 2017 on that have enough days."""
    graph = wm.read_graph(network_file("delaware/reaches.gpkg"), unit="km")
    rows, places = network_file("delaware/temperatures.csv"), network_file("delaware/sites.csv")
    data = wm.read_measurements(rows, graph, response="temp", sites=places, on="site")
    table = data.table[["site", "temp"]].copy()
    table["day"] = (pd.to_datetime(data.table["date"]) - pd.Timestamp("2017-01-01")).dt.days
    days = table.groupby(["site", table["day"] // _YEAR])["day"].transform("size")
    kept = ((table["day"] >= 0) & (days >= _LEAST_DAYS)).to_numpy()
    sites, table = data.sites[kept], table[kept].reset_index(drop=True)
    angle = 2 * math.pi * table["day"] / 365.25
    return sites, table.assign(
        site=pd.factorize(table["site"], sort=True)[0],
        sine=np.sin(angle),
        cosine=np.cos(angle),
        latitude=sites.coordinates()[:, 1],
        size=np.log(graph.upstream_length[sites.edge]),
    )


def _places(points: wm.Locations, size: Floats) -> loggers.Places:
    graph, plane = points.graph, points.coordinates("EPSG:32618") / 1000
    between = dijkstra(distance_matrix(graph))
    ends = graph.ends[points.edge].T
    to_ends = points.distance, graph.lengths[points.edge] - points.distance
    ways = [
        between[np.ix_(ends[i], ends[j])] + np.add.outer(to_ends[i], to_ends[j])
        for i, j in np.ndindex(2, 2)
    ]
    direct = np.abs(np.subtract.outer(points.distance, points.distance))
    along = np.where(np.equal.outer(points.edge, points.edge), direct, np.min(ways, axis=0))
    attributes = np.column_stack([plane, size])
    return loggers.Places(attributes, cdist(plane, plane), np.minimum(along, _UNCONNECTED))


def _with_parameters_of_2017(sites: wm.Locations, table: pd.DataFrame) -> wm.Fit:
    first = (table["day"] < _YEAR).to_numpy()
    estimates = wm.fit(FORMULA, sites[first], table[first]).parameters(profile=False)
    fixed = {k: one.value for k, one in estimates.items() if not k.endswith((".range", ".alpha"))}
    return wm.fit(FORMULA, sites, table, fixed=fixed)


def tasks() -> Iterator[Task]:
    sites, table = _read()
    day, site, temp = (table[name].to_numpy() for name in ("day", "site", "temp"))
    first = np.unique(site, return_index=True)[1]
    places = _places(sites[first], table["size"].to_numpy()[first])
    with (fitting := Clock()).running():
        fit = _with_parameters_of_2017(sites, table)

    def panel(rows: Bools) -> Floats:
        values = np.full((day.max() + 1, len(first)), np.nan)
        values[day[rows], site[rows]] = temp[rows]
        return values

    def baseline(name: str, method: Method, folds: list[tuple[Bools, Bools]]) -> Entry:
        found, clock = np.full((3, len(table)), np.nan), Clock()
        with clock.running():
            for train, test in folds:
                found[:, test] = method(panel(train))[:, day[test], site[test]]
        held = np.any([test for _, test in folds], axis=0)
        mean, low, high = found[:, held]
        return predicted(name, temp[held], mean, (low, high), clock.seconds)

    def task(name: str, folds: list[tuple[Bools, Bools]], cluster: Ints, *others: Entry) -> Task:
        with (clock := Clock(fitting.seconds)).running():
            found = fit.cross_validate(folds)
        held = found.folds >= 0
        mean, label = found.mean[held], "the sites' cycles and two fields in time"
        interval = normal_interval(mean, found.variance[held])
        ours = predicted(label, temp[held], mean, interval, clock.seconds)
        return Task(name, RMSE, cluster[held], ours, others)

    tested, week = day >= _START, day // 7
    drawn = np.random.default_rng(0).random((week.max() + 1, len(first))) < 0.1
    gaps = drawn[week, site] & (7 * week >= _START)
    folds = [(~gaps, gaps)]
    yield task(
        "week-long gaps",
        folds,
        week,
        baseline("each site's seasonal curve", loggers.seasonal_curves, folds),
        baseline("interpolation in time", loggers.interpolation, folds),
        baseline("gradient boosting", partial(loggers.boosting_in_gaps, places=places), folds),
    )

    new = np.random.default_rng(0).permutation(np.setdiff1d(site[tested], site[day < _YEAR]))
    folds = [(~out, out & tested) for out in (np.isin(site, new[k::5]) for k in range(5))]
    yield task(
        "unseen sites",
        folds,
        site,
        baseline("nearby sites", partial(loggers.nearby_sites, places=places), folds),
        baseline("gradient boosting", partial(loggers.boosting_at_new_sites, places=places), folds),
    )

    everything = np.full(len(table), True)
    follows = np.isfinite(panel(everything))[day - 1, site]
    dates = range(_START + 9, _START + _YEAR, 10)
    folds = [(day < date, follows & (day == date)) for date in dates]
    # These two methods read only earlier days for each prediction, so one pass serves all the days.
    at_once = [(everything, follows & np.isin(day, dates))]
    boosting = partial(loggers.boosting_a_day_ahead, places=places, start=_START)
    yield task(
        "the next day",
        folds,
        day,
        baseline("each site's seasonal curve", loggers.seasonal_curves, folds),
        baseline("persistence", partial(loggers.persistence, start=_START), at_once),
        baseline("gradient boosting", boosting, at_once),
    )
