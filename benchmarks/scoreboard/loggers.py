"""The usual ways to predict daily series at many sites, as baselines for the Delaware.

Each takes a panel of days and sites, in which the held-out and the missing cells are NaN. It
returns the mean and the ends of a 95% interval for every cell, as an array (3, days, sites).
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from wmrepro._arrays import Bools, Floats, Ints

_NEIGHBOURS = 5


class Places(NamedTuple):
    """The sites' `attributes` (sites, k), and their distances in km (sites, sites)."""

    attributes: Floats
    straight: Floats
    along: Floats


def _with_interval(mean: Floats, errors: Floats) -> Floats:
    low, high = np.nanquantile(errors, [0.025, 0.975])
    return np.array([mean, mean + low, mean + high])


def _waves(days: int, harmonics: int) -> Floats:
    angle = 2 * math.pi / 365.25 * np.outer(np.arange(days), np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(days), np.sin(angle), np.cos(angle)])


def _mean(values: Floats, axis: int) -> Floats:
    """Like `np.nanmean`, but silently NaN where there are no values."""
    count = np.isfinite(values).sum(axis)
    return np.nansum(values, axis) / np.where(count, count, np.nan)


def _curves(panel: Floats, harmonics: int, penalty: float) -> Floats:
    """Fit harmonics to each site, with a ridge penalty on their departure from the basin's."""
    waves, seen = _waves(len(panel), harmonics), np.isfinite(panel)
    grams = np.array([waves[days].T @ waves[days] for days in seen.T])
    sums = np.nan_to_num(panel).T @ waves
    shared = np.linalg.solve(grams.sum(axis=0), sums.sum(axis=0))
    ridged = grams + penalty * np.eye(len(shared))
    return waves @ np.linalg.solve(ridged, (sums + penalty * shared)[..., np.newaxis])[..., 0].T


