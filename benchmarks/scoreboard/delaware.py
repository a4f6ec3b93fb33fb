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
from benchmarks.scoreboard.folds import Folds
from benchmarks.scoreboard.scoring import RMSE, Clock, Entry, Task, normal_interval, predicted
from benchmarks.setting import network_file
from wmrepro._arrays import Bools, Floats
from wmrepro.graph.paths import distance_matrix

_MEAN = "temp ~ (sine + cosine) * (latitude + size) + (1 + sine + cosine | site)"
_PLAIN = f"{_MEAN} + tailup(weights=upstream_length, time=day) + taildown(time=day, time_alpha=2)"
_SCALED = (
    f"{_MEAN} + tailup(weights=upstream_length, time=day, slope=local)"
    " + taildown(time=day, time_alpha=2, slope=shared)"
)
_YEAR = 365  # Days are counted from 1 January 2017, and none of the three years is a leap year.
_START = 2 * _YEAR
_LEAST_DAYS = 100
_LEAST_CHANGES = 30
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


def _with_scales(table: pd.DataFrame, train: Bools) -> pd.DataFrame:
    """Regress each site's daily changes on the basin's, and add the slope and the residual sd.

    Only the training rows are used. A site with few of them gets the median of the others.
    """
    changes = table[train].pivot_table(index="day", columns="site", values="temp").diff()
    changes = changes.loc[:, changes.count() >= _LEAST_CHANGES]
    basin = changes.mean(axis=1)
    shared = changes.mul(basin, axis=0).sum() / changes.notna().mul(basin**2, axis=0).sum()
    scales = pd.DataFrame({"shared": shared, "local": (changes - np.outer(basin, shared)).std()})
    return table.join(scales, on="site").fillna(scales.median())


class _Model:
    """One of our formulas, whose parameters are estimated from 2017 and then held."""

    def __init__(self, name: str, formula: str, sites: wm.Locations, table: pd.DataFrame) -> None:
        self._name, self._formula, self._sites, self._table = name, formula, sites, table
        first, self._fitting = (table["day"] < _YEAR).to_numpy(), Clock()
        with self._fitting.running():
            fit = wm.fit(formula, sites[first], _with_scales(table, first)[first])
            found = fit.parameters(profile=False).items()
        self._fixed = {key: one.value for key, one in found if not key.endswith(("range", "alpha"))}

    def entry(self, folds: Folds) -> Entry:
        sites, found = self._sites, np.full((2, len(self._table)), np.nan)
        with (clock := Clock(self._fitting.seconds)).running():
            for train, test in folds:
                table = _with_scales(self._table, train)
                fit = wm.fit(self._formula, sites[train], table[train], fixed=self._fixed)
                found[:, test] = fit.predict(sites[test], data=table[test], noise=True)
        mean, variance = found[:, held := _held(folds)]
        truth = self._table["temp"][held]
        return predicted(self._name, truth, mean, normal_interval(mean, variance), clock.seconds)


def _held(folds: Folds) -> Bools:
    return np.asarray(np.any([test for _, test in folds], axis=0))


def tasks() -> Iterator[Task]:
    sites, table = _read()
    day, site, temp = (table[name].to_numpy() for name in ("day", "site", "temp"))
    first = np.unique(site, return_index=True)[1]
    places = _places(sites[first], table["size"].to_numpy()[first])
    plain = _Model("the sites' cycles and two unscaled fields", _PLAIN, sites, table)
    scaled = _Model("the sites' cycles and two scaled fields", _SCALED, sites, table)

    def panel(rows: Bools) -> Floats:
        values = np.full((day.max() + 1, len(first)), np.nan)
        values[day[rows], site[rows]] = temp[rows]
        return values

    def baseline(name: str, method: Method, folds: Folds) -> Entry:
        found, clock = np.full((3, len(table)), np.nan), Clock()
        with clock.running():
            for train, test in folds:
                found[:, test] = method(panel(train))[:, day[test], site[test]]
        mean, low, high = found[:, held := _held(folds)]
        return predicted(name, temp[held], mean, (low, high), clock.seconds)

    tested, week = day >= _START, day // 7
    drawn = np.random.default_rng(0).random((week.max() + 1, len(first))) < 0.1
    gaps = drawn[week, site] & (7 * week >= _START)
    folds = [(~gaps, gaps)]
    others = [
        baseline("each site's seasonal curve", loggers.seasonal_curves, folds),
        baseline("interpolation in time", loggers.interpolation, folds),
        baseline("gradient boosting", partial(loggers.boosting_in_gaps, places=places), folds),
    ]
    yield Task(
        "week-long gaps", RMSE, week[gaps], scaled.entry(folds), others, [plain.entry(folds)]
    )

    new = np.random.default_rng(0).permutation(np.setdiff1d(site[tested], site[day < _YEAR]))
    folds = [(~out, out & tested) for out in (np.isin(site, new[k::5]) for k in range(5))]
    others = [
        baseline("nearby sites", partial(loggers.nearby_sites, places=places), folds),
        baseline("gradient boosting", partial(loggers.boosting_at_new_sites, places=places), folds),
    ]
    yield Task("unseen sites", RMSE, site[_held(folds)], plain.entry(folds), others)

    everything = np.full(len(table), True)
    follows = np.isfinite(panel(everything))[day - 1, site]
    dates = range(_START + 9, _START + _YEAR, 10)
    folds = [(day < date, follows & (day == date)) for date in dates]
    # The last two methods read only earlier days for each prediction, so one pass serves all folds.
    at_once = [(everything, held := _held(folds))]
    boosting = partial(loggers.boosting_a_day_ahead, places=places, start=_START)
    others = [
        baseline("each site's seasonal curve", loggers.seasonal_curves, folds),
        baseline("persistence", partial(loggers.persistence, start=_START), at_once),
        baseline("gradient boosting", boosting, at_once),
    ]
    yield Task("the next day", RMSE, day[held], scaled.entry(folds), others, [plain.entry(folds)])
