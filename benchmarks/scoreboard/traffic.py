"""Speeds at San Jose's 325 sensors on 26 Mondays.

Each method takes a panel of days and sensors whose held-out cells are NaN, and predicts those cells
in the order of the panel's rows.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import wmrepro as wm
from benchmarks.scoreboard import euclidean
from benchmarks.scoreboard.scoring import RMSE, Clock, Entry, Task, normal_interval, predicted
from wmrepro._arrays import Floats

_TERMS = "matern() + matern(by=day) + (1 | sensor) + (1 | day)"
_PLANE = "EPSG:32610"
_FORECASTS = 10  # The last Mondays, each of which is predicted from all before it.

Prediction = tuple[Floats, Floats, Floats]  # The mean, and the ends of the 95% interval.
Method = Callable[[wm.Locations, Floats], Prediction]


def _normal(mean: Floats, variance: Floats) -> Prediction:
    return mean, *normal_interval(mean, variance)


def _directions(sites: wm.Locations) -> Floats:
    """Return the east and north parts of the unit vector in which each site's line is drawn."""
    graph = sites.graph
    behind, ahead = (
        graph.locations(sites.edge, np.clip(sites.distance + km, 0, graph.lengths[sites.edge]))
        for km in (-0.01, 0.01)
    )
    step = ahead.coordinates(_PLANE) - behind.coordinates(_PLANE)
    return step / np.linalg.norm(step, axis=1, keepdims=True)


def _modelled(formula: str, sites: wm.Locations, panel: Floats, **options: Any) -> Prediction:
    day, sensor = np.indices(panel.shape).reshape(2, -1)
    table = pd.DataFrame({"speed": panel.ravel(), "day": day, "sensor": sensor})
    table[["east", "north"]] = _directions(sites)[sensor]
    seen = table["speed"].notna().to_numpy()
    fit = wm.fit(formula, sites[sensor[seen]], table[seen], **options)
    new = sites[sensor[~seen]]
    return _normal(*fit.predict(new, data=table[~seen], noise=True, **options))


def _two_way_means(panel: Floats) -> tuple[Floats, Floats, Floats]:
    """Return least-squares effects of the days and the sensors, and the residuals.

    A day or a sensor without observations has the effect NaN.
    """
    table = pd.DataFrame(panel)
    days = table.mean(axis=1)
    for _ in range(50):
        sensors = table.sub(days, axis=0).mean()
        days = (table - sensors).mean(axis=1)
    return days.to_numpy(), sensors.to_numpy(), (table - sensors).sub(days, axis=0).to_numpy()


def _means(sites: wm.Locations, panel: Floats) -> Prediction:
    """Add the day's and the sensor's effects. An unknown one adds to the variance instead."""
    days, sensors, residuals = _two_way_means(panel)
    freedom = np.isfinite(panel).sum() - np.isfinite(days).sum() - np.isfinite(sensors).sum() + 1
    mean, variance = np.zeros(0), np.nansum(residuals**2) / freedom
    for axis, effects in enumerate((days, sensors)):
        effect = effects[np.nonzero(np.isnan(panel))[axis]]
        known = np.nan_to_num(effect, nan=np.nanmean(effects))
        mean = mean + known if axis else known
        variance = variance + np.isnan(effect) * np.nanvar(effects)
    return _normal(mean, variance)


def _paper_by_day(sites: wm.Locations, panel: Floats) -> Prediction:
    return _modelled("speed ~ C(day) + east + north + matern()", sites, panel, replicate="day")


def _paper_on_departures(sites: wm.Locations, panel: Floats) -> Prediction:
    usual = _two_way_means(panel)[1]
    mean, low, high = _paper_by_day(sites, panel - usual) + usual[np.nonzero(np.isnan(panel))[1]]
    return mean, low, high


def _paper_on_means(sites: wm.Locations, panel: Floats) -> Prediction:
    """Smooth the mean of the earlier days, as in the paper, and add their scatter about it."""
    past = panel[:-1]
    mean = wm.fit("speed ~ matern()", sites, {"speed": past.mean(axis=0)}).predict(sites)[0]
    return _normal(mean, np.full(len(mean), np.mean((past - mean) ** 2)))


def _last_monday(sites: wm.Locations, panel: Floats) -> Prediction:
    return _normal(panel[-2], np.full(len(sites), np.mean(np.diff(panel[:-1], axis=0) ** 2)))


def _euclidean(sites: wm.Locations, panel: Floats) -> Prediction:
    distances = np.array([cdist(x, x) for x in (sites.coordinates(_PLANE), _directions(sites))])
    return _normal(*euclidean.fitted(panel, distances).predict(panel, distances))


def _task(
    name: str,
    folds: list[np.ndarray],
    cluster_axis: int,
    baselines: dict[str, Method],
    variants: dict[str, Method] | None = None,
) -> Task:
    """Each fold marks its held-out cells, in a panel of as many first days as it has rows."""
    data = wm.datasets.traffic()
    truth = np.concatenate([data.speeds[: len(held)][held] for held in folds])

    def entry(label: str, method: Method) -> Entry:
        clock = Clock()
        with clock.running():
            panels = (np.where(held, np.nan, data.speeds[: len(held)]) for held in folds)
            mean, low, high = np.hstack([method(data.sites[:], panel) for panel in panels])
        return predicted(label, truth, mean, (low, high), clock.seconds)

    baselines = baselines | {"sensor and day means": _means, "Euclidean process": _euclidean}
    return Task(
        name,
        RMSE,
        np.concatenate([np.nonzero(held)[cluster_axis] for held in folds]),
        entry("lasting and daily fields", partial(_modelled, f"speed ~ east + north + {_TERMS}")),
        [entry(label, method) for label, method in baselines.items()],
        [entry(label, method) for label, method in (variants or {}).items()],
    )


def tasks() -> Iterator[Task]:
    data = wm.datasets.traffic()
    day, sensor = np.indices(data.speeds.shape)
    days = len(data.speeds)
    by_day: dict[str, Method] = {"the paper's model, on each day": _paper_by_day}

    gaps = np.random.default_rng(0).random(day.shape) < 0.1
    departures = {"the paper's model, on departures from the sensors' means": _paper_on_departures}
    yield _task("missing sensor-days", [gaps], 1, by_day | departures)

    unseen = [data.folds[sensor] == fold for fold in np.unique(data.folds)]
    plain: Method = partial(_modelled, f"speed ~ {_TERMS}")
    yield _task("unseen sensors", unseen, 1, by_day, {"without the direction of travel": plain})

    mondays = [(day == last)[: last + 1] for last in range(days - _FORECASTS, days)]
    earlier: dict[str, Method] = {"the paper's model, on the earlier days' mean": _paper_on_means}
    yield _task("the next Monday", mondays, 0, earlier | {"the last Monday": _last_monday})