def seasonal_curves(panel: Floats) -> Floats:
    """Choose the harmonics and the penalty on every fifth week, which also gives the intervals."""
    held = (np.arange(len(panel)) // 7 % 5 == 0)[:, np.newaxis]
    errors = {
        choice: np.where(held, panel - _curves(np.where(held, np.nan, panel), *choice), np.nan)
        for choice in product((1, 2, 4, 8), (0.1, 1.0, 10.0))
    }
    best = min(errors, key=lambda choice: np.nanmean(errors[choice] ** 2))
    return _with_interval(_curves(panel, *best), errors[best])


def _ends_of_weeks(panel: Floats) -> tuple[Ints, Ints, Floats]:
    """Return each cell's last day with a value before its week, and the first such day after it.

    If there is only one, it serves as both. The third result is the share of the way between them.
    """
    day = np.arange(len(panel))
    seen = pd.DataFrame(np.where(np.isfinite(panel), day[:, np.newaxis], np.nan))
    before = seen.ffill().reindex(day // 7 * 7 - 1).reset_index(drop=True)
    after = seen.bfill().reindex(day // 7 * 7 + 7).reset_index(drop=True)
    last, first = before.fillna(after).to_numpy(int), after.fillna(before).to_numpy(int)
    return last, first, (day[:, np.newaxis] - last) / np.maximum(first - last, 1)


def _line(before: Floats, after: Floats, share: Floats) -> Floats:
    return before + share * (after - before)


def interpolation(panel: Floats) -> Floats:
    last, first, share = _ends_of_weeks(panel)
    line = _line(np.take_along_axis(panel, last, 0), np.take_along_axis(panel, first, 0), share)
    return _with_interval(line, panel - line)


def _earlier(panel: Floats, days: int = 1) -> Floats:
    return pd.DataFrame(panel).shift(days).to_numpy()


def persistence(panel: Floats, start: int) -> Floats:
    """Repeat the day before. The intervals come from the days before `start`."""
    return _with_interval(_earlier(panel), (panel - _earlier(panel))[:start])


def nearby_sites(panel: Floats, places: Places) -> Floats:
    """Weight the other sites by a power of their distance, both chosen by leaving each site out."""
    means = []
    for distances, power in product((places.straight, places.along), (0.5, 1, 1.5, 2, 3)):
        weights = (1 - np.eye(len(distances))) / (distances + 0.1) ** power
        means.append(np.nan_to_num(panel) @ weights / (np.isfinite(panel) @ weights))
    best = min(means, key=lambda mean: np.nanmean((panel - mean) ** 2))
    return _with_interval(best, panel - best)


def _nearest(values: Floats, distances: Floats) -> Ints:
    """Return, for each day, the nearest sites that have a value. Those without one come last."""
    return np.argsort(np.where(np.isfinite(values), distances, np.inf), axis=1)[:, :_NEIGHBOURS]


def _boosted(
    panel: Floats, places: Places, base: Floats, features: list[Floats], groups: Ints, train: Bools
) -> Floats:
    """Boost the departures from `base`, given the season, the site and each site's `features`.

    A fifth of the `groups` is held out to choose the trees' size and number, and for the intervals.
    """
    days, sites = panel.shape
    season = np.repeat(_waves(days, 1)[:, np.newaxis, 1:], sites, axis=1)
    own = np.tile(places.attributes, (days, 1, 1))
    X, y = np.dstack([np.stack(features, axis=1), season, own, base]), panel - base
    train = train & np.isfinite(y)
    held = train & (np.random.default_rng(0).permutation(groups.max() + 1) % 5 == 0)[groups]

    def fitted(rows: Bools, leaves: int, trees: int) -> HistGradientBoostingRegressor:
        return HistGradientBoostingRegressor(
            learning_rate=0.05,
            max_iter=trees,
            max_leaf_nodes=leaves,
            max_features=0.5,
            early_stopping=False,
            random_state=0,
        ).fit(X[rows], y[rows])

    errors = {
        (leaves, trees): y[held] - stage
        for leaves in (4, 15, 63)
        for trees, stage in enumerate(fitted(train & ~held, leaves, 400).staged_predict(X[held]), 1)
    }
    best = min(errors, key=lambda choice: errors[choice] @ errors[choice])
    departures = fitted(train, *best).predict(X.reshape(days * sites, -1)).reshape(days, sites)
    return _with_interval(base + departures, errors[best])


def boosting_in_gaps(panel: Floats, places: Places) -> Floats:
    """Correct the interpolation by how far the most similar sites depart from theirs that day."""
    last, first, share = _ends_of_weeks(panel)
    day = np.indices(panel.shape)[0]
    changes = pd.DataFrame(panel).diff()
    correlation = changes.corr(min_periods=30).fillna(0).to_numpy()
    slopes = correlation * np.divide.outer(*[changes.std().to_numpy()] * 2)
    line, curves, features = interpolation(panel)[0], seasonal_curves(panel)[0], []
    for one in range(panel.shape[1]):
        before, after, part = last[:, one], first[:, one], share[:, one]
        departures = panel - _line(panel[before], panel[after], part[:, np.newaxis])
        departures[:, one] = np.nan
        similar = _nearest(departures, -correlation[one])
        scaled = np.take_along_axis(departures * slopes[one], similar, axis=1)
        columns = [scaled, correlation[one, similar], _mean(scaled, 1), _mean(departures, 1)]
        columns += [day[:, 0] - before, after - day[:, 0], curves[:, one] - line[:, one]]
        columns += [panel[end, one] - line[:, one] for end in (before, after)]
        features.append(np.column_stack(columns))
    return _boosted(panel, places, line, features, day // 7, np.isfinite(panel))


def boosting_at_new_sites(panel: Floats, places: Places) -> Floats:
    """Correct `nearby_sites` by the nearest sites' values that day, distances and attributes."""
    base, features = nearby_sites(panel, places)[0], []
    for one in range(panel.shape[1]):
        others = panel - base[:, [one]]
        others[:, one] = np.nan
        columns = [_mean(others, 1), pd.DataFrame(others).median(axis=1)]
        for distances in (places.straight[one], places.along[one]):
            near = _nearest(others, distances)
            gaps = (places.attributes[near] - places.attributes[one]).reshape(len(near), -1)
            columns += [np.take_along_axis(others, near, axis=1), distances[near], gaps]
        features.append(np.column_stack(columns))
    site = np.indices(panel.shape)[1]
    return _boosted(panel, places, base, features, site, np.isfinite(panel))


def boosting_a_day_ahead(panel: Floats, places: Places, start: int) -> Floats:
    """Correct persistence by the recent past of all sites. Only days before `start` train it."""
    day, yesterday = np.indices(panel.shape)[0], _earlier(panel)
    # More harmonics would follow the weather, and so tell a training row about its own future.
    curves = _curves(np.where(day < start, panel, np.nan), harmonics=2, penalty=10.0)
    past = [yesterday - _earlier(panel, days) for days in (2, 3, 4)] + [yesterday - curves]
    past += [yesterday - pd.DataFrame(yesterday).rolling(n, 1).mean().to_numpy() for n in (7, 30)]
    recent, features = np.dstack(past), []
    for one in range(panel.shape[1]):
        others = np.where(np.arange(panel.shape[1]) == one, np.nan, yesterday)
        columns = [recent[:, one], _mean(recent, 1)]
        for distances in (places.straight[one], places.along[one]):
            near = _nearest(others, distances)
            columns += [_mean(recent[day[:, :1], near], 1), recent[day[:, 0], near[:, 0]]]
        features.append(np.column_stack(columns))
    return _boosted(panel, places, yesterday, features, day // 7, day < start)
