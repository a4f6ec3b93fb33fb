"""What a held-out task consists of, and how its methods are scored against each other."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import wmrepro as wm
from wmrepro._arrays import Floats

Z = 1.959964  # A 95% interval of a normal distribution reaches this many standard deviations.
DECISIVE = 2.0  # A smaller difference, in standard errors, is a tie.


class Metric(NamedTuple):
    """A figure that is a function of the mean score of the held-out observations."""

    name: str
    higher_is_better: bool
    of_mean: Callable[[float], float] = float
    derivative: Callable[[float], float] = lambda mean: 1.0


RMSE = Metric("RMSE", False, math.sqrt, lambda mean: 0.5 / math.sqrt(mean))
LOG_SCORE = Metric("log score", False)
TOP_SHARE = Metric("share, %", True, lambda mean: 100 * mean, lambda mean: 100.0)


class Entry(NamedTuple):
    """One method's results on one task.

    `scores` has a value for each held-out observation, such as its squared error. `coverage` is
    the share of them inside 95% intervals, or None if the method gives none. `seconds` is the
    processor time to tune, fit and predict. A variant that is scored in another way than the task's
    entries is not `comparable`, and gets no difference from ours.
    """

    name: str
    scores: Floats
    coverage: float | None
    seconds: float | None
    comparable: bool = True


class Task(NamedTuple):
    """One row of the scoreboard.

    Held-out observations with the same label in `clusters` may have correlated errors, as the
    days of one gap do. `variants` are other models of ours. They are listed, to explain a result,
    but take no part in it.
    """

    name: str
    metric: Metric
    clusters: ArrayLike
    ours: Entry
    baselines: Sequence[Entry]
    variants: Sequence[Entry] = ()


@dataclass
class Clock:
    """Adds up the processor time, with that of child processes, of each `with clock.running()`."""

    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        began = sum(os.times()[:4])
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            yield
        self.seconds += sum(os.times()[:4]) - began


def predicted(
    name: str,
    truth: ArrayLike,
    mean: ArrayLike,
    interval: tuple[ArrayLike, ArrayLike] | None,
    seconds: float | None,
) -> Entry:
    """Return the entry of a method that predicts measurements, to be judged by `RMSE`."""
    y = np.asarray(truth, dtype=float)
    squares = np.square(y - np.asarray(mean, dtype=float))
    if interval is None:
        return Entry(name, squares, None, seconds)
    low, high = (np.asarray(end, dtype=float) for end in interval)
    return Entry(name, squares, float(np.mean((low <= y) & (y <= high))), seconds)


def normal_interval(mean: ArrayLike, variance: ArrayLike) -> tuple[Floats, Floats]:
    """Return the ends of the 95% intervals of normal distributions."""
    centre, reach = np.asarray(mean, dtype=float), Z * np.sqrt(np.asarray(variance, dtype=float))
    return centre - reach, centre + reach


def difference(metric: Metric, ours: Floats, theirs: Floats, clusters: ArrayLike) -> Floats:
    """Return our figure minus theirs, and the standard error of that paired difference.

    The standard error is by the delta method, and takes the clusters as independent.
    """
    value, influence = 0.0, np.zeros(len(ours))
    for sign, scores in ((1, ours), (-1, theirs)):
        mean = float(scores.mean())
        value += sign * metric.of_mean(mean)
        influence += sign * metric.derivative(mean) * (scores - mean) / len(scores)
    sums = np.bincount(pd.factorize(np.asarray(clusters))[0], influence)
    return np.array([value, math.sqrt(sums @ sums * len(sums) / (len(sums) - 1))])


def scored(task: Task) -> dict[str, Any]:
    """Return a task's figures, in a form that JSON can hold."""
    metric, clusters = task.metric, np.asarray(task.clusters)
    for entry in (task.ours, *task.baselines, *task.variants):
        if entry.scores.shape != clusters.shape or not np.isfinite(entry.scores).all():
            raise ValueError(f"{entry.name} does not score every observation of '{task.name}'.")

    def figures(entry: Entry) -> dict[str, Any]:
        gap, error = difference(metric, task.ours.scores, entry.scores, clusters)
        return {
            "name": entry.name,
            "value": metric.of_mean(float(entry.scores.mean())),
            "coverage": entry.coverage,
            "seconds": entry.seconds,
        } | ({"difference": float(gap), "standard_error": float(error)} if entry.comparable else {})

    sign = -1 if metric.higher_is_better else 1
    baselines = sorted(map(figures, task.baselines), key=lambda one: sign * one["value"])
    lead, margin = -sign * baselines[0]["difference"], DECISIVE * baselines[0]["standard_error"]
    return {
        "task": task.name,
        "metric": metric.name,
        "observations": len(clusters),
        "clusters": len(set(clusters.tolist())),
        "result": "won" if lead > margin else "lost" if lead < -margin else "tied",
        "ours": figures(task.ours),
        "baselines": baselines,
        "variants": [figures(entry) for entry in task.variants],
    }
